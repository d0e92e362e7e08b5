#pragma once

#include <climits>

#include "design/optimiser/polish.hpp"
#include "design/optimiser/sensitivity_bound.hpp"
#include "design/optimiser/sensitivity_search.hpp"

namespace siplog {

/// The work that one design's proof may take, in the units of Program::work: a second or two.
constexpr double proof_work = 1.5e9;

/// Makes any design optimal for the criterion's draws, and bounds its efficiency by the equivalence theorem.
class Finisher {
 public:
  struct Goal {
    /// Of max d over the level, as a share of the criterion's size.
    double excess;
    /// For the proof. With none, the design only starts another search.
    double most_work = proof_work;
    int most_steps = INT_MAX;
  };
  struct Outcome {
    /// As in the goal: a bound if `proved`, and otherwise an estimate; and the largest that was found. NaN if
    /// there is no design.
    double excess = not_a_number;
    double violation = not_a_number;
    /// As users see it.
    double criterion_value = not_a_number;
    bool proved = false;
    bool out_of_steps = false;
    std::string fault{};
    int steps = 0;
    int rounds = 0;
  };

  explicit Finisher(const DesignModel& design);

  MeanCriterion& criterion() { return criterion_; }
  /// Adds points until M is regular in every scenario. False if that fails.
  bool make_regular(WeightedPoints& points);
  /// Polishes, and adds the points where d is too high, until there are none.
  Outcome finish(WeightedPoints& points, const Goal& goal);
  /// Polishes with ever smaller ridges, from the criterion's to its least. Returns the criterion, or NaN.
  double remove_ridge(WeightedPoints& points, Polisher::Weights weights);
  /// Makes the criterion's sensitivity the one that shows the points to be optimal, and returns its level.
  double take_certificate(WeightedPoints points);

 private:
  enum class Ending { level, stalled, failed };
  /// What is known of max d.
  struct Maximum {
    double highest = 0;
    double bound = 0;
    bool proved = false;
    bool may_have_pole = true;
  };

  WeightedPoints* find_violations(const WeightedPoints& points, double level, double excess, bool confirm);
  [[nodiscard]] double first_ridge() const { return design_->allows_singular() ? 1e-2 : 0; }
  Ending exchange(WeightedPoints& points, double ridge, double excess, bool confirm, Outcome& outcome);
  void settle_without_ridge(WeightedPoints& points, const Goal& goal, Outcome& outcome);
  Ending lower_ridge(WeightedPoints& points, const Goal& goal, Outcome& outcome);
  std::string find_fault();

  const DesignModel* design_;
  MeanCriterion criterion_;
  Polisher polisher_;
  SensitivitySearch search_;
  SensitivityBound bound_;
  Maximum maximum_;
  double work_left_ = 0;
  int most_steps_ = 0;
  /// The design whose sensitivity gave the last bound, if that had a ridge.
  WeightedPoints certificate_;
  double certificate_ridge_ = 0;
};

/// The points, sorted, as a Design.
Design design_of(WeightedPoints points, const Region& region);

}  // namespace siplog
