#pragma once

#include "device/engine.hpp"
#include "model/model.hpp"
#include "sqp/method.hpp"
#include "support/thread_pool.hpp"

namespace siplog {

/// Whether a method has left this result without an answer that it should have.
inline bool needs_rescue(const Method& method, const Result& result) {
  return result.status == Status::numerical_error ||
         (result.status == Status::iteration_limit && !method.limited);
}

/// Takes over the instances that the loop did not solve, on the CPU. It says what is wrong with their data,
/// or hands them to the barrier method.
class Rescue {
 public:
  Rescue(const Model& model, Method method, ThreadPool& pool)
      : model_(model), method_(std::move(method)), pool_(pool) {}

  /// Calls `poll` while it waits. If that throws, the work stops soon and the exception is passed on.
  void run(std::span<const Task> tasks, const std::function<void()>& poll);

 private:
  const Model& model_;
  Method method_;
  ThreadPool& pool_;
};

}  // namespace siplog
