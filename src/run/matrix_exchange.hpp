#pragma once

#include <map>

#include "run/dispatcher.hpp"
#include "search/matrix_bound.hpp"

namespace siplog {

/// The exchange method for matrix inequalities E(x, t) >= 0 over index sets.
///
/// A cut is v'E(x, t)v >= 0 at an index (t, v). All cuts at one t join together, as the block E(x, t). The
/// points t are parameters of the instance, so instances that hold as many of them run in lockstep. An
/// instance whose relaxation has no optimum goes to the barrier method, which adds single cuts within its
/// trust region.
class MatrixExchange {
 public:
  MatrixExchange(Statement statement, const Method& method, const Settings& settings, ThreadPool& pool);

  /// As Dispatcher's. The cuts are appended to `y` and `constraint`, and to `tau` as t and then v.
  double solve(const Chunk& chunk);
  /// The solver that starts the instances.
  Dispatcher& first_solver() { return in_lanes_ ? *in_lanes_ : *solvers_.begin()->second; }
  [[nodiscard]] const Dispatcher& first_solver() const {
    return in_lanes_ ? *in_lanes_ : *solvers_.begin()->second;
  }
  /// How many numbers each tau has.
  [[nodiscard]] int indices() const { return indices_; }

 private:
  struct Progress {
    const Task* task;
    /// For each inequality: the peaks that have joined; and those with evenly spread points, `capacity` in
    /// all.
    std::vector<std::vector<Index>> peaks;
    std::vector<std::vector<Index>> points{};
    int capacity = 0;
    std::vector<double> parameters{};
    int iterations = 0;
    int qps = 0;
    bool done = false;
    bool unsettled = false;
  };

  /// For the statement with this many blocks for each inequality.
  Dispatcher& solver(int capacity);
  void solve_relaxations(int capacity, std::span<Progress* const> instances);
  /// The dual matrix of each point of an inequality.
  [[nodiscard]] std::vector<std::vector<double>> duals(const Progress& instance,
                                                       std::size_t inequality) const;
  /// Adds the points at which x fails, or else concludes.
  void review(Progress& instance, bool last) const;
  /// False if the inequality is undefined somewhere. Adds to the gap what its allowed violation may buy.
  bool test(Progress& instance, std::size_t inequality, double budget, std::vector<Index>& peaks) const;
  void add_peaks(Progress& instance, std::size_t inequality, std::span<const Index> peaks) const;
  void conclude(Progress& instance) const;
  void rescue(std::span<Progress* const> instances);

  Statement statement_;
  Method method_;
  Settings settings_;
  /// For the solvers of the rounds, which report no progress.
  Settings quiet_;
  ThreadPool& pool_;
  std::vector<MatrixFunction> functions_;
  /// The order of the statement's own blocks, and the sum of the inequalities' orders.
  int order_ = 0;
  int added_order_ = 0;
  int row_indices_ = 0;
  int indices_ = 0;
  int first_capacity_ = 4;
  int largest_capacity_ = 0;
  /// The cone method with points of its own, which leaves few instances to the rounds.
  std::optional<Dispatcher> in_lanes_;
  std::map<int, std::unique_ptr<Dispatcher>> solvers_;
  std::unique_ptr<Dispatcher> barrier_;
};

}  // namespace siplog
