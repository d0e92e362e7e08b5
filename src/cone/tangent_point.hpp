#pragma once

#include "certify/allowances.hpp"
#include "cone/iterate.hpp"
#include "cone/second_order_cones.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// Finds the x at which a proof of infeasibility has no slope, if it holds rows sum r^2 <= s. With the
/// multiplier y, such a row has the slope 2 y r in r, which has to add up as the cone's multipliers do.
class TangentPoint {
 public:
  explicit TangentPoint(const Forms& forms) : forms_(forms), program_(forms.program) {}

  /// Moves x and the values in these lanes, and returns those in which the slope is round-off.
  Mask move_to(const std::vector<Real>& z, Mask lanes, Iterate& at) {
    const auto has_squares = [](const ConeProgram::Cone& cone) { return cone.of_squares > 0; };
    if (!any(lanes) || std::none_of(program_.cones.begin(), program_.cones.end(), has_squares)) return lanes;
    factor(z);
    std::vector<Real> x = at.x;
    std::vector<Real> values = at.values;
    Mask flat = find_slope(z, x, values);
    for (int pass = 0; pass < most_passes && any(lanes & ~flat); ++pass) {
      matrix_->solve(slope_.data());
      for (std::size_t j = 0; j < x.size(); ++j) x[j] += flat ? Real{} : slope_[j];
      forms_.evaluate(x.data(), values.data());
      flat = find_slope(z, x, values);
    }
    copy(lanes & flat, x.data(), static_cast<int>(x.size()), at.x.data());
    copy(lanes & flat, values.data(), program_.forms(), at.values.data());
    return lanes & flat;
  }

 private:
  static constexpr int most_passes = 4;
  /// The squares do not see a variable whose pivot is below this share of its diagonal.
  static constexpr double unseen_pivot = 1e-13;

  /// The second derivative of y sum r^2 in each of the cone's last forms.
  [[nodiscard]] Real curvature(const ConeProgram::Cone& cone, const std::vector<Real>& z) const {
    const Real y = forms_.data[cone.factor] * sum_of(cone.heads, [&](int k) { return z[cone.first + k]; });
    return 2 * y / (cone.of_squares * cone.of_squares);
  }

  void factor(const std::vector<Real>& z) {
    if (!matrix_) matrix_.emplace(program_.elimination);
    std::fill(matrix_->values.begin(), matrix_->values.end(), Real{});
    for (const ConeProgram::Cone& cone : program_.cones) {
      for (int r = cone.first + cone.heads; r < cone.end && cone.of_squares > 0; ++r)
        matrix_->add_outer(program_.variables_of(r), forms_.slopes(r), curvature(cone, z));
    }
    std::vector<Real> diagonal;
    for (int j = 0; j < program_.elimination.size(); ++j)
      diagonal.push_back(matrix_->values[matrix_->position(j, j)]);
    matrix_->factor(
        [&](int k, Real pivot) { return pivot > unseen_pivot * diagonal[k] ? pivot : splat(HUGE_VAL); });
  }

  /// Leaves minus the slope, and says where that is the round-off of its terms.
  Mask find_slope(const std::vector<Real>& z, const std::vector<Real>& x, const std::vector<Real>& values) {
    const auto magnitude = [](Real a, Real b) { return abs(a * b); };
    std::vector<Real> multipliers = z;
    std::vector<Real> sizes = z;
    std::vector<Real> terms(values.size());
    forms_.reduce_rows(x.data(), terms.data(), magnitude);
    for (const ConeProgram::Cone& cone : program_.cones) {
      for (int r = cone.first + cone.heads; r < cone.end && cone.of_squares > 0; ++r) {
        multipliers[r] = -curvature(cone, z) * values[r];
        sizes[r] = curvature(cone, z) * (terms[r] + abs(forms_.constants()[r]));
      }
    }
    slope_.assign(x.size(), Real{});
    terms.assign(x.size(), Real{});
    forms_.add_transposed(0, program_.constrained, multipliers.data(), slope_.data());
    forms_.reduce_columns(0, program_.constrained, sizes.data(), terms.data(), magnitude);
    Mask flat = all_lanes();
    for (std::size_t j = 0; j < x.size(); ++j) flat &= abs(slope_[j]) <= round_off_share * terms[j];
    return flat;
  }

  const Forms& forms_;
  const ConeProgram& program_;
  std::optional<NewtonMatrix> matrix_;
  std::vector<Real> slope_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
