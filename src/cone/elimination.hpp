#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "support/anywhere.hpp"

namespace siplog {

/// An order for the unknowns of a symmetric system, and the pattern of its factor in that order: sparse
/// columns first, and then a dense triangle.
template <class List>
struct EliminationIn {
  /// Where each unknown goes.
  List place;
  /// For each sparse column its rows, in rising order from the diagonal.
  List starts;
  List rows;

  [[nodiscard]] SIPLOG_ANYWHERE int size() const { return static_cast<int>(place.size()); }
  [[nodiscard]] SIPLOG_ANYWHERE int sparse() const { return static_cast<int>(starts.size()) - 1; }
};

using Elimination = EliminationIn<std::vector<int>>;
using EliminationTable = EliminationIn<std::span<const int>>;

/// The pattern of [H, A'; A, -D], whose first unknowns are the variables.
class SystemPattern {
 public:
  /// The last variables are helpers, which each belong to one term.
  SystemPattern(int variables, int constraints, int helpers = 0);

  /// H couples all of these variables, which are in rising order.
  void add_clique(std::vector<int> variables);
  /// Row `constraint` of A.
  void add_constraint(int constraint, std::span<const int> variables);

  /// First the helpers that fill in little, in a time that is linear in their number; then the rest by
  /// minimum degree. A constraint comes after all its variables, so that no pivot is 0 by its structure.
  Elimination eliminate();

 private:
  [[nodiscard]] bool is_helper(int node) const { return node >= first_helper_ && node < variables_; }
  /// `column` has the unknown and its neighbours.
  void place(int node, std::span<const int> column);
  void eliminate_helper(int helper);
  void eliminate_by_degree();

  int variables_;
  int first_helper_;
  std::vector<std::vector<int>> cliques_;
  /// For each helper, the cliques that hold it. Those that were merged into another are empty.
  std::vector<std::vector<std::size_t>> cliques_of_;
  /// For each variable its constraints, and for each unknown the variables that it waits for.
  std::vector<std::vector<int>> constraints_;
  std::vector<int> waiting_;
  Elimination found_;
};

}  // namespace siplog
