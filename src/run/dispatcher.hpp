#pragma once

#include "run/batch_solver.hpp"
#include "run/cone_rescue.hpp"
#include "run/plan.hpp"
#include "run/trimming.hpp"

namespace siplog {

/// Gives the instances of a statement to the cone method if that suits it, and otherwise, or if they fail
/// there, to the loop. Results have the statement's own variables and blocks, helpers included.
class Dispatcher {
 public:
  /// The statement's conditions are left to the caller.
  Dispatcher(Statement statement, const Method& method, const Settings& settings, ThreadPool& pool);
  /// With matrix inequalities the plan must start with the cone method, and what that leaves is left to the
  /// caller.
  Dispatcher(Statement&& statement, std::optional<Plan> plan, const Method& method, const Settings& settings,
             ThreadPool& pool);

  void expect(std::int64_t count);
  /// Returns the seconds that solving took. A task's start has no helpers.
  double solve(const Chunk& chunk);
  /// Those of the engine that starts the instances.
  Devices& devices() { return cone_method_ ? *cone_method_ : loop_->devices(); }
  [[nodiscard]] const Devices& devices() const { return cone_method_ ? *cone_method_ : loop_->devices(); }
  [[nodiscard]] const Plan& plan() const { return plan_; }
  /// Null if the cone method comes first.
  [[nodiscard]] const BatchSolver* loop() const { return cone_method_ ? nullptr : &*loop_; }
  /// The loop's model, which is compiled now if no instance has needed it. Null if it passes a limit.
  const Model* model();

 private:
  void compile_loop(const Settings& settings);
  double solve_by_loop(const Chunk& chunk);
  void take_over(std::vector<Task> tasks);

  /// Until the model takes it.
  Statement statement_;
  Method method_;
  Settings settings_;
  ThreadPool& pool_;
  int variables_;
  int helpers_;
  bool has_matrix_inequalities_;
  /// Where the statement's blocks lie on the diagonal of the model's F, if that is not all of it.
  std::vector<DiagonalPart> blocks_;
  Plan plan_;
  std::optional<Devices> cone_method_;
  std::optional<ConeRescue> after_loop_;
  std::unique_ptr<Model> model_;
  std::optional<BatchSolver> loop_;
  /// Why the loop cannot take over.
  std::string obstacle_;
};

}  // namespace siplog
