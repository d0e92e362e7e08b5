#pragma once

#include <functional>

#include "siplog/settings.hpp"
#include "support/immovable.hpp"

namespace siplog {

/// Throws if the run that this thread works for has been asked to stop. Long loops call it now and then.
void checkpoint();

/// For a step of a factorisation, or a run of a program, which takes long enough only at a large order.
inline void checkpoint_at_order(std::ptrdiff_t order) {
  if (order > 64) [[unlikely]]
    checkpoint();
}

/// While it lives, `checkpoint` on this thread calls `check`, which throws to stop the work.
class InterruptionScope : Immovable {
 public:
  explicit InterruptionScope(std::function<void()> check);
  /// Asks Settings::interrupted, at most every few milliseconds.
  explicit InterruptionScope(const Settings& settings);
  ~InterruptionScope();

 private:
  std::function<void()> check_;
  const std::function<void()>* outer_;
};

}  // namespace siplog
