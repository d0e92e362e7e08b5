#include "support/thread_pool.hpp"

#ifdef __linux__
#include <sched.h>
#endif

#include <algorithm>
#include <atomic>
#include <chrono>
#include <utility>

#include "siplog/error.hpp"
#include "support/interruption.hpp"

namespace siplog {

int available_processors() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
}

ThreadPool::ThreadPool(int size) {
  for (int worker = 0; worker < size; ++worker) threads_.emplace_back([this, worker] { serve(worker); });
}

ThreadPool::~ThreadPool() {
  {
    const std::lock_guard lock(mutex_);
    closing_ = true;
  }
  wake_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void ThreadPool::serve(int worker) {
  const InterruptionScope scope([this] {
    if (failed_.load(std::memory_order_relaxed)) throw Interrupted();
  });
  std::unique_lock lock(mutex_);
  for (std::uint64_t served = 0;; served = generation_) {
    wake_.wait(lock, [&] { return closing_ || generation_ != served; });
    if (closing_) return;
    lock.unlock();
    std::exception_ptr failure;
    try {
      (*work_)(worker);
    } catch (...) {
      failure = std::current_exception();
    }
    lock.lock();
    note(failure);
    if (--busy_ == 0) done_.notify_one();
  }
}

void ThreadPool::note(const std::exception_ptr& failure) {
  if (!failure_) failure_ = failure;
  failed_ = static_cast<bool>(failure_);
}

void ThreadPool::run(const std::function<void(int)>& work, const std::function<void()>& poll,
                     const std::function<void()>& meanwhile) {
  const std::lock_guard turn(turn_);
  std::unique_lock lock(mutex_);
  work_ = &work;
  busy_ = size();
  failed_ = false;
  ++generation_;
  wake_.notify_all();
  const auto call_unlocked = [&](const std::function<void()>& action) {
    lock.unlock();
    std::exception_ptr failure;
    try {
      action ? action() : checkpoint();
    } catch (...) {
      failure = std::current_exception();
    }
    lock.lock();
    note(failure);
  };
  if (meanwhile) call_unlocked(meanwhile);
  while (!done_.wait_for(lock, std::chrono::milliseconds(50), [&] { return busy_ == 0; })) {
    if (!failure_) call_unlocked(poll);
  }
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

void ThreadPool::for_pieces(std::int64_t count, std::int64_t piece,
                            const std::function<void(std::int64_t, std::int64_t, int)>& visit) {
  if (count <= piece || size() == 1) return visit(0, count, 0);
  std::atomic<std::int64_t> next{0};
  run([&](int worker) {
    for (std::int64_t first = next.fetch_add(piece); first < count; first = next.fetch_add(piece)) {
      checkpoint();
      visit(first, std::min(count, first + piece), worker);
    }
  });
}

}  // namespace siplog
