#include "cone/elimination.hpp"

#include <algorithm>
#include <bit>

#include "support/interruption.hpp"

namespace siplog {
namespace {

/// Once every column is this full, dense loops are the faster.
constexpr double dense_share = 0.8;

}  // namespace

SystemPattern::SystemPattern(int variables, int constraints)
    : variables_(variables),
      size_(variables + constraints),
      words_(size_ / 64 + 1),
      bits_(size_ * words_),
      constraints_(variables),
      waiting_(size_) {
  for (int k = 0; k < size_; ++k) link(k, k);
}

void SystemPattern::link(int from, int to) {
  neighbours(from)[to / 64] |= std::uint64_t{1} << static_cast<unsigned>(to % 64);
}

int SystemPattern::degree(int node) {
  int count = 0;
  for (const std::uint64_t word : std::span(neighbours(node), words_))
    count += word == 0 ? 0 : std::popcount(word);
  return count;
}

std::vector<int> SystemPattern::listed(int node) {
  std::vector<int> all;
  for (std::size_t word = 0; word < words_; ++word) {
    for (std::uint64_t rest = neighbours(node)[word]; rest != 0; rest &= rest - 1)
      all.push_back(static_cast<int>(64 * word) + std::countr_zero(rest));
  }
  return all;
}

void SystemPattern::add_clique(std::span<const int> variables) {
  if (std::equal(variables.begin(), variables.end(), last_clique_.begin(), last_clique_.end())) return;
  checkpoint();
  last_clique_.assign(variables.begin(), variables.end());
  for (const int from : variables) {
    for (const int to : variables) link(from, to);
  }
}

void SystemPattern::add_constraint(int constraint, std::span<const int> variables) {
  const int own = variables_ + constraint;
  waiting_[own] = static_cast<int>(variables.size());
  for (const int variable : variables) {
    link(own, variable);
    link(variable, own);
    constraints_[variable].push_back(own);
  }
}

Elimination SystemPattern::eliminate() {
  Elimination found{.place = std::vector<int>(size_, -1), .rows = {}};
  std::vector<int> degrees(size_);
  for (int k = 0; k < size_; ++k) degrees[k] = degree(k);
  int next = 0;
  for (; next < size_; ++next) {
    checkpoint();
    int best = -1;
    for (int k = 0; k < size_; ++k) {
      if (found.place[k] < 0 && waiting_[k] == 0 && (best < 0 || degrees[k] < degrees[best])) best = k;
    }
    if (degrees[best] >= dense_share * (size_ - next)) break;
    found.place[best] = next;
    for (const int other : listed(best)) {
      found.rows.push_back(other);
      if (other == best) continue;
      std::transform(neighbours(other), neighbours(other) + words_, neighbours(best), neighbours(other),
                     std::bit_or<>());
      neighbours(other)[best / 64] ^= std::uint64_t{1} << static_cast<unsigned>(best % 64);
      degrees[other] = degree(other);
    }
    found.starts.push_back(static_cast<int>(found.rows.size()));
    for (std::size_t k = 0; best < variables_ && k < constraints_[best].size(); ++k)
      --waiting_[constraints_[best][k]];
  }
  for (int& place : found.place) place = place < 0 ? next++ : place;
  for (int& row : found.rows) row = found.place[row];
  for (int k = 0; k < found.sparse(); ++k)
    std::sort(found.rows.begin() + found.starts[k], found.rows.begin() + found.starts[k + 1]);
  return found;
}

}  // namespace siplog
