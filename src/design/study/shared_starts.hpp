#pragma once

#include <deque>
#include <mutex>

#include "design/optimiser/finisher.hpp"

namespace siplog {

/// The designs that a study's draws start from: those of the design file's centre and of its pilot draws.
/// None depends on which draws the study has, so a draw gives the same bits alone as among others.
class SharedStarts {
 public:
  /// `work` is what the centre's design took, in the units of Program::work.
  SharedStarts(MeanCriterion& criterion, WeightedPoints centre, double work);

  /// The design of the pilot whose regressors are most like those of the finisher's draw. A pilot is solved
  /// when it is first needed. Threads may call this together.
  const WeightedPoints& nearest(Finisher& finisher);

 private:
  struct Pilot {
    std::vector<double> parameters;
    std::mutex mutex{};
    WeightedPoints design{};
  };

  void solve(Pilot& pilot, Finisher& finisher) const;

  /// The centre comes first.
  std::deque<Pilot> pilots_;
  /// The pilots' profiles side by side, and then minus half their squared lengths.
  std::vector<double> profiles_;
  std::ptrdiff_t stride_ = 0;
};

}  // namespace siplog
