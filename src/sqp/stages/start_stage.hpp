#pragma once

#include "algebra/definite.hpp"
#include "device/blocks.hpp"
#include "device/functions.hpp"
#include "sqp/stages/start_constants.hpp"
#include "sqp/stages/trace_centre.hpp"

// Step 0 of Algorithm 1 as a stage, for one matrix variable under equalities and a polynomial. It makes the
// choices that StartingPoint and Units make for such a problem, unless it knows the central point.
namespace siplog::SIPLOG_TARGET {

/// The start is built here, since other lanes are in the middle of their iterations.
struct StartArrays {
  Iterate iterate;
  Offset unit, gradient, direction, product;
  /// X's diagonal, and how many rows have a say in each entry.
  Offset diagonal, votes;
  /// Two squares, and the work space of shift_to_unit_trace.
  Offset F, C, work;
};

class MatrixStart {
 public:
  SIPLOG_STAGE MatrixStart(const Slot& slot, Mask lanes, StartArrays& arrays)
      : slot_(slot),
        team_(slot.team),
        tables_(slot.tables),
        arrays_(arrays),
        x_(slot + arrays.iterate.x),
        gradient_(slot + arrays.gradient),
        diagonal_(slot + arrays.diagonal),
        F_(slot + arrays.F),
        lanes_(lanes),
        m_(slot.tables.order),
        n_(slot.tables.n) {}

  /// The families start from I / m.
  SIPLOG_STAGE void choose_x() const {
    team_.fill(x_, n_, 0);
    team_.fill(diagonal_, m_, 1.0 / m_);
    if (!tables_.absolute) {
      team_.alone([&] { shape(); });
      const Real size = size_of_shape();
      team_.for_each(m_, [&](int i) { diagonal_[i] *= size; });
    }
    place_diagonal();
  }

  /// The unit of X[i,j] is m sqrt(X[i,i] X[j,j]), which follows a diagonal congruence. Returns the lanes
  /// whose data are finite, with a box that is not empty.
  SIPLOG_STAGE Mask measure(Scales& scales) const {
    const Row unit = slot_ + arrays_.unit;
    const Row roots = slot_ + arrays_.votes;
    team_.for_each(m_, [&](int i) { roots[i] = tables_.absolute ? splat(1) : sqrt(m_ * diagonal_[i]); });
    team_.for_upper(m_, [=](int i, int j, int e) { unit[e] = roots[i] * roots[j]; });
    team_.copy(lanes_, unit, n_, slot_ + scales.unit);
    const RowTable& polynomial = tables_.rows[tables_.equalities];
    const Real end = max(abs(slot_[polynomial.box]), abs(slot_[polynomial.box + 1]));
    const int* starts = slot_.list(tables_.feature_starts);
    for (int r = 0; r < tables_.row_count; ++r) {
      const RowTable& row = tables_.rows[r];
      Real size = splat(0);
      Real power = splat(1);
      for (int k = row.first_feature; k < row.first_feature + row.features; ++k, power *= end) {
        size = max(
            power * largest_slope(slot_ + (tables_.feature_values + starts[k]), starts[k + 1] - starts[k]),
            size);
      }
      team_.set(lanes_, (slot_ + scales.row_norm)[r], 1 / select(size > 0, size, splat(1)));
    }
    const Real size = at_least(largest_slope(gradient_, n_), tables_.blocks[0].logdet ? slot_.mu : 0);
    team_.set(lanes_, slot_[scales.objective_unit], select(size > 0, size, splat(1)));
    const ConstRow data = slot_ + tables_.feature_constants;
    const Real squares =
        team_.dot(data, data, tables_.record.first + tables_.record.size - tables_.feature_constants);
    return is_finite(squares) && slot_[polynomial.box] <= slot_[polynomial.box + 1];
  }

  /// Moves X along I if F's constant keeps it from being safely positive definite.
  SIPLOG_STAGE void make_interior() const {
    const BlockTable& block = tables_.blocks[0];
    const int* starts = slot_.list(block.starts);
    if (starts[block.variable_count + 1] == starts[block.variable_count]) return;
    const Row trial = slot_ + arrays_.iterate.V;
    team_.copy(F_, m_ * m_, trial);
    Real size = splat(0);
    team_.for_each(m_, [&](int i) { trial[i * m_ + i] *= 1 - cold_margin; });
    for (int i = 0; i < m_; ++i) size = max(size, m_ * diagonal_[i]);
    const Mask outside = !factor_definite(trial, m_, trial, team_);
    if (!any(lanes_ && outside)) return;
    const Real shift = select(outside, 2 * sqrt(team_.dot(F_, F_, m_ * m_)) + size, splat(0));
    team_.for_each(m_, [&](int i) { diagonal_[i] += shift; });
    place_diagonal();
  }

  /// A barrier at which the start is roughly central: the size of the gradient in the barrier's norm.
  [[nodiscard]] SIPLOG_STAGE Real first_barrier() const {
    Real squared = splat(0);
    for (int i = 0, e = 0; i < m_; ++i) {
      Real sum = square(gradient_[e++]) * F_[i * m_ + i];
      for (int j = i + 1; j < m_; ++j) sum += 0.5 * square(gradient_[e++]) * F_[j * m_ + j];
      squared += sum * F_[i * m_ + i];
    }
    Real barrier = sqrt(squared / m_);
    set(!(barrier > 0), barrier, slot_.mu > 0 ? splat(slot_.mu) : slot_[tables_.record.objective_unit]);
    if (tables_.quadratic >= 0 && tables_.quartic > 0)
      barrier = max(2 * gain_from_negative_curvature() / m_, barrier);
    return at_least(barrier, slot_.mu);
  }

  /// A large barrier would spend the first iterations on blowing up X = s I, a factor of 2 at a time.
  SIPLOG_STAGE void inflate(Real barrier) const {
    if (tables_.quadratic < 0 || tables_.equalities > 0) return;
    const Row Qx = slot_ + arrays_.iterate.Qx;
    const Real linear = team_.dot(slot_ + tables_.linear, x_, n_);
    const Real quadratic = 0.5 * team_.dot(Qx, x_, n_);
    const Real quartic = tables_.quartic * square(team_.dot(x_, x_, n_));
    const auto factor_for = [&](double growth) { return 1 + (growth - 1) * F_[0] / diagonal_[0]; };
    const auto f = [&](Real s) { return s * (linear + s * (quadratic + s * s * quartic)); };
    const Real gain = barrier * m_ * log(splat(inflation));
    Real factor = splat(1);
    Mask growing = lanes_;
    for (double growth = 1; growth < most_inflation && any(growing); growth *= inflation) {
      growing = growing && f(factor_for(inflation * growth)) - gain < f(factor);
      set(growing, factor, factor_for(inflation * growth));
    }
    team_.for_each(n_, [&](int i) { x_[i] *= factor; });
    team_.for_each(n_, [&](int i) { Qx[i] *= factor; });
    assemble_matrix(slot_, arrays_.iterate, F_);
  }

  /// The lanes in which f is linear and the one equality is sum g_i X[i,i] = h, with g_i h > 0. Without the
  /// polynomial, their central point is then known.
  [[nodiscard]] SIPLOG_STAGE Mask has_weighted_trace() const {
    const BlockTable& block = tables_.blocks[0];
    const int* starts = slot_.list(block.starts);
    if (!tables_.reduced || tables_.equalities != 1 ||
        starts[block.variable_count + 1] > starts[block.variable_count])
      return lanes_ && !lanes_;
    const ConstRow g = slot_ + tables_.feature_values;
    Mask weighted = lanes_;
    for (int i = 0, e = 0; i < m_; ++i) {
      weighted = weighted && g[e++] * slot_[tables_.feature_constants] < 0;
      for (int j = i + 1; j < m_; ++j) weighted = weighted && g[e++] == 0;
    }
    return weighted;
  }

  /// Starts those lanes from that point. With X = S Y S for a diagonal S, the equality is trace Y = 1.
  SIPLOG_STAGE void commit_centre(Mask lanes, Real barrier, Iterate& iterate) const {
    const Row S = slot_ + arrays_.votes;
    const Row C = slot_ + arrays_.C;
    const Row V = slot_ + iterate.V;
    const Row work = slot_ + arrays_.work;
    for (int i = 0; i < m_; ++i)
      S[i] = sqrt(-slot_[tables_.feature_constants] / slot_[tables_.feature_values + packed(i, i, m_)]);
    for (int i = 0, e = tables_.linear; i < m_; ++i) {
      for (int j = i; j < m_; ++j) C[i * m_ + j] = (i == j ? 1 : 0.5) * slot_[e++] * S[i] * S[j];
    }
    shift_to_unit_trace(C, m_, barrier, work);
    for (int i = 0; i < m_; ++i) {
      C[i * m_ + i] /= square(S[i]);
      for (int j = i + 1; j < m_; ++j)
        C[i * m_ + j] = C[j * m_ + i] = 0.5 * slot_[tables_.linear + packed(i, j, m_)];
    }
    team_.copy(lanes, C, m_ * m_, V);
    factor_definite(C, m_, C);
    invert_definite(C, m_, work);
    for (int i = 0, e = 0; i < m_; ++i) {
      for (int j = i; j < m_; ++j) set(lanes, (slot_ + iterate.x)[e++], barrier * work[i * m_ + j]);
    }
  }

  /// V = barrier F^-1 is central.
  SIPLOG_STAGE void commit(Real barrier, Iterate& iterate) const {
    const Row inverse = slot_ + arrays_.iterate.V;
    factor_definite(F_, m_, F_, team_);
    invert_definite(F_, m_, inverse, team_);
    team_.for_each(m_ * m_, [&](int e) { set(lanes_, (slot_ + iterate.V)[e], barrier * inverse[e]); });
    team_.copy(lanes_, x_, n_, slot_ + iterate.x);
    if (tables_.quadratic >= 0) team_.copy(lanes_, slot_ + arrays_.iterate.Qx, n_, slot_ + iterate.Qx);
  }

 private:
  /// In the units. Only the families, whose units are all 1, have sparse slopes.
  [[nodiscard]] SIPLOG_STAGE Real largest_slope(ConstRow slopes, int count) const {
    const ConstRow unit = slot_ + arrays_.unit;
    const auto size = [&](int i) { return abs(tables_.absolute ? slopes[i] : slopes[i] * unit[i]); };
    Real even = splat(0);
    Real odd = even;
    for (int i = 0; i + 1 < count; i += 2) {
      even = max(size(i), even);
      odd = max(size(i + 1), odd);
    }
    return count > 0 ? max(max(even, odd), size(count - 1)) : even;
  }

  /// Sets x from the diagonal, with F and the gradient there.
  SIPLOG_STAGE void place_diagonal() const {
    team_.for_each(m_, [&](int i) { x_[packed(i, i, m_)] = diagonal_[i]; });
    if (tables_.quadratic >= 0) multiply_quadratic(slot_, x_, slot_ + arrays_.iterate.Qx);
    evaluate_objective(slot_, x_, slot_ + arrays_.iterate.Qx, slot_.active(), gradient_);
    assemble_matrix(slot_, arrays_.iterate, F_);
  }

  /// Adds how far the exponents of a row's diagonal slopes lie from their mean, in the lanes wanted.
  SIPLOG_STAGE void vote(ConstRow slopes, Mask wanted) const {
    Real sum = splat(0);
    Real entries = sum;
    for (int i = 0; i < m_; ++i) {
      const Real slope = slopes[packed(i, i, m_)];
      sum += select(abs(slope) > tiny, exponent(slope), splat(0));
      entries += flag(abs(slope) > tiny);
    }
    const Real mean = sum / at_least(entries, 1);
    for (int i = 0; i < m_; ++i) {
      const Real slope = slopes[packed(i, i, m_)];
      const Mask counts = wanted && entries > 1 && abs(slope) > tiny;
      diagonal_[i] += select(counts, exponent(slope) - mean, splat(0));
      (slot_ + arrays_.votes)[i] += flag(counts);
    }
  }

  /// A diagonal that undoes the sizes of its slopes in f and the rows, to the nearest power of 16.
  SIPLOG_STAGE void shape() const {
    const Row votes = slot_ + arrays_.votes;
    fill(diagonal_, m_, 0);
    fill(votes, m_, 0);
    vote(slot_ + tables_.linear, lanes_);
    Real fewest = splat(tables_.equalities > 0 ? 0 : 1);
    for (int i = 0; i < m_; ++i) fewest = min(fewest, votes[i]);
    for (int k = 0; k < tables_.feature_count && any(lanes_ && fewest == 0); ++k)
      vote(slot_ + (tables_.feature_values + k * n_), lanes_ && fewest == 0);
    for (int i = 0; i < m_; ++i)
      diagonal_[i] = power_of_two(-4 * nearest_whole(0.25 * diagonal_[i] / at_least(votes[i], 1)));
  }

  /// The multiple of that shape which fits the equalities best; or else which minimises f - mu logdet X.
  [[nodiscard]] SIPLOG_STAGE Real size_of_shape() const {
    const auto along_shape = [&](int slopes) {
      Real sum = splat(0);
      for (int i = 0; i < m_; ++i) sum += slot_[slopes + packed(i, i, m_)] * diagonal_[i];
      return sum;
    };
    Real along = splat(0);
    Real squared = along;
    for (int r = 0; r < tables_.equalities; ++r) {
      const Real slope = along_shape(tables_.feature_values + r * n_);
      along -= slot_[tables_.feature_constants + r] * slope;
      squared += slope * slope;
    }
    const Real cost = slot_.mu > 0 ? along_shape(tables_.linear) : splat(0);
    return select(along > 0 && squared > 0, along / squared,
                  select(cost > 0, slot_.mu * m_ / cost, splat(1)));
  }

  /// The minimum of curvature s^2 / 2 + quartic s^4 along a direction that a few power steps find.
  [[nodiscard]] SIPLOG_STAGE Real gain_from_negative_curvature() const {
    const Row direction = slot_ + arrays_.direction;
    const Row product = slot_ + arrays_.product;
    team_.copy(gradient_, n_, direction);
    Real curvature = splat(0);
    Real spread = curvature;
    for (int pass = 0; pass < power_steps; ++pass) {
      if (pass > 0) team_.for_each(n_, [&](int i) { direction[i] = spread * direction[i] - product[i]; });
      const Real inverse = 1 / sqrt(team_.dot(direction, direction, n_));
      team_.for_each(n_, [&](int i) { direction[i] *= inverse; });
      multiply_quadratic(slot_, direction, product);
      team_.add_scaled(4 * tables_.quartic * team_.dot(x_, x_, n_), direction, product, n_);
      team_.add_scaled(8 * tables_.quartic * team_.dot(x_, direction, n_), x_, product, n_);
      curvature = team_.dot(direction, product, n_);
      if (pass == 0) spread = sqrt(team_.dot(product, product, n_));
    }
    return select(curvature < 0, square(curvature) / (16 * tables_.quartic), splat(0));
  }

  const Slot& slot_;
  const Team& team_;
  const Tables& tables_;
  StartArrays& arrays_;
  Row x_;
  Row gradient_;
  Row diagonal_;
  Row F_;
  Mask lanes_;
  int m_;
  int n_;
};

/// Completes the records that have just been loaded. Those with bad data stall, and the host finds out why.
SIPLOG_STAGE void choose_start(const Slot& slot, StartArrays& arrays, Iterate& iterate, Scales& scales,
                               Orders& orders) {
  const Mask loaded = slot.active() && slot.is(orders.loaded);
  const MatrixStart start(slot, loaded, arrays);
  start.choose_x();
  slot.team.set(loaded && !start.measure(scales), slot[orders.verdict], splat(Verdict::stalled));
  start.make_interior();
  Real barrier = start.first_barrier();
  const Mask centred = start.has_weighted_trace();
  if (any(loaded && !centred)) {
    start.inflate(barrier);
    start.commit(barrier, iterate);
  }
  // From that point the barrier can start lower, but the polynomial still has to bend the path.
  constexpr double centred_share = 0.35;
  set(centred, barrier, at_least(centred_share * barrier, slot.mu));
  if (any(centred)) slot.team.alone([&] { start.commit_centre(centred, barrier, iterate); });
  slot.team.set(loaded, slot[orders.first_barrier], barrier);
}

}  // namespace siplog::SIPLOG_TARGET
