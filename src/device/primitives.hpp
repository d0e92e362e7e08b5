#pragma once

#include <map>
#include <string>
#include <vector>

#include "algebra/sizes.hpp"
#include "device/offsets.hpp"

// The arguments of a device's primitives. kernels/lanes/primitives.hpp says what each primitive means.
namespace siplog {

/// Z_k = (P'A_k P) .* entry_scale, packed, for each feature's A_k and then for the gradient.
struct FeatureScaling {
  /// P', which may be known to be upper triangular.
  Square basis;
  bool triangular = false;
  Offset gradient;
  Offset entry_scale;
  /// The columns of Z lie `height` apart.
  Offset Z;
  int height = 0;
};

/// B + diag(added) = R'R, where `factoring` is set. The device keeps R.
struct Hessian {
  /// A packed upper triangle.
  Offset B;
  Offset added;
  Offset factoring;
  Offset failed;
};

/// Up to `count` vectors of length n. Each slot says in `needed` how many of them it has.
struct Vectors {
  int first = 0;
  int stride = 0;
  int count = 0;
  Offset needed;
};

/// What each primitive gave on fixed numbers, by its name.
using Probe = std::map<std::string, std::vector<double>>;

}  // namespace siplog
