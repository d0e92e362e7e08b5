#pragma once

#include "algebra/arithmetic.hpp"

namespace siplog::SIPLOG_TARGET {

/// The threads that run a stage for one slot: one on the CPU, and on a card one or a warp.
///
/// All members run the stage, with the same numbers and so the same branches. They may read anything, but
/// write only through the functions here, or in a loop over their own shares between two calls of `sync`.
///
/// From TeamMembers it has `size` and `rank`; `sync`, a barrier; `of_member`, another's value; `work_space`,
/// which is fast memory for the length of a stage if there is any; and `separately`, in which each member is
/// a team of one.
class Team : public TeamMembers {
 public:
  using TeamMembers::TeamMembers;

  [[nodiscard]] SIPLOG_STAGE bool is_one() const { return size() == 1; }

  /// The first member does it, and the others wait.
  template <class Action>
  SIPLOG_INLINED_STAGE void alone(Action action) const {
    sync();
    if (rank() == 0) separately(action);
    sync();
  }

  /// The same, and all get the number that it returns.
  template <class Action>
  SIPLOG_INLINED_STAGE Real found_alone(Action action) const {
    Real found{};
    alone([&] { found = action(); });
    return of_member(found, 0);
  }

  /// Calls visit(i) for each i below `count`, in any order.
  template <class Visit>
  SIPLOG_INLINED_STAGE void for_each(int count, Visit visit) const {
    sync();
    for (int i = rank(); i < count; i += size()) visit(i);
    sync();
  }

  /// The same with visit(i, j, e) for the entries of an upper triangle, where e is the packed position.
  template <class Visit>
  SIPLOG_INLINED_STAGE void for_upper(int m, Visit visit) const {
    if constexpr (may_be_several) {
      sync();
      for (int e = rank(), i = 0, j = e; e < triangle(m); e += size(), j += size()) {
        while (j >= m) j -= m - ++i;
        visit(i, j, e);
      }
      sync();
    } else {
      for (int i = 0, e = 0; i < m; ++i) {
        visit(i, i, e++);
        for (int j = i + 1; j < m; ++j) visit(i, j, e++);
      }
    }
  }

  /// The same with visit(i, j, e) for a whole square by rows.
  template <class Visit>
  SIPLOG_INLINED_STAGE void for_square(int m, Visit visit) const {
    sync();
    for (int i = 0; i < m; ++i) {
      for (int j = rank(); j < m; j += size()) visit(i, j, i * m + j);
    }
    sync();
  }

  /// Of the members' values.
  [[nodiscard]] SIPLOG_STAGE Real sum(Real value) const {
    for (int distance = size() / 2; distance > 0; distance /= 2) value += of_member(value, rank() ^ distance);
    return value;
  }

  [[nodiscard]] SIPLOG_STAGE Real largest(Real value) const {
    for (int distance = size() / 2; distance > 0; distance /= 2)
      value = max(of_member(value, rank() ^ distance), value);
    return of_member(value, 0);
  }

  // The others are arithmetic.hpp's, for a team.

  template <class Term>
  SIPLOG_INLINED_STAGE Real sum_of(int count, Term term) const {
    if (is_one()) return SIPLOG_TARGET::sum_of(count, term);
    Real own{};
    for (int k = rank(); k < count; k += size()) own += term(k);
    return sum(own);
  }

  [[nodiscard]] SIPLOG_STAGE Real dot(auto a, auto b, int count) const {
    return sum_of(count, [=](int k) { return a[k] * b[k]; });
  }

  SIPLOG_STAGE void write(Real& target, Real value) const {
    alone([&] { target = value; });
  }
  SIPLOG_STAGE void set(Mask lanes, Real& target, Real value) const {
    alone([&] { SIPLOG_TARGET::set(lanes, target, value); });
  }
  SIPLOG_STAGE void fill(Row out, int count, double value) const {
    for_each(count, [=](int i) { out[i] = splat(value); });
  }
  SIPLOG_STAGE void copy(ConstRow from, int count, Row to) const {
    for_each(count, [=](int i) { to[i] = from[i]; });
  }
  SIPLOG_STAGE void copy(Mask lanes, ConstRow from, int count, Row to) const {
    for_each(count, [=](int i) { SIPLOG_TARGET::set(lanes, to[i], from[i]); });
  }
  SIPLOG_STAGE void add_scaled(Real factor, ConstRow x, Row y, int count) const {
    for_each(count, [=](int i) { y[i] += factor * x[i]; });
  }
};

/// As many sums or factors as stay in the registers. In a last block that is not full, the last column stands
/// in, or one lane leaves it out.
constexpr int columns_at_once = lane_count == 1 ? 12 : 6;

/// out = start + sum over k of weights[k] times column k, in blocks so that `out` is written less often
SIPLOG_SHARED_STAGE void add_columns(ConstRow start, ConstRow weights, ConstRow columns, int height,
                                     int count, Row out, const Team& team = {}) {
  team.sync();
  for (int k = 0; k < count; k += columns_at_once, start = out) {
    Real own[columns_at_once];
    ConstRow column[columns_at_once];
    SIPLOG_UNROLL
    for (int c = 0; c < columns_at_once; ++c) {
      own[c] = k + c < count ? weights[k + c] : splat(0);
      column[c] = columns + (k + c < count ? k + c : count - 1) * height;
    }
    for (int i = team.rank(); i < height; i += team.size()) {
      Real sum = start[i];
      SIPLOG_UNROLL
      for (int c = 0; c < columns_at_once; ++c) {
        if (lane_count > 1 || k + c < count) sum += own[c] * column[c][i];
      }
      out[i] = sum;
    }
  }
  team.sync();
}

/// out[k] = column k . v, in blocks so that v is read less often. The columns lie `stride` apart, or else
/// follow each other.
template <int at_once = columns_at_once>
SIPLOG_SHARED_STAGE void dot_columns(ConstRow v, ConstRow columns, int height, int count, Row out,
                                     int stride = 0, const Team& team = {}) {
  team.sync();
  stride = stride > 0 ? stride : height;
  for (int k = 0; k < count; k += at_once) {
    Real sums[at_once] = {};
    ConstRow column[at_once];
    SIPLOG_UNROLL
    for (int c = 0; c < at_once; ++c) column[c] = columns + (k + c < count ? k + c : count - 1) * stride;
    for (int i = team.rank(); i < height; i += team.size()) {
      const Real entry = in_register(v[i]);
      SIPLOG_UNROLL
      for (int c = 0; c < at_once; ++c) {
        if (lane_count > 1 || k + c < count) sums[c] += entry * column[c][i];
      }
    }
    SIPLOG_UNROLL
    for (int c = 0; c < at_once; ++c) {
      if (k + c >= count) break;
      const Real sum = team.sum(sums[c]);
      if (team.rank() == 0) out[k + c] = sum;
    }
  }
  team.sync();
}

}  // namespace siplog::SIPLOG_TARGET
