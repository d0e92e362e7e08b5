#include "sqp/stage_clock.hpp"

namespace siplog {

void StageClock::flush(Summary& summary) {
  constexpr std::array<const char*, idle> names{"refill",    "scale", "reduce",   "factor", "exchange",
                                                "direction", "step",  "residual", "confirm"};
  for (int k = 0; k < idle && enabled_; ++k) summary.stage_seconds[names.at(k)] += seconds_.at(k);
  seconds_ = {};
}

}  // namespace siplog
