#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <span>
#include <string>

#include "model/model.hpp"
#include "siplog/result.hpp"
#include "solver/method.hpp"
#include "solver/plan.hpp"

namespace siplog {

/// One instance to solve, and where its result goes.
struct Task {
  std::int64_t number = 0;
  const double* parameters = nullptr;
  /// A starting x, or null.
  const double* start = nullptr;
  Result* result = nullptr;
};

/// Tasks that engines take one by one, from any thread.
struct Job {
  std::span<const Task> tasks;
  const std::atomic<bool>* stop = nullptr;
  std::atomic<std::size_t> taken{0};
  std::atomic<std::int64_t> finished{0};
};

/// The loop on one device, with its own batch.
class Engine {
 public:
  Engine() = default;
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  Engine(Engine&&) = delete;
  Engine& operator=(Engine&&) = delete;
  virtual ~Engine() = default;

  /// Solves tasks until none is left.
  virtual void run(Job& job) = 0;
  /// Adds the stage times and operations since the last call.
  virtual void add_profile(Summary& summary) = 0;
};

/// How the host reaches a device's slots. It sees a copy of each slot up to Plan::host_end.
class Port {
 public:
  using Slots = std::span<const int>;

  Port() = default;
  Port(const Port&) = delete;
  Port& operator=(const Port&) = delete;
  Port(Port&&) = delete;
  Port& operator=(Port&&) = delete;
  virtual ~Port() = default;

  [[nodiscard]] virtual int slots() const = 0;
  /// The host threads that `for_each` may use.
  [[nodiscard]] virtual int workers() const = 0;
  virtual Strided host(int slot) = 0;
  virtual void read(Slots slots, Range range) = 0;
  virtual void write(Slots slots, Range range) = 0;
  virtual void for_each(Slots slots, const std::function<void(int slot, int worker)>& visit) = 0;
};

/// What each primitive gave on fixed numbers, by its name.
using Probe = std::map<std::string, std::vector<double>>;

enum class Stage { refill, scale, reduce, factor, exchange, direction, step, residual, confirm };

class StageClock {
 public:
  using Clock = std::chrono::steady_clock;

  class Timer {
   public:
    explicit Timer(double* total)
        : total_(total), start_(total == nullptr ? Clock::time_point() : Clock::now()) {}
    Timer(const Timer&) = delete;
    Timer& operator=(const Timer&) = delete;
    Timer(Timer&&) = delete;
    Timer& operator=(Timer&&) = delete;
    ~Timer() {
      if (total_ != nullptr) *total_ += std::chrono::duration<double>(Clock::now() - start_).count();
    }

   private:
    double* total_;
    Clock::time_point start_;
  };

  explicit StageClock(bool enabled) : enabled_(enabled) {}
  [[nodiscard]] Timer time(Stage stage) {
    return Timer(enabled_ ? &seconds_.at(static_cast<int>(stage)) : nullptr);
  }
  void flush(Summary& summary, double flops);

 private:
  bool enabled_;
  std::array<double, static_cast<int>(Stage::confirm) + 1> seconds_{};
};

}  // namespace siplog
