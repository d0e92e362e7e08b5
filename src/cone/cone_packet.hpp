#pragma once

#include "cone/cone_tables.hpp"
#include "device/offsets.hpp"

// What goes between the host and a slot of the cone method.

namespace siplog {

/// How an iteration ended. `optimal` and `unbounded` still need the host's proof over the sets. `has_ray`: it
/// waits for a second solve, which looks for a feasible point. `refused`: its data do not suit the method.
enum class ConeVerdict {
  go_on,
  optimal,
  infeasible,
  has_ray,
  unbounded,
  stalled,
  out_of_iterations,
  refused
};

/// An instance that is near its goal is tested so often before it is given up.
constexpr int most_tests = 6;

/// After a proof that has failed.
SIPLOG_ANYWHERE inline int most_new_pins(const IndexedSet& set) { return set.points / 2; }
/// A count, and then each one's indices.
SIPLOG_ANYWHERE inline int size_of_pins(const IndexedSet& set) {
  return 1 + most_new_pins(set) * set.indices;
}

/// Where a set's part of an answer lies.
struct SetAnswer {
  SIPLOG_ANYWHERE SetAnswer(const IndexedSet& set, int first)
      : size(first),
        lowest(size + 1),
        widths(lowest + set.indices),
        prices(widths + set.indices),
        indices(set.indices),
        points(prices + set.order),
        point_size(set.indices + triangle(set.order)),
        end(index(set.points)) {}

  [[nodiscard]] SIPLOG_ANYWHERE int index(int point) const { return points + point * point_size; }
  /// A number, which is NaN if the point is not listed; or a packed matrix.
  [[nodiscard]] SIPLOG_ANYWHERE int multiplier(int point) const { return index(point) + indices; }

  /// As IndexProof::Constraint's, with the widths of the box.
  int size, lowest, widths, prices;
  int indices, points, point_size;
  int end;
};

/// The first part of a slot, in the order of its offsets. The method's own arrays follow it.
struct ConePacket {
  explicit ConePacket(const ConeTables& program);

  /// For a new instance the host writes up to the verdict, which is `refused` for an idle lane.
  int parameters = 0;
  int verdict = 0;
  /// For Settings::on_iteration, if `reported` is set.
  int reported = 0, f = 0, residual = 0, miss = 0, barrier = 0, step = 0;
  /// The answer. y has a number for each inequality, which is NaN unless it is listed, and V the stated
  /// blocks, packed.
  int iterations = 0, objective = 0, gap = 0, violation = 0, goal = 0;
  int x = 0, z = 0, y = 0, V = 0, sets = 0;
  /// It follows the rest, since few answers have one.
  int ray = 0;
  /// What the host writes if a proof fails: the instance goes on; a constraint has no value somewhere, or is
  /// violated; and each set's new pins.
  int resumed = 0, undefined = 0, refuted = 0, pins = 0;
  int end = 0;
};

/// What the stages need to know of a Method.
struct ConeRule {
  double tol = 0;
  int max_iterations = 0;
  bool reports = false;
};

}  // namespace siplog
