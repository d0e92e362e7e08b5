#pragma once

#include "model/program_table.hpp"
#include "search/maximum.hpp"

namespace siplog {

/// A constraint over a box, which a ConeProgram holds at a fixed number of points. They move as it is solved.
struct IndexedSet {
  enum class Kind { row, cone, block };
  /// A coefficient that reads t: output `output` of a program, times the variable at `place`, or 1 if that is
  /// -1.
  struct Term {
    int output;
    int place;
  };
  /// Terms, and where those of each form start.
  struct Terms {
    std::span<const Term> all;
    std::span<const int> starts;
  };

  [[nodiscard]] SIPLOG_ANYWHERE int first_of(int point) const { return first + point * forms; }
  [[nodiscard]] SIPLOG_ANYWHERE std::span<const int> slots_of(int point) const {
    return slots.subspan(point * coefficients.outputs.size(), coefficients.outputs.size());
  }

  Kind kind = Kind::row;
  /// What results call it.
  int number = 0;

  int indices = 0;
  /// Of a block; otherwise 1.
  int order = 1;
  /// The lower and the upper end of each index.
  ProgramTable ends;

  /// Each point has so many forms, and follows the one before.
  int points = 0;
  int forms = 0;
  int first = 0;
  /// Where the points start, in the unit box.
  std::span<const BoxPoint> first_positions;
  /// Their mean spacing along an index.
  double spacing = 0;
  /// As ConeTables::Inequality's, with a factor for each point.
  int heads = 1;
  std::span<const int> factors;
  /// The data that read t, and where each point stores them.
  ProgramTable coefficients;
  std::span<const int> slots;

  /// The grid has these positions along each index, and the first index varies fastest.
  std::span<const double> positions;
  int grid_points = 0;
  /// The terms that are the same for all instances, and their values at each grid point.
  Terms shared;
  std::span<const double> shared_table;
  /// The others, and a program for them alone.
  Terms own;
  ProgramTable own_values;
};

}  // namespace siplog
