#include "support/interruption.hpp"

#include <chrono>
#include <utility>

#include "siplog/error.hpp"

namespace siplog {
namespace {

using Clock = std::chrono::steady_clock;
/// Asking may cost the wait for Python's lock.
constexpr std::chrono::milliseconds asking_period{50};

thread_local const std::function<void()>* current_check = nullptr;

}  // namespace

void checkpoint() {
  if (current_check != nullptr) (*current_check)();
}

InterruptionScope::InterruptionScope(std::function<void()> check)
    : check_(std::move(check)), outer_(std::exchange(current_check, &check_)) {}

InterruptionScope::InterruptionScope(const Settings& settings)
    : InterruptionScope([interrupted = settings.interrupted, next = Clock::time_point()]() mutable {
        if (!interrupted || Clock::now() < next) return;
        if (interrupted()) throw Interrupted();
        next = Clock::now() + asking_period;
      }) {}

InterruptionScope::~InterruptionScope() { current_check = outer_; }

}  // namespace siplog
