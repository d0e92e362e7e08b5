#include "run/device_trial.hpp"

#include "support/helpers.hpp"

namespace siplog {
namespace {

struct Trial {
  DeviceTrial::Winner winner;
  std::int64_t on_card;
};

/// The CPU takes 1 for an instance. The card takes `start` once, and then a latency for each piece.
Trial try_card(double start, double latency, double each) {
  DeviceTrial trial(500, 50'000);
  std::int64_t on_card = 0;
  while (trial.winner() == DeviceTrial::Winner::undecided) {
    const auto count = static_cast<double>(trial.piece());
    const bool by_card = trial.wants_card();
    on_card += by_card ? trial.piece() : 0;
    trial.take_time(by_card ? std::exchange(start, 0) + latency + each * count : count);
  }
  return {trial.winner(), on_card};
}

TEST(DeviceTrial, ACardWinsThoughItsStartAndItsSmallPiecesAreSlow) {
  EXPECT_EQ(try_card(1e6, 20'000, 0.2).winner, DeviceTrial::Winner::card);
}

TEST(DeviceTrial, ACardThatIsSlowForEachInstanceLosesSoon) {
  const Trial trial = try_card(1e6, 100, 1.5);
  EXPECT_EQ(trial.winner, DeviceTrial::Winner::cpu);
  EXPECT_LT(trial.on_card, 2'000);
}

TEST(DeviceTrial, ACardLosesIfNoPieceCanMakeUpForItsLatency) {
  EXPECT_EQ(try_card(0, 60'000, 0.01).winner, DeviceTrial::Winner::cpu);
}

}  // namespace
}  // namespace siplog
