#pragma once

#include <functional>

namespace siplog {

/// Throws if the run that this thread works for has been asked to stop. Long loops call it now and then.
void checkpoint();

/// While it lives, `checkpoint` on this thread calls `check`, which throws to stop the work.
class InterruptionScope {
 public:
  explicit InterruptionScope(std::function<void()> check);
  InterruptionScope(const InterruptionScope&) = delete;
  InterruptionScope& operator=(const InterruptionScope&) = delete;
  InterruptionScope(InterruptionScope&&) = delete;
  InterruptionScope& operator=(InterruptionScope&&) = delete;
  ~InterruptionScope();

 private:
  std::function<void()> check_;
  const std::function<void()>* outer_;
};

}  // namespace siplog
