#pragma once

#include "cone/forms.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// Sizes of the variables and the forms, by Sinkhorn's balancing of [M, b; c', 0]. The data stay as they are:
/// Newton's steps do not depend on the units, so only the start and the pivots need these.
class Equilibration {
 public:
  SIPLOG_STAGE Equilibration(const Forms& forms, Arena& arena)
      : unit(arena.numbers(forms.program.elimination.size())),
        scale(arena.numbers(forms.program.forms())),
        forms_(forms),
        program_(forms.program),
        row_counts_(arena.numbers(scale.size())),
        column_counts_(arena.numbers(unit.size())),
        sums_(arena.numbers(unit.size())) {}

  // Until the end, `unit` and `scale` hold squares.
  SIPLOG_STAGE void run() {
    const auto count = [](Real entry, Real /*other*/) { return entry != 0 ? splat(1) : Real{}; };
    const auto weighted_square = [](Real entry, Real weight) { return entry * entry * weight; };
    const int forms = program_.forms();
    const int size = program_.elimination.size();
    ConstRow b = forms_.constants();
    ConstRow c = forms_.costs();
    forms_.reduce_rows(unit.data(), row_counts_.data(), count);
    for (int r = 0; r < forms; ++r) row_counts_[r] += count(b[r], Real{});
    for (int j = 0; j < size; ++j) column_counts_[j] = count(c[j], Real{});
    forms_.reduce_columns(0, forms, scale.data(), column_counts_.data(), count);
    const Real constants = sum_of(forms, [&](int r) { return count(b[r], Real{}); });
    const Real costs = sum_of(size, [&](int j) { return count(c[j], Real{}); });
    unit.set_all(1);
    for (int pass = 0; pass < passes; ++pass) {
      forms_.reduce_rows(unit.data(), scale.data(), weighted_square);
      for (int r = 0; r < forms; ++r) scale[r] += b[r] * b[r];
      scale_groups();
      const Real of_costs =
          positive_or(costs / sum_of(size, [&](int j) { return c[j] * c[j] * unit[j]; }), Real{});
      for (int j = 0; j < size; ++j) sums_[j] = c[j] * c[j] * of_costs;
      forms_.reduce_columns(0, forms, scale.data(), sums_.data(), weighted_square);
      const Real of_constants =
          positive_or(sum_of(forms, [&](int r) { return b[r] * b[r] * scale[r]; }) / constants, splat(1));
      for (int j = 0; j < size; ++j)
        unit[j] = of_constants * positive_or(column_counts_[j] / sums_[j], splat(1));
    }
    for (int k = 0; k < unit.size(); ++k) unit[k] = sqrt(unit[k]);
    scale_forms();
  }

  /// For the present data, in the units that `run` found.
  SIPLOG_LARGE_STAGE void scale_forms() {
    forms_.reduce_rows(unit.data(), scale.data(), [](Real entry, Real own) { return square(entry * own); });
    for (int r = 0; r < program_.forms(); ++r) scale[r] += square(forms_.constants()[r]);
    scale_groups();
    for (int k = 0; k < scale.size(); ++k) scale[k] = sqrt(scale[k]);
  }

  /// For each variable its size, and for each form 1 over its size.
  Numbers unit;
  Numbers scale;

 private:
  static constexpr int passes = 3;

  /// Turns sums of squares into scales that keep each cone as it is.
  SIPLOG_LARGE_STAGE void scale_groups() {
    for (const ConeTables::Cone& cone : program_.cones) {
      const auto total = [&](const Numbers& values) {
        return sum_of(cone.end - cone.first, [&](int k) { return values[cone.first + k]; });
      };
      const Real mean = total(scale) / total(row_counts_);
      for (int r = cone.first; r < cone.end; ++r) scale[r] = positive_or(1 / mean, splat(1));
    }

    for (int r = 0; r < program_.forms(); ++r) {
      if (r < program_.linear || r >= program_.first_perspective())
        scale[r] = positive_or(row_counts_[r] / scale[r], splat(1));
    }
    for (const ConeTables::Block& block : program_.blocks) {
      const auto entry = [&](int i, int j) -> Real& {
        return scale[block.first + packed(i, j, block.order)];
      };
      for (int i = 0; i < block.order; ++i) {
        for (int j = i + 1; j < block.order; ++j) entry(i, j) = sqrt(entry(i, i) * entry(j, j));
      }
    }
  }

  const Forms& forms_;
  const ConeTables& program_;
  /// The numbers of entries that are not 0.
  Numbers row_counts_;
  Numbers column_counts_;
  Numbers sums_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
