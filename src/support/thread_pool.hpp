#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "support/immovable.hpp"

namespace siplog {

/// The processors that this process may use.
int available_processors();

/// A fixed team of threads, so that each can keep its own engine and scratch space.
class ThreadPool : Immovable {
 public:
  explicit ThreadPool(int size);
  ~ThreadPool();

  [[nodiscard]] int size() const { return static_cast<int>(threads_.size()); }

  /// Runs work(worker) on every thread, and `poll` on the caller's while it waits. The first
  /// exception stops the other threads at their checkpoints, and is rethrown.
  /// The caller first does `meanwhile`. Several callers take turns.
  void run(const std::function<void(int)>& work, const std::function<void()>& poll = {},
           const std::function<void()>& meanwhile = {});
  /// Calls visit(first, last, worker) on pieces that cover 0 to `count`.
  void for_pieces(std::int64_t count, std::int64_t piece,
                  const std::function<void(std::int64_t, std::int64_t, int)>& visit);

 private:
  void serve(int worker);
  void note(const std::exception_ptr& failure);

  std::mutex turn_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::condition_variable done_;
  const std::function<void(int)>* work_ = nullptr;
  std::uint64_t generation_ = 0;
  int busy_ = 0;
  bool closing_ = false;
  std::exception_ptr failure_;
  std::atomic<bool> failed_{false};
  std::vector<std::thread> threads_;
};

}  // namespace siplog
