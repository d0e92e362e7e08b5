#pragma once

#include <map>
#include <string>
#include <vector>

#include "algebra/sizes.hpp"
#include "device/offsets.hpp"

// The arguments of a device's primitives. kernels/lanes/primitives.hpp says what each primitive means.
namespace siplog {

/// Z_k = (P'A_k P) .* entry_scale, packed, for each feature's A_k and then for the gradient. Slopes in the
/// scalars beside the matrix are left out.
struct FeatureScaling {
  /// P', which may be known to be upper triangular.
  Square basis;
  bool triangular = false;
  Offset gradient;
  Offset entry_scale;
  /// The columns of Z lie `height` apart.
  Offset Z;
  int height = 0;
  /// If floats will do: room for a square and half of the features. The gradient is then left out, and
  /// there are no scalars.
  Offset float_work{-1};
};

/// B + diag(added) = R'R, where `factoring` is set. The device keeps R.
struct Hessian {
  /// A packed upper triangle.
  Offset B;
  Offset added;
  Offset factoring;
  Offset failed;
  /// The device may factor in floats where the pivots allow it.
  bool floats_allowed = false;
};

/// Up to `count` vectors of length n. Each slot says in `needed` how many of them it has.
struct Vectors {
  int first = 0;
  int stride = 0;
  int count = 0;
  Offset needed;
};

/// The ending of the names of those that may be in floats.
inline constexpr const char* in_floats = ", in floats";
/// What each primitive gave on fixed numbers, by its name.
using Probe = std::map<std::string, std::vector<double>>;

}  // namespace siplog
