#pragma once

#include "cone/cones.hpp"
#include "cone/equilibration.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// A change of x and of the slacks, and the multipliers after it. Those of the products' factors are minus
/// the slopes of f in them, so that the Lagrangian's gradient is c - M'z.
struct Direction {
  SIPLOG_STAGE Direction(const ConeTables& program, Arena& arena)
      : dx(arena.numbers(program.elimination.size())),
        ds(arena.numbers(program.forms())),
        z(arena.numbers(program.forms())) {}

  Numbers dx;
  Numbers ds;
  Numbers z;
};

/// A multiplier that may have either sign becomes 0 if it is the round-off of the largest. If it is a slope's
/// only term, nothing else would cancel it.
SIPLOG_LARGE_STAGE void drop_round_off(const Forms& forms, const Equilibration& units, Mask lanes,
                                       Numbers& z) {
  constexpr double negligible_share = 1e-14;
  Real largest{};
  for (int r = 0; r < forms.program.constrained; ++r) largest = max(abs(z[r] / units.scale[r]), largest);
  const auto drop = [&](int first, int end) {
    for (int r = first; r < end; ++r)
      set(lanes && (abs(z[r]) < negligible_share * largest * units.scale[r]), z[r], Real{});
  };
  drop(0, forms.program.equalities);
  for (const ConeTables::Cone& cone : forms.program.cones)
    drop(cone.first + std::max(cone.heads, 2), cone.end);
  for (const ConeTables::Block& block : forms.program.blocks) {
    for (int i = 0; i + 1 < block.order; ++i)
      drop(block.first + packed(i, i + 1, block.order), block.first + packed(i + 1, i + 1, block.order));
  }
}

/// Solves [H, A'; A, -D] for the change that takes the gradient, and the slacks of the equalities, to 0.
class NewtonSystem {
 public:
  SIPLOG_STAGE NewtonSystem(const Forms& forms, Cones& cones, const Equilibration& units, Arena& arena)
      : forms_(forms),
        program_(forms.program),
        cones_(cones),
        units_(units),
        matrix_(program_.elimination, arena),
        size_(program_.elimination.size()),
        fixed_(arena.numbers(matrix_.values.size())),
        convex_(arena.mask()),
        sizes_(arena.numbers(size_)),
        right_(arena.numbers(size_)),
        change_(arena.numbers(program_.forms())) {}

  /// For other systems of the same pattern, once the factors may be lost.
  SIPLOG_STAGE NewtonMatrix& matrix() { return matrix_; }

  /// Forms what does not change between iterations, and says where f is convex.
  SIPLOG_STAGE Mask load(bool first_time) {
    if (!first_time && !program_.matrix_varies) return convex_;
    matrix_.values.set_all(0);
    convex_ = all_lanes();
    for (const ConeTables::Product& product : program_.products) add(product);
    for (const ConeTables::Block& block : program_.blocks) convex_ &= forms_.data[block.weight] >= 0;
    for (const int slot : program_.nonnegative) convex_ &= forms_.data[slot] >= 0;
    fixed_.assign(matrix_.values);
    if (!program_.only_squares) convex_ = convex_ && is_semidefinite();
    write_border(fixed_);
    return convex_;
  }

  /// A diagonal entry of f's Hessian.
  [[nodiscard]] SIPLOG_STAGE Real curvature(int place) const {
    return fixed_[matrix_.position(place, place)];
  }

  /// A pivot that is lost in round-off gives way to a small one, and refinement makes up for that. `typical`
  /// is the size of Phi at the start. `proximal` is added to the diagonal.
  SIPLOG_LARGE_STAGE void factor(Real typical, bool with_objective = true,
                                 const Numbers* proximal = nullptr) {
    with_objective_ = with_objective;
    if (with_objective) {
      matrix_.values.assign(fixed_);
    } else {
      matrix_.values.set_all(0);
      write_border(matrix_.values);
    }
    cones_.add_hessian(matrix_);
    for (int j = 0; j < size_; ++j) {
      Real& diagonal = matrix_.values[matrix_.position(j, j)];
      if (proximal != nullptr && is_variable(j)) diagonal += (*proximal)[j] + dependent_pivot * diagonal;
      sizes_[j] = diagonal;
    }
    const auto least = [&](int j) { return small_pivot * typical / (units_.unit[j] * units_.unit[j]); };
    for (int j = 0; j < size_ && program_.bordering > 0; ++j)
      right_[j] = 1 / positive_or(sizes_[j], least(j));
    for (int r = 0; r < program_.bordering; ++r) {
      const std::span<const int> variables = program_.variables_of(r);
      ConstRow slopes = forms_.slopes(r);
      sizes_[place_of(r)] = sum_of(static_cast<int>(variables.size()),
                                   [&](int k) { return slopes[k] * slopes[k] * right_[variables[k]]; });
      if (r >= program_.equalities)
        matrix_.values[matrix_.position(place_of(r), place_of(r))] = -1 / cones_.ratio(r);
    }
    matrix_.factor([&](int k, Real pivot) {
      const Real size = sizes_[k];
      if (!is_variable(k))
        return -pivot > lost_pivot * size ? pivot : -positive_or(small_pivot * size, splat(1));
      const Mask kept = pivot > lost_pivot * size;
      if (!any(!kept)) return pivot;
      return kept ? pivot : max(small_pivot * size, least(k));
    });
  }

  /// Sets the multipliers of the products' factors from the forms' values.
  SIPLOG_STAGE void take_products(ConstRow values, Row z) const {
    fill(z + program_.constrained, program_.forms() - program_.constrained, 0);
    subtract_products(values, z);
  }

  /// Finds what is left to do, with `share` of c. Returns the gradient's size in the variables' units.
  SIPLOG_LARGE_STAGE Real find_residual(const Direction& direction, double share = 1) {
    for (int j = 0; j < size_; ++j) right_[j] = -share * forms_.costs()[j];
    forms_.add_transposed(0, program_.forms(), direction.z.data(), right_.data());
    Real size{};
    for (int j = 0; j < size_; ++j) size = max(abs(right_[j] * units_.unit[j]), size);
    for (int r = 0; r < program_.equalities; ++r) right_[place_of(r)] = -direction.ds[r];
    return size;
  }

  /// Minus the gradient, after `find_residual`.
  [[nodiscard]] SIPLOG_STAGE Real residual(int place) const {
    return is_variable(place) ? right_[place] : Real{};
  }

  /// Does what `find_residual` found, in some lanes.
  SIPLOG_LARGE_STAGE void correct(Direction& direction, Mask lanes) {
    matrix_.solve(right_.data());
    for (int j = 0; j < size_; ++j) {
      right_[j] = lanes ? right_[j] : Real{};
      if (is_variable(j)) direction.dx[j] += right_[j];
    }
    forms_.multiply(right_.data(), change_.data());
    for (int r = 0; r < program_.forms(); ++r) direction.ds[r] += change_[r];
    for (int r = 0; r < program_.bordering; ++r) direction.z[r] -= right_[place_of(r)];
    cones_.subtract_response(program_.bordering, change_.data(), direction.z.data());
    if (with_objective_) subtract_products(change_.data(), direction.z.data());
  }

  /// Takes out of a direction of x what the system resists more than its proximal term does, so that the
  /// rates of those forms come to their aims. `direction` is work space.
  SIPLOG_STAGE void damp(Numbers& ray, ConstRow aims, Direction& direction) {
    forms_.multiply(ray.data(), direction.ds.data());
    add_scaled(splat(-1), aims, direction.ds.data(), program_.forms());
    direction.z.set_all(0);
    cones_.subtract_response(program_.bordering, direction.ds.data(), direction.z.data());
    subtract_products(direction.ds.data(), direction.z.data());
    find_residual(direction, 0);
    for (int r = program_.equalities; r < program_.bordering; ++r) right_[place_of(r)] = -direction.ds[r];
    matrix_.solve(right_.data());
    for (int j = 0; j < size_; ++j) ray[j] += is_variable(j) ? right_[j] : Real{};
  }

  /// Corrects until the residuals are small beside the first ones, at most `passes` times.
  SIPLOG_LARGE_STAGE void solve(Direction& direction, Mask lanes, int passes, double share = 1) {
    const Real first = find_residual(direction, share);
    correct(direction, lanes);
    for (int pass = 1; pass < passes; ++pass) {
      Real missed{};
      Real moved{};
      for (int r = 0; r < program_.equalities; ++r)
        missed = max(abs(direction.ds[r] * units_.scale[r]), missed);
      for (int j = 0; j < size_ && program_.equalities > 0; ++j)
        moved = max(abs(direction.dx[j] / units_.unit[j]), moved);
      lanes &= (find_residual(direction, share) > refined * first) || (missed > refined * moved);
      if (!any(lanes)) return;
      correct(direction, lanes);
    }
  }

 private:
  /// Shares of a diagonal entry: the round-off of its pivot, what stands in for less, and what the
  /// conditioning of the loop calls nearly dependent.
  static constexpr double lost_pivot = 1e-13;
  static constexpr double small_pivot = 1e-10;
  static constexpr double dependent_pivot = 1e-12;
  static constexpr double refined = 1e-10;

  [[nodiscard]] SIPLOG_STAGE bool is_variable(int place) const { return program_.is_variable[place] != 0; }
  [[nodiscard]] SIPLOG_STAGE int place_of(int form) const {
    return program_.elimination.place[program_.variables + form];
  }

  SIPLOG_STAGE void write_border(Numbers& values) const {
    for (int r = 0; r < program_.bordering; ++r) {
      const std::span<const int> variables = program_.variables_of(r);
      for (int k = 0; k < std::ssize(variables); ++k)
        values[matrix_.position(place_of(r), variables[k])] = forms_.slopes(r)[k];
    }
  }

  SIPLOG_STAGE void subtract_products(ConstRow change, Row z) const {
    for (const ConeTables::Product& product : program_.products) {
      z[product.p] -= forms_.data[product.weight] * change[product.q];
      z[product.q] -= forms_.data[product.weight] * change[product.p];
    }
  }

  SIPLOG_STAGE void add(const ConeTables::Product& product) {
    checkpoint();
    const Real weight = forms_.data[product.weight];
    const std::span<const int> left = program_.variables_of(product.p);
    const std::span<const int> right = program_.variables_of(product.q);
    if (product.p == product.q) {
      if (program_.only_squares) convex_ &= weight >= 0;
      return matrix_.add_outer(left, forms_.slopes(product.p), 2 * weight);
    }
    for (int a = 0; a < std::ssize(left); ++a) {
      for (int b = 0; b < std::ssize(right); ++b) {
        matrix_.values[matrix_.position(std::max(left[a], right[b]), std::min(left[a], right[b]))] +=
            (left[a] == right[b] ? 2 : 1) * weight * forms_.slopes(product.p)[a] *
            forms_.slopes(product.q)[b];
      }
    }
  }

  /// Up to the round-off of its entries. The matrix is lost.
  SIPLOG_STAGE Mask is_semidefinite() {
    for (int j = 0; j < size_; ++j) {
      Real& diagonal = matrix_.values[matrix_.position(j, j)];
      diagonal = diagonal * (1 + dependent_pivot) + 1e-150;
    }
    Mask semidefinite = all_lanes();
    matrix_.factor([&](int /*k*/, Real pivot) {
      semidefinite &= pivot > 0;
      return pivot;
    });
    return semidefinite;
  }

  const Forms& forms_;
  const ConeTables& program_;
  Cones& cones_;
  const Equilibration& units_;
  NewtonMatrix matrix_;
  int size_;
  /// The Hessian of f, and A.
  Numbers fixed_;
  Mask& convex_;
  /// Whether the last factors are those of a system with f.
  bool with_objective_ = true;

  /// What each pivot is compared with.
  Numbers sizes_;
  Numbers right_;
  Numbers change_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
