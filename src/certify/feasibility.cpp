#include "certify/feasibility.hpp"

#include "certify/diagnosis.hpp"

namespace siplog {
namespace {

/// The round-off that a piece of a box is allowed is its smallest, and it is halved while that varies more.
constexpr double round_off_spread = 4;
constexpr int most_halvings = 10;
constexpr std::size_t most_listed_points = 256;

}  // namespace

// For g = sum_k s_k xi_k + rest, with the slopes s at t.
double FeasibilityTest::terms(Instance& instance, const RowTable& row, const Index& t) const {
  double rest = instance.constraint(row, t);
  double sum = 0;
  instance.for_slopes(row, t, [&](int feature, double slope) {
    if (!std::isfinite(slope)) return;
    sum += std::abs(slope) * feature_terms_[feature];
    rest -= slope * instance[instance.model().tables.features + feature];
  });
  return std::isfinite(rest) ? sum + std::abs(rest) : 0;
}

double FeasibilityTest::test_points(Instance& instance, int r, double allowed, double round_off) {
  const RowTable& row = instance.model().rows[r];
  double largest = 0;
  violated_.clear();
  for (int point = 0; point < row.points; ++point) {
    const Index t = instance.grid_point(row, point);
    const double value = row.equality ? std::abs(instance.constraint(row, t)) : instance.constraint(row, t);
    if (!(value < HUGE_VAL)) outcome_.undefined = undefined_message(instance.model(), r, t);
    largest = std::max(largest, value);
    if (value > allowed && (round_off == 0 || value > round_off * terms(instance, row, t)))
      violated_.emplace_back(-value, point);
  }
  std::sort(violated_.begin(), violated_.end());
  violated_.resize(std::min(violated_.size(), most_listed_points));
  for (const auto& point : violated_)
    outcome_.peaks.push_back({r, instance.grid_point(row, point.second), 0});
  return largest;
}

double FeasibilityTest::test_cuts(Instance& instance, int r, double allowed, double round_off) {
  const Statement::Cuts cuts = instance.model().source_of(r).search(
      {instance.data().parameters, instance.x().data(), allowed, round_off, true});
  for (const std::vector<double>& point : cuts.points) outcome_.peaks.push_back({r, index_of_cut(point), 0});
  outcome_.undefined = cuts.undefined;
  outcome_.proved = outcome_.proved && cuts.proved;
  return cuts.violation;
}

double FeasibilityTest::test_box(Instance& instance, int r, const Box& box, const MaximumQuery& query) {
  const Maximum& found = bound_.maximise(instance, r, box, query);
  if (found.undefined)
    outcome_.undefined = undefined_message(instance.model(), r, index_at(found.undefined_at));
  for (const Maximum::Violation& peak : found.violations)
    outcome_.peaks.push_back({r, index_at(peak.t), peak.radius});
  outcome_.proved = outcome_.proved && found.proved;
  row_bound_ = std::max(row_bound_, found.bound);
  return found.value;
}

double FeasibilityTest::test_in_pieces(Instance& instance, int r, const Box& box, double allowed,
                                       double round_off, int depth) {
  const RowTable& row = instance.model().rows[r];
  double least = HUGE_VAL;
  double most = 0;
  for (int k = 0; k < std::pow(3, row.indices); ++k) {
    const double size = terms(instance, row, index_at(uniform_point(box, row.indices, 3, k)));
    least = std::min(least, size);
    most = std::max(most, size);
  }
  const double limit = std::max(allowed, round_off * least);
  if (round_off * most <= round_off_spread * limit || depth == most_halvings) {
    // No bound can be sharper than the round-off of the largest terms.
    const double slack = std::max(0.1 * limit, std::numeric_limits<double>::epsilon() * most);
    return test_box(instance, r, box, {0, slack, 0.85 * limit, std::max(most, allowed)});
  }
  const int axis = depth % row.indices;
  Box lower = box;
  Box upper = box;
  lower.upper[axis] = upper.lower[axis] = box.centre(axis);
  const double first = test_in_pieces(instance, r, lower, allowed, round_off, depth + 1);
  return std::max(first, test_in_pieces(instance, r, upper, allowed, round_off, depth + 1));
}

const FeasibilityTest::Outcome& FeasibilityTest::run(Instance& instance, const Demand& demand) {
  const Model& model = instance.model();
  const bool absolute = demand.slack > 0;
  outcome_.peaks.clear();
  outcome_ = {.peaks = std::move(outcome_.peaks), .undefined = {}};
  if (!absolute) instance.feature_terms(feature_terms_);
  const auto active = std::count_if(demand.multipliers.begin(), demand.multipliers.end(),
                                    [](double multiplier) { return multiplier > 0; });
  double used = 0;
  for (int r = 0; r < model.tables.row_count && outcome_.undefined.empty(); ++r) {
    const RowTable& row = model.rows[r];
    const bool has_box = !row.finite && row.indices > 0;
    const bool known = !has_box && !demand.known.empty();
    if (model.checks[r].source >= model.functions.rows() || (known && demand.known[r] == 0)) continue;
    const double price = demand.multipliers.empty() ? 0 : price_of_multiplier * demand.multipliers[r];
    double largest_terms = 0;
    for (int k = 0; k < sample_count(row) && !absolute; ++k) {
      largest_terms =
          std::max(largest_terms, terms(instance, row, instance.grid_point(row, sample_point(row, k))));
    }
    const double size = std::max(largest_terms, (absolute ? 1 : vanishing_terms) * demand.sizes[r]);
    double allowed = absolute ? demand.tol : demand.tol * std::min(1.0, size);
    if (price > 0) allowed = std::min(allowed, demand.budget / (price * static_cast<double>(active)));
    if (price == 0 && !demand.multipliers.empty() && !absolute) allowed *= unpriced_share;

    row_bound_ = 0;
    double violation = known ? demand.known[r] : 0;
    if (row.finite && model.source_of(r).search) {
      violation = test_cuts(instance, r, allowed, demand.round_off);
    } else if (!has_box && !(known && violation <= allowed)) {
      violation = test_points(instance, r, allowed, absolute ? 0 : demand.round_off);
    } else if (has_box && !absolute && demand.round_off * largest_terms > allowed) {
      violation = test_in_pieces(instance, r, box_of(instance, row), allowed, demand.round_off, 0);
    } else if (has_box) {
      const double slack = absolute ? demand.slack : slack_of_allowed * allowed;
      violation =
          test_box(instance, r, box_of(instance, row),
                   {0, slack, allowed - slacks_below_allowed * slack, std::max(size, demand.sizes[r])});
    }
    if (!row.equality) outcome_.violation = std::max(outcome_.violation, violation);
    const double at_most = std::max(violation, row_bound_);
    outcome_.cost += price * at_most;
    if (at_most > 0 && !demand.multipliers.empty() && !absolute)
      used = std::max(used, std::min(1.0, at_most / allowed));
  }
  if (used > 0) outcome_.cost += least_cost * demand.budget * used;
  return outcome_;
}

}  // namespace siplog
