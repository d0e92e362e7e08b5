#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace siplog {

/// An order for the unknowns of a symmetric system, and the pattern of its factor in that order: sparse
/// columns first, and then a dense triangle.
struct Elimination {
  /// Where each unknown goes.
  std::vector<int> place;
  /// For each sparse column its rows, in rising order from the diagonal.
  std::vector<int> starts{0};
  std::vector<int> rows;

  [[nodiscard]] int size() const { return static_cast<int>(place.size()); }
  [[nodiscard]] int sparse() const { return static_cast<int>(starts.size()) - 1; }
};

/// The pattern of [H, A'; A, -D], whose first unknowns are the variables.
class SystemPattern {
 public:
  SystemPattern(int variables, int constraints);

  /// H couples all of these variables.
  void add_clique(std::span<const int> variables);
  /// Row `constraint` of A.
  void add_constraint(int constraint, std::span<const int> variables);
  /// By minimum degree. A constraint comes after all its variables, so that no pivot is 0 by its structure.
  Elimination eliminate();

 private:
  std::uint64_t* neighbours(int node) { return &bits_[node * words_]; }
  void link(int from, int to);
  [[nodiscard]] int degree(int node);
  [[nodiscard]] std::vector<int> listed(int node);

  int variables_;
  int size_;
  std::size_t words_;
  std::vector<std::uint64_t> bits_;
  /// For each variable its constraints, and for each unknown the variables that it waits for.
  std::vector<std::vector<int>> constraints_;
  std::vector<int> waiting_;
  std::vector<int> last_clique_;
};

}  // namespace siplog
