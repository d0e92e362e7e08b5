#include "barrier/central_path.hpp"

#include <optional>

#include "barrier/candidate.hpp"
#include "barrier/certificates.hpp"
#include "barrier/multipliers.hpp"
#include "barrier/point_checks.hpp"
#include "barrier/ray.hpp"
#include "barrier/violations.hpp"

namespace siplog {
namespace {

/// A peak that is this many times higher than the path expects shows that the sizes were wrong.
constexpr double misjudged_violation = 1e3;
/// The Newton decrements at which a centre is exact enough for a gap, a ray and a contradiction.
constexpr double decrement_for_gap = 1e-9;
constexpr double decrement_for_ray = 1e-6;
constexpr double decrement_for_contradiction = 1e-12;

/// From one centre to the next, tau, the penalty or the radius changes by this factor.
constexpr double path_factor = 32;
constexpr int most_centres = 400;
constexpr int most_slow_centres = 8;
constexpr int most_exchanges_per_centre = 3;
/// A contradiction is looked for once the constraints ask this much for the relaxation. Terms that count by
/// their lower bounds still have slopes at x, which a user may check. From the larger demand on, those are
/// faint.
constexpr double clear_demand = 1e5;
constexpr double overwhelming_demand = 1e11;
/// Multipliers prove infeasibility if they are exact for data that differ by round-off. Where constraints
/// only touch, the contact is found to about the root of that. It has to do once the path has
/// ended.
constexpr double loosest_contradiction = 1e-7;
/// So many more centres are tried for tangents that bound the gap.
constexpr int most_centres_for_tangents = 3;
/// The relaxation is gone once it is worth this share of tau, and it is no use below the round-off of the
/// data.
constexpr double spent_relaxation = 0.01;
constexpr double largest_round_off = 1e-6;
/// A ray is not a matter of tolerance. So the path goes as far as this one asks, even if the user's is
/// looser.
constexpr double loosest_path_tol = 1e-6;
constexpr Climb exhaustive_climb{.passes = 1200, .finest_step = 0};
constexpr double largest_growth = 1e40;

class CentralPath {
 public:
  CentralPath(Instance& instance, FeasibilityTest& feasibility, double mu, double tol,
              std::vector<FeasibilityTest::Peak> pins, Purpose purpose, Origin origin)
      : instance_(instance),
        model_(instance.model()),
        feasibility_(feasibility),
        mu_(mu),
        tol_(tol),
        path_tol_(std::min(tol, loosest_path_tol)),
        pins_(std::move(pins)),
        problem_(instance, pins_, purpose, origin),
        barrier_(problem_, mu),
        judge_{instance, feasibility, problem_, barrier_, mu, tol, path_tol_} {}

  PathEnd run() {
    std::optional<Result> result =
        problem_.has_units() ? contradict_equalities(problem_, tol_) : out_of_range();
    if (!result && !problem_.is_interior()) {
      result.emplace().status = Status::invalid_data;
      result->message =
          "the objective or a constraint is undefined at every start that was tried: give the "
          "variables a start";
    }
    if (!result) result = follow_path();
    if (!result) result = misjudged_ ? Result{} : best_so_far();
    result->iterations = barrier_.steps();
    return {std::move(*result),
            pins_,
            misjudged_,
            problem_.objective_has_domain,
            problem_.relaxed_exponent,
            {problem_.x.begin(), problem_.x.end() - 1}};
  }

 private:
  static Result out_of_range() {
    Result result;
    result.message =
        "the data are too large, or too far apart in size, for double precision: try other units";
    return result;
  }

  std::optional<Result> follow_path() {
    const bool has_logdet =
        std::any_of(model_.blocks.begin(), model_.blocks.end(), [](auto& b) { return b.logdet; });
    judge_.objective_size = std::max(barrier_.objective_size(), has_logdet ? mu_ : 0);
    if (std::isinf(judge_.objective_size)) return out_of_range();
    if (!(judge_.objective_size > 0)) judge_.objective_size = 1;
    restart();
    barrier_.penalty = 2 * problem_.barrier_order();
    struct {
      double tau, penalty, radius;
    } last{};
    bool centred = false;
    barrier_.save();
    for (int centre = 0, slow = 0;
         centre < most_centres && barrier_.radius < largest_growth * problem_.length; ++centre) {
      const BarrierFunction::Outcome outcome = barrier_.centre(0.05);
      if (outcome == BarrierFunction::Outcome::underpriced) {
        barrier_.restore();
        barrier_.penalty *= path_factor;
        continue;
      }
      slow = outcome == BarrierFunction::Outcome::slow ? slow + 1 : 0;
      if (outcome == BarrierFunction::Outcome::stuck || slow > most_slow_centres) break;
      if (slow > 0 && centred) {
        // Newton's method crawls along a curved boundary if the centre has moved too far. So it goes halfway.
        barrier_.restore();
        barrier_.tau = std::sqrt(barrier_.tau * last.tau);
        barrier_.penalty = std::sqrt(barrier_.penalty * last.penalty);
        barrier_.radius = std::sqrt(barrier_.radius * last.radius);
      }
      if (slow > 0) continue;
      last = {barrier_.tau, barrier_.penalty, barrier_.radius};
      const std::size_t points = problem_.inequalities.size();
      std::optional<Result> result = outcome == BarrierFunction::Outcome::escaped ? look_farther() : review();
      if (result || finished_ || misjudged_) return result;
      centred = outcome == BarrierFunction::Outcome::centred && points == problem_.inequalities.size();
      barrier_.save();
    }
    return std::nullopt;
  }

  void restart() {
    barrier_.radius = path_factor * problem_.length;
    barrier_.tau = path_factor * judge_.objective_size;
  }

  /// Judges a centre, and sets the parameters for the next one.
  std::optional<Result> review() {
    const double order = problem_.barrier_order();
    const CentralMultipliers central(problem_, barrier_);
    const double demand = static_cast<double>(problem_.theta()) * barrier_.penalty;
    const bool at_round_off =
        problem_.theta() <
        (32 * central.constraint_round_off() > demand ? largest_round_off : smallest_theta_);
    round_off_excess_ =
        at_round_off && demand > 1.5 ? std::max(1.0, 32 * central.constraint_round_off() / demand) : 0;
    if (round_off_excess_ > 4 && barrier_.stretch() > 2 * std::sqrt(order) &&
        problem_.theta() < 0.1 * largest_round_off) {
      relax_by(round_off_excess_);
      return std::nullopt;
    }
    const bool resisted = demand > 2 * order && !at_round_off;
    if (resisted) {
      if (std::optional<Result> proof = prove_infeasible()) return proof;
      candidates_.clear();
      // The objective has no part in a contradiction.
      if (demand > clear_demand) barrier_.tau *= path_factor;
    }
    const bool held_back = central.pull() > 4 * order;
    if ((held_back || exchanges_ < most_exchanges_per_centre) && exchange()) return std::nullopt;
    exchanges_ = 0;
    if (held_back) return look_farther();
    const bool settled = !resisted && (demand - 1 < spent_relaxation || at_round_off);
    if (!settled) barrier_.penalty *= path_factor;
    if (resisted) return std::nullopt;
    contradiction_.reset();
    if (!settled && (feasible_point_.empty() || demand > 2)) return std::nullopt;
    if (feasible_point_.empty()) feasible_point_ = last_held_back_ = problem_.rounded();

    CandidateAnswer candidate = judge_.candidate_at(central);
    const double floor = candidate.round_off;
    const double enough = std::min(100 * floor, 0.5 * promised_gap(path_tol_, candidate.result.objective));
    const bool slopes_show = barrier_.tau < faintest_slope * judge_.objective_size;
    const bool near = candidate.result.gap <
                      std::max(2 * floor, slopes_show ? std::max(0.1 * judge_.goal(candidate), enough) : 0);
    candidates_.push_back(std::move(candidate));
    if (near && settled) return conclude();
    if (!near) lower_tau(demand);
    return std::nullopt;
  }

  /// Without an interior, the relaxation has to stay above a round-off that grows with x.
  void relax_by(double factor) {
    problem_.x[problem_.n] *= factor;
    barrier_.penalty /= factor;
  }

  void lower_tau(double demand) {
    barrier_.tau /= path_factor;
    // Slacks fall with tau, and the relaxation should stay below them.
    if (demand - 1 < spent_relaxation && demand - 1 > spent_relaxation / path_factor)
      barrier_.penalty *= path_factor;
  }

  bool exchange() {
    if (model_.tables.indices == 0) return false;
    place(instance_, problem_.x);
    const bool added = add_points(find_violations(instance_, pins_), false);
    exchanges_ += added ? 1 : 0;
    return added;
  }

  /// Raises theta until x is interior again. That takes a lower penalty; and so a larger tau, if the
  /// objective is not to buy more relaxation.
  bool add_points(std::span<const FeasibilityTest::Peak> peaks, bool always) {
    const std::size_t first = problem_.inequalities.size();
    for (const FeasibilityTest::Peak& peak : peaks) {
      if (model_.rows[peak.row].indices == 0) continue;
      const double expected = barrier_.radius / problem_.length * std::max(1.0, barrier_.stretch());
      if (!(problem_.add_point(peak.row, peak.t, always) > misjudged_violation * expected)) continue;
      pins_.push_back(peak);
      misjudged_ = true;
    }
    if (problem_.inequalities.size() == first) return false;
    Wide& theta = problem_.x[problem_.n];
    const Wide before = theta;
    Wide raise = 0.01 / barrier_.penalty;
    for (int doubling = 0; doubling < 200 && !problem_.is_interior(first); ++doubling)
      theta = before + (raise *= 2);
    theta += raise;
    const double order = problem_.barrier_order();
    const double price = barrier_.tau * std::max(0.0, barrier_.penalty - 1 / static_cast<double>(before));
    const double penalty = std::min(barrier_.penalty, 4 * order / static_cast<double>(raise));
    barrier_.tau = std::max(barrier_.tau, std::min(4 * price, barrier_.tau * barrier_.penalty) / penalty);
    barrier_.penalty = penalty;
    return true;
  }

  /// A peak that only the confirmation finds joins the problem and every later search.
  bool pin(const FeasibilityTest::Outcome& outcome, bool always = true) {
    for (const FeasibilityTest::Peak& peak : outcome.peaks) {
      const RowTable& row = model_.rows[peak.row];
      if (!row.finite && row.indices > 0) pins_.push_back(peak);
    }
    if (pins_.size() > 256) pins_.erase(pins_.begin(), pins_.end() - 256);
    return add_points(outcome.peaks, always);
  }

  [[nodiscard]] static std::optional<Result> undefined(const FeasibilityTest::Outcome& outcome) {
    if (outcome.undefined.empty()) return std::nullopt;
    Result result;
    result.status = Status::invalid_data;
    result.message = outcome.undefined;
    return result;
  }

  /// A ray has to start from a point that is feasible over all of T, to far less than the tolerance. If it is
  /// not, the path has to find another.
  const FeasibilityTest::Outcome& confirm_feasible_point() {
    place(instance_, feasible_point_);
    const FeasibilityTest::Outcome& outcome =
        feasibility_.run(instance_, {.tol = unpriced_share * path_tol_, .sizes = problem_.row_sizes});
    if (!outcome.holds() || !matrices_hold(problem_, feasible_point_, mu_, tol_)) feasible_point_.clear();
    return outcome;
  }

  std::optional<Result> conclude() {
    if (barrier_.centre(decrement_for_gap) != BarrierFunction::Outcome::centred) {
      finished_ = true;
      return std::nullopt;
    }
    CandidateAnswer candidate = judge_.candidate_at(CentralMultipliers(problem_, barrier_));
    const bool can_go_on = candidate.result.gap > 2 * candidate.round_off;
    if (model_.tables.absolute && candidate.result.residual > 0.5 * tol_ && can_go_on) {
      barrier_.tau /= path_factor;
      return std::nullopt;
    }
    const FeasibilityTest::Outcome& outcome = judge_.confirm(candidate);
    if (candidate.result.status == Status::solved) return std::move(candidate.result);
    if (candidate.lacks_tangents && can_go_on && ++centres_for_tangents_ <= most_centres_for_tangents) {
      barrier_.tau /= path_factor;
      return std::nullopt;
    }
    if (!outcome.peaks.empty()) candidates_.pop_back();
    if (pin(outcome)) return undefined(outcome);
    // The relaxation may still show.
    finished_ = problem_.theta() > smallest_theta_ || candidate.result.status != Status::numerical_error;
    smallest_theta_ /= path_factor;
    return undefined(outcome);
  }

  /// The proximal term holds x back, so the radius grows; unless x is on its way along a ray.
  std::optional<Result> look_farther() {
    candidates_.clear();
    const std::size_t points = problem_.inequalities.size();
    const bool feasible = !feasible_point_.empty();
    // The parts of x that stay bounded cancel between two centres only if both are exact.
    if (feasible && barrier_.decrement() < 1) barrier_.centre(decrement_for_ray);
    if (std::optional<Result> proof = feasible ? prove_unbounded() : std::nullopt) return proof;
    if (feasible && (feasible_point_.empty() || problem_.inequalities.size() > points)) return std::nullopt;
    if (model_.tables.indices > 0 && barrier_.decrement() < 1) {
      // What draws x out may be a peak that the grid hides.
      place(instance_, problem_.x);
      if (pin(feasibility_.run(instance_, {.tol = tol_, .sizes = problem_.row_sizes}), false))
        return std::nullopt;
    }
    const double growth = std::max(path_factor, barrier_.stretch());
    barrier_.radius *= growth;
    if (round_off_excess_ > 0) relax_by(growth * round_off_excess_);
    // Until a point is feasible, f must not decide where x goes, even if it is not convex.
    barrier_.tau *= feasible ? growth : std::pow(growth, 3);
    return std::nullopt;
  }

  std::optional<Result> prove_unbounded() {
    WideVector ray = problem_.x;
    for (int i = 0; i <= problem_.n; ++i) ray[i] -= last_held_back_[i];
    last_held_back_ = problem_.x;
    ray = sharpen_ray(problem_, barrier_.local_basis(), std::move(ray));
    if (!is_unbounded_ray(problem_, mu_, feasible_point_, ray)) return std::nullopt;
    const FeasibilityTest::Outcome& at_start = confirm_feasible_point();
    if (feasible_point_.empty()) {
      finished_ = !pin(at_start);
      restart();
      return undefined(at_start);
    }
    const double violation = at_start.violation;
    place(instance_, far_along_ray(problem_, model_, feasible_point_, ray));
    const FeasibilityTest::Outcome& outcome = feasibility_.run(
        instance_, {.tol = tol_, .round_off = 4 * ray_round_off, .sizes = problem_.row_sizes});
    const auto has_indices = [&](const auto& peak) { return model_.rows[peak.row].indices > 0; };
    if (!outcome.undefined.empty()) return std::nullopt;
    if (std::any_of(outcome.peaks.begin(), outcome.peaks.end(), has_indices)) {
      pin(outcome);
      return std::nullopt;
    }
    // Far from a contact the terms may be far larger, and hide that the ray breaks the constraint beside it.
    for (const FeasibilityTest::Peak& peak : find_violations(instance_, pins_, exhaustive_climb)) {
      const Composition g =
          model_.functions.row(model_.checks[peak.row].source, instance_.data(), peak.t.data());
      if (never_rises(g, feasible_point_, ray)) continue;
      add_points({&peak, 1}, true);
      return std::nullopt;
    }
    return unbounded_result(feasible_point_, ray, violation);
  }

  std::optional<Result> prove_infeasible() {
    const Wide demand = problem_.theta() * barrier_.penalty;
    if (demand < clear_demand) return std::nullopt;
    if (barrier_.centre(decrement_for_contradiction) != BarrierFunction::Outcome::centred)
      return std::nullopt;
    CentralMultipliers central(problem_, barrier_);
    if (!central.refine_for_contradiction()) return std::nullopt;
    Contradiction found = central.contradiction();
    if (model_.tables.indices > 0 && !central.has_flattened_terms() && !problem_.relaxed_exponent)
      found = at_contact_points(instance_, central.tangent_point(), found);
    const double inexactness = found.inexactness();
    const double roundings = contradicting_roundings + inexactness / std::numeric_limits<double>::epsilon();
    if (!(inexactness <= loosest_contradiction && found.value > roundings * central.constraint_round_off()))
      return std::nullopt;
    contradiction_ = infeasible_result(problem_, model_, central, found.multipliers);
    const bool exact =
        inexactness <= round_off_share && (!central.has_flattened_terms() || demand > overwhelming_demand);
    return exact ? contradiction_ : std::nullopt;
  }

  /// When round-off has ended the path.
  Result best_so_far() {
    if (contradiction_) return *contradiction_;
    if (std::optional<Result> best = judge_.best_of(candidates_)) return *best;
    Result result;
    if (feasible_point_.empty() &&
        std::count(problem_.convex_rows.begin(), problem_.convex_rows.end(), false) > 0) {
      result.message =
          "no feasible point was found from this start, but the constraints are not all proved convex, so "
          "there may be one: try another start";
    } else if (feasible_point_.empty()) {
      result.message =
          "there is neither a feasible point nor a proof that none exists, so the constraints may only just "
          "meet or miss: try loosening them";
    } else if (barrier_.radius > path_factor * path_factor * problem_.length) {
      result.message =
          "the objective goes on improving as x grows, but along no straight line that could be checked, so "
          "there may be no optimum: try bounds on the variables";
    } else {
      result.message =
          "round-off stops the iteration far from an optimum: try variables that are nearer to 0";
    }
    return result;
  }

  Instance& instance_;
  const Model& model_;
  FeasibilityTest& feasibility_;
  double mu_;
  double tol_;
  double path_tol_;
  std::vector<FeasibilityTest::Peak> pins_;
  FiniteProblem problem_;
  BarrierFunction barrier_;
  CandidateJudge judge_;
  int exchanges_ = 0;
  int centres_for_tangents_ = 0;
  bool finished_ = false;
  bool misjudged_ = false;
  /// Without an interior: how far the round-off of the constraints has passed their slacks. Otherwise 0.
  double round_off_excess_ = 0;
  /// Where terms vanish with the slacks, as in x >= 0 >= x, theta would fall for ever.
  double smallest_theta_ = 1e-17;
  /// The first centre that needed no relaxation, from which a ray has to start.
  WideVector feasible_point_;
  WideVector last_held_back_;
  std::vector<CandidateAnswer> candidates_;
  std::optional<Result> contradiction_;
};

}  // namespace

PathEnd follow_central_path(Instance& instance, FeasibilityTest& feasibility, double mu, double tol,
                            std::vector<FeasibilityTest::Peak> pins, Purpose purpose, Origin origin) {
  return CentralPath(instance, feasibility, mu, tol, std::move(pins), purpose, origin).run();
}

}  // namespace siplog
