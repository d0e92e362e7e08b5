#pragma once

#include <vector>

#include "model/instance.hpp"

namespace siplog {

/// The coordinates that suit an instance's slopes. They depend on nothing else, so instances can share them.
struct Conditioning {
  std::vector<double> unit;
  /// The Gram matrix of the scaled slopes, as a packed upper triangle: x'(metric) x is the square of the
  /// whitened norm. Directions that nothing depends on have their own length in it.
  std::vector<double> metric;
  /// f and F curve in every direction, so the step needs no proximal term.
  bool curved = false;
  /// The slopes are so nearly dependent that the Cholesky factor of a Gram matrix would lose them.
  bool beyond_cholesky = false;
};

class Conditioner {
 public:
  /// Works only if the instance's slopes differ from those of the last one.
  const Conditioning& condition(const Instance& instance);
  /// How often it has had to.
  [[nodiscard]] std::int64_t factorisations() const { return factorisations_; }

 private:
  Conditioning found_;
  std::vector<double> slope_parameters_;
  std::int64_t factorisations_ = 0;
};

/// Grid points of a row that are enough to tell its terms apart.
std::vector<Index> spread_points(const Instance& instance, const RowTable& row);

}  // namespace siplog
