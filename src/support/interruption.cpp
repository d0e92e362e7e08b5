#include "support/interruption.hpp"

#include <utility>

namespace siplog {
namespace {

thread_local const std::function<void()>* current_check = nullptr;

}  // namespace

void checkpoint() {
  if (current_check != nullptr) (*current_check)();
}

InterruptionScope::InterruptionScope(std::function<void()> check)
    : check_(std::move(check)), outer_(std::exchange(current_check, &check_)) {}

InterruptionScope::~InterruptionScope() { current_check = outer_; }

}  // namespace siplog
