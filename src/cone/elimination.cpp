#include "cone/elimination.hpp"

#include <algorithm>
#include <bit>

#include "support/interruption.hpp"

namespace siplog {
namespace {

/// Once every column is this full, dense loops are the faster.
constexpr double dense_share = 0.8;

/// A helper may join cliques into one that is twice the largest, and this much more.
constexpr std::size_t small_fill = 4;

/// A graph with a bit for each pair of nodes. Each node is its own neighbour.
class Adjacency {
 public:
  explicit Adjacency(std::size_t size) : words_(size / 64 + 1), bits_(size * words_) {
    for (std::size_t k = 0; k < size; ++k) link(k, k);
  }

  void link(std::size_t from, std::size_t to) { row(from)[to / 64] |= bit(to); }

  int degree(std::size_t node) {
    int count = 0;
    for (const std::uint64_t word : row(node)) count += word == 0 ? 0 : std::popcount(word);
    return count;
  }

  /// Links the node's neighbours with each other in its place, and returns them.
  std::vector<int> remove(std::size_t node) {
    std::vector<int> all;
    for (std::size_t word = 0; word < words_; ++word) {
      for (std::uint64_t rest = row(node)[word]; rest != 0; rest &= rest - 1)
        all.push_back(static_cast<int>(64 * word) + std::countr_zero(rest));
    }
    row(node)[node / 64] &= ~bit(node);
    for (const int other : all) {
      std::transform(row(other).begin(), row(other).end(), row(node).begin(), row(other).begin(),
                     std::bit_or<>());
      row(other)[node / 64] &= ~bit(node);
    }
    return all;
  }

 private:
  static std::uint64_t bit(std::size_t node) { return std::uint64_t{1} << (node % 64); }
  std::span<std::uint64_t> row(std::size_t node) { return {&bits_[node * words_], words_}; }

  std::size_t words_;
  std::vector<std::uint64_t> bits_;
};

}  // namespace

SystemPattern::SystemPattern(int variables, int constraints, int helpers)
    : variables_(variables),
      first_helper_(variables - helpers),
      cliques_of_(helpers),
      constraints_(variables),
      waiting_(variables + constraints),
      found_{.place = std::vector<int>(variables + constraints, -1), .starts = {0}, .rows = {}} {}

void SystemPattern::add_clique(std::vector<int> variables) {
  if (variables.size() < 2 || (!cliques_.empty() && variables == cliques_.back())) return;
  for (const int node : variables) {
    if (is_helper(node)) cliques_of_[node - first_helper_].push_back(cliques_.size());
  }
  cliques_.push_back(std::move(variables));
}

void SystemPattern::add_constraint(int constraint, std::span<const int> variables) {
  const int own = variables_ + constraint;
  waiting_[own] = static_cast<int>(variables.size());
  for (const int variable : variables) {
    add_clique({variable, own});
    constraints_[variable].push_back(own);
  }
}

void SystemPattern::place(int node, std::span<const int> column) {
  found_.place[node] = found_.sparse();
  found_.rows.insert(found_.rows.end(), column.begin(), column.end());
  found_.starts.push_back(static_cast<int>(found_.rows.size()));
  for (std::size_t k = 0; node < variables_ && k < constraints_[node].size(); ++k)
    --waiting_[constraints_[node][k]];
}

void SystemPattern::eliminate_helper(int helper) {
  const std::vector<std::size_t>& own = cliques_of_[helper - first_helper_];
  std::vector<int> column{helper};
  std::size_t largest = 0;
  for (const std::size_t clique : own) {
    column.insert(column.end(), cliques_[clique].begin(), cliques_[clique].end());
    largest = std::max(largest, cliques_[clique].size());
  }
  std::sort(column.begin(), column.end());
  column.erase(std::unique(column.begin(), column.end()), column.end());
  if (column.size() > 2 * largest + small_fill) return;
  place(helper, column);
  for (const std::size_t clique : own) cliques_[clique] = {};
  std::erase(column, helper);
  add_clique(std::move(column));
}

void SystemPattern::eliminate_by_degree() {
  std::vector<int> left;
  std::vector<int> position(found_.size());
  for (int node = 0; node < found_.size(); ++node) {
    position[node] = static_cast<int>(left.size());
    if (found_.place[node] < 0) left.push_back(node);
  }
  Adjacency graph(left.size());
  for (const std::vector<int>& clique : cliques_) {
    checkpoint();
    for (const int from : clique) {
      for (const int to : clique) graph.link(position[from], position[to]);
    }
  }
  std::vector<int> degrees;
  for (std::size_t k = 0; k < left.size(); ++k) degrees.push_back(graph.degree(k));
  while (found_.sparse() < found_.size()) {
    checkpoint();
    int best = -1;
    for (int k = 0; k < std::ssize(left); ++k) {
      if (found_.place[left[k]] < 0 && waiting_[left[k]] == 0 && (best < 0 || degrees[k] < degrees[best]))
        best = k;
    }
    if (degrees[best] >= dense_share * (found_.size() - found_.sparse())) return;
    std::vector<int> column = graph.remove(best);
    for (int& other : column) {
      degrees[other] = graph.degree(other);
      other = left[other];
    }
    place(left[best], column);
  }
}

Elimination SystemPattern::eliminate() {
  // The inner helpers of a term are made last.
  for (int helper = variables_ - 1; helper >= first_helper_; --helper) eliminate_helper(helper);
  eliminate_by_degree();
  int next = found_.sparse();
  for (int& own : found_.place) own = own < 0 ? next++ : own;
  for (int& row : found_.rows) row = found_.place[row];
  for (int k = 0; k < found_.sparse(); ++k)
    std::sort(found_.rows.begin() + found_.starts[k], found_.rows.begin() + found_.starts[k + 1]);
  return found_;
}

}  // namespace siplog
