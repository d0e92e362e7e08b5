#pragma once

#include <atomic>
#include <span>

#include "siplog/result.hpp"
#include "support/immovable.hpp"

namespace siplog {

/// LSIPLOG's random instances. The paper's rule of rejection makes them depend on mu.
struct LsiplogStream {
  int m = 0;
  double mu = 1;
  std::uint64_t seed = 0;
  /// If results are to carry fingerprints: the hash of all but their data.
  bool marked = false;
  std::uint64_t fingerprint = 0;
};

/// One instance to solve, and where its result goes.
struct Task {
  std::int64_t number = 0;
  /// Null if the device is to draw them.
  const double* parameters = nullptr;
  /// A starting x, or null.
  const double* start = nullptr;
  Result* result = nullptr;
  /// Otherwise an engine may leave V empty. It is most of a result.
  bool wants_dual_matrix = true;
};

inline constexpr const char* data_not_finite = "the data hold NaN or infinity";
/// The messages of instances that were solved by a rescue.
inline constexpr const char* by_primal_dual_steps = "by primal-dual steps";
inline constexpr const char* by_general_loop = "by the general loop";
inline constexpr const char* by_cone_method = "by the cone method";
inline constexpr const char* by_rounds_of_exchange = "by rounds of exchange";
inline constexpr const char* by_barrier_method = "by the barrier method";

inline void note_rescue(const std::string& rescuer, Result& result) {
  result.message = result.message.empty() ? rescuer : rescuer + "; " + result.message;
}

/// Gives the task a result without an answer. Its arrays keep their memory.
inline void begin_result(const Task& task, Algorithm method) {
  Result& old = *task.result;
  old = {.instance = task.number,
         .x = std::move(old.x),
         .z = std::move(old.z),
         .V = std::move(old.V),
         .tau = std::move(old.tau),
         .y = std::move(old.y),
         .constraint = std::move(old.constraint),
         .message = {},
         .method = method};
  for (std::vector<double>* array : {&old.x, &old.z, &old.V, &old.tau, &old.y}) array->clear();
  old.constraint.clear();
}

/// Makes the task's result `invalid_data`.
inline void refuse_instance(const Task& task, std::string fault) {
  *task.result = {};
  task.result->instance = task.number;
  task.result->status = Status::invalid_data;
  task.result->message = std::move(fault);
}

/// Tasks that engines take one by one, from any thread.
struct Job {
  std::span<const Task> tasks;
  const std::atomic<bool>* stop = nullptr;
  /// Set if the tasks have no parameters.
  const LsiplogStream* stream = nullptr;
  std::atomic<std::size_t> taken{0};
  std::atomic<std::int64_t> finished{0};
};

/// The loop on one device, with its own batch.
class Engine : Immovable {
 public:
  virtual ~Engine() = default;

  /// Solves tasks until none is left.
  virtual void run(Job& job) = 0;
  /// Adds the stage times and operations since the last call.
  virtual void add_profile(Summary& summary) = 0;
};

}  // namespace siplog
