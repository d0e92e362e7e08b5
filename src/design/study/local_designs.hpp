#pragma once

#include <deque>

#include "design/study/shared_starts.hpp"
#include "run/batch_solver.hpp"

namespace siplog {

/// Finds the locally optimal designs of a batch of draws. Each is polished and proved on the host, from a
/// rough design. The batch solver finds that of the design file's centre, from which the shared starts
/// follow. It also starts the draws that these do not suit, and all of them if a GPU is in use.
class LocalDesigns {
 public:
  /// For a run of `count` draws.
  LocalDesigns(const DesignModel& model, const Settings& settings, std::int64_t count);

  /// `parameters` holds the user's parameters for each result, whose instance numbers are set.
  void solve(const double* parameters, std::span<DesignResult> results, std::int64_t before,
             std::int64_t total);

  ThreadPool& pool() { return pool_; }
  /// A criterion with room for one draw, for the thread `worker` to work with.
  MeanCriterion& criterion(int worker) { return finishers_[worker].criterion(); }
  [[nodiscard]] std::int64_t chunk_size() const;
  [[nodiscard]] std::uint64_t fingerprint(const double* parameters) const;
  /// Fills in the device and the profile.
  void describe(Summary& summary);
  /// The time that the centre's design took.
  [[nodiscard]] double centre_seconds() const { return centre_seconds_; }

 private:
  /// False if the draw is to be tried from another start.
  bool finish(WeightedPoints points, DesignResult& result, Finisher& finisher) const;
  void for_draws(std::span<DesignResult* const> results,
                 const std::function<void(std::size_t, Finisher&)>& visit);
  void solve_centre();
  void solve_from_dual(std::span<DesignResult* const> results, std::int64_t before, std::int64_t total);

  const DesignModel& model_;
  Settings settings_;
  Finisher::Goal goal_;
  std::uint64_t fingerprint_ = 0;
  ThreadPool pool_;
  /// Left out where the host's own start is faster.
  std::unique_ptr<Model> dual_;
  std::optional<BatchSolver> solver_;
  std::deque<Finisher> finishers_;
  std::optional<DesignResult> centre_;
  std::optional<SharedStarts> starts_;
  double centre_seconds_ = 0;
  /// What a draw takes, in the units of Program::work.
  double draw_work_ = 0;
};

}  // namespace siplog
