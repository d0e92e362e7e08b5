#pragma once

#include "design/model/scenario.hpp"

namespace siplog {

/// A variance of which the ridge gives more than this share would be infinite without it.
constexpr double largest_ridge_share = 1e-3;

/// What every design maximises: the mean over some draws, and the models, of a concave function of M. That is
/// logdet M less that of the nuisance block, or minus a sum of variances. Its derivative in the weight of a
/// point t is the sensitivity d(t) = mean |G r(t)|^2. By the equivalence theorem the efficiency is at least
/// size / (max d + the level of the runs done), where a design's level is the sum of its weights times d.
class MeanCriterion {
 public:
  explicit MeanCriterion(const DesignModel& design);

  [[nodiscard]] const DesignModel& design() const { return *design_; }
  ScenarioLoader& loader() { return loader_; }

  /// Makes room for this many draws, which must then be loaded.
  void resize(std::size_t draws);
  /// Returns what is wrong with the draw, or nothing.
  std::string load(std::size_t draw, const double* parameters);
  [[nodiscard]] std::size_t draws() const { return scenarios_.size() / design_->models.size(); }
  /// From now on the mean is over at most so many of the draws, evenly spaced.
  void use_draws(std::size_t most);
  [[nodiscard]] std::span<Scenario* const> scenarios() const { return used_; }
  [[nodiscard]] double share(const Scenario& scenario) const { return scenario.model->share * draw_share_; }

  /// Returns the criterion, or NaN if M is singular. What follows is about this design.
  double take_design(PointSpan points);
  /// The scenario whose M was singular.
  [[nodiscard]] const Scenario& singular() const { return *singular_; }
  /// trace(M times the criterion's gradient): the parameters of interest, or the variance.
  [[nodiscard]] double size() const { return size_; }
  /// The round-off in the criterion.
  [[nodiscard]] double noise() const { return noise_; }
  /// The ridge's part of `size`, in the scenario where that is largest.
  double ridge_share();
  bool can_estimate() { return ridge_share() <= largest_ridge_share; }
  /// Of M's factorisation in the basis, in any scenario.
  [[nodiscard]] double least_pivot() const;
  const std::vector<double>& sensitivity(PointSpan points);
  double level(PointSpan points);
  /// What the criterion gains if the share `run` moves from the last of the points to each of the others.
  const std::vector<double>& exchange_gains(PointSpan points, double run);

  /// The criterion value of any design as users see it, or NaN if it cannot estimate what is asked.
  double judge(PointSpan points);
  /// The regressors of a scenario at some points.
  Tabulation& tabulate(const Scenario& scenario, PointSpan points, PointSpan more = {}, int spare = 0);
  /// Sets the scenario's factor and whitening. False if its M is singular.
  bool factor(Scenario& scenario, PointSpan points, double with_ridge);

  /// M includes this share of the even design on the grid, which keeps it regular. At `least_ridge` that
  /// only stands in for a generalised inverse.
  double ridge = 0;
  double least_ridge;
  /// The work since a draw was loaded, in the units of Program::work.
  double work = 0;

 private:
  const DesignModel* design_;
  ScenarioLoader loader_;
  std::vector<Tabulation> tables_;
  std::vector<Scenario> scenarios_;
  std::vector<Scenario*> used_;
  double draw_share_ = 1;
  const Scenario* singular_ = nullptr;
  double size_ = 0;
  double noise_ = 0;
  std::vector<double> values_;
  std::array<std::vector<double>, 6> rows_;
};

}  // namespace siplog
