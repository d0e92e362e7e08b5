#pragma once

#include <string>
#include <vector>

#include "model/program.hpp"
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
    std::vector<Term> all;
    std::vector<int> starts{0};
  };

  [[nodiscard]] int first_of(int point) const { return first + point * forms; }

  Kind kind = Kind::row;
  /// What results and messages call it.
  int number = 0;
  std::string label;
  int indices = 0;
  /// Of a block; otherwise 1.
  int order = 1;
  /// The lower and the upper end of each index.
  Program ends;

  /// Each point has so many forms, and follows the one before.
  int points = 0;
  int forms = 0;
  int first = 0;
  /// Where the points start, in the unit box.
  std::vector<BoxPoint> first_positions;
  /// As ConeProgram::Inequality's, with a factor for each point.
  int heads = 1;
  std::vector<int> factors;
  /// The data that read t, and where each point stores them.
  Program coefficients;
  std::vector<std::vector<int>> slots;

  /// The grid has these positions along each index, and the first index varies fastest.
  std::vector<double> positions;
  int grid_points = 0;
  /// The terms that are the same for all instances, and their values at each grid point.
  Terms shared;
  std::vector<double> shared_table;
  /// The others, and a program for them alone.
  Terms own;
  Program own_values;
};

}  // namespace siplog
