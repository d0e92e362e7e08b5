#pragma once

#include "run/engine_pool.hpp"
#include "run/plan.hpp"

namespace siplog {

/// Gives the cone method the instances that the loop leaves. Most are infeasible or unbounded, which it
/// proves in lanes.
class ConeRescue {
 public:
  /// The program is compiled when the first instance needs it.
  ConeRescue(Statement statement, Method method, Settings settings, ThreadPool& pool);

  /// A task that gets an answer only gets its status now, since the loop's results have another shape.
  void attempt(std::span<const Task> tasks);
  /// Writes those answers.
  void deliver();

 private:
  void compile();

  std::optional<Statement> statement_;
  Method method_;
  Settings settings_;
  ThreadPool& pool_;
  std::optional<ConeProgram> program_;
  std::optional<EnginePool> engines_;
  std::vector<std::pair<Result*, Result>> answers_;
};

}  // namespace siplog
