#pragma once

#include <memory>
#include <optional>

#include "solver/crew.hpp"

namespace siplog {

/// Takes over the instances that the loop did not solve, on the CPU. It says what is wrong with their data,
/// or proves them infeasible, or solves them again from an interior point.
///
/// The evidence comes from the feasibility problem: minimise the margin s with every inequality and
/// F + s I relaxed by s times its size. A positive optimum means that no point satisfies them all.
class Rescue {
 public:
  Rescue(const Model& model, const Method& method, Hardware cpu, ThreadPool& pool);

  void run(std::span<const Task> tasks, const std::function<void()>& poll);

 private:
  struct Case;

  void retry_cold(std::span<const Task> tasks, const std::function<void()>& poll);
  void examine(Case& one) const;
  void test_feasibility(std::vector<Case>& cases, const std::function<void()>& poll);
  void solve_again(std::vector<Case>& cases, const std::function<void()>& poll);

  const Model& model_;
  Method method_;
  Hardware cpu_;
  ThreadPool& pool_;
  std::unique_ptr<Model> feasibility_model_;
  std::optional<Crew> cold_;
  std::optional<Crew> feasibility_;
  std::optional<Crew> cautious_;
};

}  // namespace siplog
