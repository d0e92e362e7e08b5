#include "design/study/shared_starts.hpp"

#include "algebra/dense.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

/// For all pilots together, in the units of Program::work.
constexpr double pilot_work = 3e8;
/// A start need not be more nearly optimal than this.
constexpr double pilot_excess = 1e-3;

using Profile = std::array<double, profile_length + 1>;

/// The models' mean profile, and then 1.
Profile profile_of(const MeanCriterion& criterion) {
  Profile sum{};
  for (const Scenario* scenario : criterion.scenarios())
    add_scaled(1, scenario->profile.data(), sum.data(), profile_length);
  sum.back() = 1;
  return sum;
}

}  // namespace

SharedStarts::SharedStarts(MeanCriterion& criterion, WeightedPoints centre, double work) {
  const DesignModel& design = criterion.design();
  const std::size_t most = 1 + static_cast<std::size_t>(std::min(pilot_work / (work + 1), 1e6));
  const std::size_t count = std::min(most, design.pilots.size());
  stride_ = padded_length(static_cast<std::ptrdiff_t>(count));
  profiles_.resize(Profile().size() * stride_);
  for (const std::vector<double>& parameters : std::span(design.pilots).first(count)) {
    checkpoint();
    if (!criterion.load(0, parameters.data()).empty() && !pilots_.empty()) continue;
    Profile profile = profile_of(criterion);
    profile.back() = -0.5 * dot(profile.data(), profile.data(), profile_length);
    for (std::size_t i = 0; i < profile.size(); ++i) profiles_[i * stride_ + pilots_.size()] = profile[i];
    pilots_.emplace_back().parameters = parameters;
  }
  pilots_[0].design = std::move(centre);
}

void SharedStarts::solve(Pilot& pilot, Finisher& finisher) const {
  MeanCriterion& criterion = finisher.criterion();
  const std::vector<double> draw = criterion.scenarios()[0]->parameters;
  WeightedPoints points = pilots_[0].design;
  criterion.load(0, pilot.parameters.data());
  const bool solved = finisher.finish(points, {pilot_excess, 0}).excess < pilot_excess;
  criterion.load(0, draw.data());
  pilot.design = solved ? points : pilots_[0].design;
}

const WeightedPoints& SharedStarts::nearest(Finisher& finisher) {
  if (pilots_.size() == 1) return pilots_[0].design;
  // The least |a - b|^2 has the largest a'b - b'b / 2.
  thread_local std::vector<double> nearness;
  const Profile own = profile_of(finisher.criterion());
  transform({own.data(), 1, profile_length + 1, profile_length + 1}, profiles_.data(), stride_, nearness);
  std::size_t best = 0;
  double highest = nearness[0];
  for (std::size_t k = 1, count = pilots_.size(); k < count; ++k) {
    if (nearness[k] > highest) [[unlikely]]
      std::tie(best, highest) = std::pair(k, nearness[k]);
  }
  Pilot& pilot = pilots_[best];
  const std::lock_guard lock(pilot.mutex);
  if (pilot.design.empty()) solve(pilot, finisher);
  return pilot.design;
}

}  // namespace siplog
