#include "design/model/scenario.hpp"

#include <fmt/format.h>

#include <numbers>

#include "algebra/dense.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

/// A target may have this share of its length outside the regressors' span.
constexpr double estimable_part = 1e-7;
/// The inset starts here, as a share of a range.
constexpr double first_inset = 1e-6;
/// It stops falling once the regressors change by this share.
constexpr double settled_change = 1e-13;
/// If they never change by less than this, they have no limit.
constexpr double limit_change = 1e-4;
/// A regressor with a smaller part in a dependence is not named.
constexpr double named_share = 1e-6;
/// A point with less adds no direction.
constexpr double least_leverage = 1e-10;

/// Round-off in the sensitivity then reaches 1e-6.
constexpr double largest_magnification = 4e9;
constexpr double integration_tolerance = 2e-8;

}  // namespace

bool Scenario::to_basis(const double* k, double* out) const {
  const int p = model->size;
  for (int j = 0; j < p; ++j) out[j] = dot(&basis[j * p], k, j + 1);
  for (int j = 0; j < p && !full_rank; ++j) {
    // A dependent regressor is a combination of the earlier s, and k's entry must be the same one.
    double rest = k[j];
    double length = 0;
    for (int i = 0; i < j; ++i) {
      rest -= grid_factor[i * p + j] * out[i];
      length += grid_factor[i * p + j] * grid_factor[i * p + j];
    }
    if (basis[j * p + j] == 0 && std::abs(rest) > estimable_part * std::sqrt(length * dot(out, out, j)))
      return false;
  }
  return true;
}

ScenarioLoader::ScenarioLoader(const DesignModel& design) : design_(&design) {
  for (const ResponseModel& model : design.models)
    tables_.push_back({Tabulation(model.values), Tabulation(model.moments), Tabulation(model.targets)});
}

// The inset shrinks for as long as the regressors settle at the points where they have no value. If they
// never do, it is 0 and those points show as undefined.
void ScenarioLoader::choose_inset(Scenario& scenario) {
  Tabulation& table = tables_[scenario.number].values;
  const int p = scenario.model->size;
  double& inset = scenario.parameters.emplace_back(0);
  const auto values_at = [&](double share, const WeightedPoints& points) {
    inset = share;
    table.fill(scenario.parameters.data(), points);
    return std::vector(table.row(0), table.row(p));
  };
  WeightedPoints all = design_->grids[0].points;
  all.insert(all.end(), design_->done.begin(), design_->done.end());
  values_at(0, all);
  WeightedPoints singular;
  std::vector<double> sizes(p, tiny);
  for (std::size_t point = 0; point < all.size(); ++point) {
    bool finite = true;
    for (int i = 0; i < p; ++i) {
      const double size = std::abs(table.row(i)[point]);
      finite = finite && std::isfinite(size);
      if (std::isfinite(size)) sizes[i] = std::max(sizes[i], size);
    }
    if (!finite) singular.push_back(all[point]);
  }
  double best = 0;
  double least_change = HUGE_VAL;
  std::vector<double> before = values_at(first_inset, singular);
  for (int decade = -8; decade > -200 && least_change > settled_change && !singular.empty(); decade -= 2) {
    const std::vector<double> now = values_at(std::pow(10.0, decade), singular);
    double change = 0;
    for (std::size_t e = 0; e < now.size(); ++e)
      change += std::abs(now[e] - before[e]) / sizes[e / table.stride()];
    if (!(change < least_change)) break;
    least_change = change;
    best = inset;
    before = now;
  }
  inset = least_change < limit_change ? best : 0;
}

std::string ScenarioLoader::check_values(const Scenario& scenario, PointSpan points) {
  Tabulation& moments = tables_[scenario.number].moments;
  if (moments.rows() == 0 || points.empty()) return {};
  moments.fill(scenario.parameters.data(), points);
  const bool binomial = design_->response == Response::binomial;
  for (std::size_t k = 0; k < points.size(); ++k) {
    const double mean = moments.row(0)[k];
    if (moments.row(1)[k] <= 0) {
      return fmt::format(
          "the variance of the response is {:.6g} at {}, but it must be positive in the whole region",
          moments.row(1)[k], design_->region.describe(points[k].t));
    }
    if (design_->response != Response::normal && (mean < 0 || (binomial && mean > 1))) {
      return fmt::format("the mean is {:.6g} at {}, outside the range of a {} response, which is {}", mean,
                         design_->region.describe(points[k].t), binomial ? "binomial" : "Poisson",
                         binomial ? "0 to 1" : "0 or more");
    }
  }
  return {};
}

std::string ScenarioLoader::explain_undefined(const Scenario& scenario, const Point& t) {
  const WeightedPoint point{t};
  if (std::string fault = check_values(scenario, {&point, 1}); !fault.empty()) return fault;
  Tables& tables = tables_[scenario.number];
  tables.values.fill(scenario.parameters.data(), {&point, 1});
  const std::string place = design_->region.describe(t);
  for (int i = 0; i < scenario.model->size; ++i) {
    if (std::isfinite(tables.values.row(i)[0])) continue;
    if (design_->has_variance && std::isfinite(tables.moments.row(0)[0]) &&
        !std::isfinite(tables.moments.row(1)[0]))
      return "the variance of the response is undefined at " + place;
    return fmt::format("{} {} is undefined at {}",
                       scenario.model->has_mean ? "the model's slope in" : "the regressor",
                       in_quotes(scenario.model->names[i]), place);
  }
  return fmt::format("the model is undefined at {}{}", place,
                     design_->has_variance ? ", or its variance is not positive there" : "");
}

std::string ScenarioLoader::describe_dependence(const Scenario& scenario, int column) const {
  const ResponseModel& model = *scenario.model;
  const std::vector<double>& R = scenario.grid_factor;
  const int p = model.size;
  // The dependent column as a sum of the earlier ones.
  std::vector<double> share(column);
  std::vector<std::string> names;
  for (int i = column - 1; i >= 0; --i) {
    if (R[i * p + i] > 0)
      share[i] =
          (R[i * p + column] - dot(&R[i * p + i + 1], share.data() + i + 1, column - i - 1)) / R[i * p + i];
    if (std::abs(share[i]) * lengths_[i] > named_share * lengths_[column])
      names.insert(names.begin(), in_quotes(model.names[i]));
  }
  const std::string last = in_quotes(model.names[column]);
  const std::size_t points = design_->grids[1].points.size() + design_->done.size();
  if (design_->grids[1].whole && std::cmp_less(points, p))
    return fmt::format("the region has only {} points, too few to estimate {} parameters", points, p);
  if (names.empty()) {
    return model.has_mean ? fmt::format("its mean does not change with {} anywhere in the region", last)
                          : fmt::format("the regressor {} is 0 in the whole region", last);
  }
  // High powers are independent, but not to within round-off.
  const char* hint =
      names.size() > 12 ? "; if they are powers, centre the factor or use orthogonal polynomials" : "";
  return fmt::format(
      "no design in the region can tell the {} {} and {} apart{}",
      model.has_mean ? "parameters" : "regressors", fmt::join(names, ", "), last,
      design_->region.dependents.empty() ? hint : "; in a mixture, the components' sum is the intercept");
}

std::string ScenarioLoader::choose_basis(Scenario& scenario) {
  const int p = scenario.model->size;
  Tabulation& table = tables_[scenario.number].values;
  scenario.grid_factor.resize(p * p);
  lengths_.resize(p);
  double count = 0;
  for (const bool fine : {false, true}) {
    const RegionGrid& grid = design_->grids.at(fine ? 1 : 0);
    for (const PointSpan points : {PointSpan(grid.points), PointSpan(design_->done)}) {
      if (std::string fault = check_values(scenario, points); !fault.empty()) return fault;
    }
    table.fill(scenario.parameters.data(), grid.points, design_->done);
    scenario.on_fine_grid = fine;
    scenario.full_rank =
        orthogonalise(table.row(0), p, table.stride(), scenario.grid_factor.data(), lengths_.data()) < 0;
    if (!std::isfinite(dot(lengths_, lengths_))) {
      table.fill(scenario.parameters.data(), grid.points, design_->done);
      const double* bad =
          std::find_if(table.row(0), table.row(p), [](double value) { return !(std::abs(value) < 1e150); });
      const std::size_t k = (bad - table.row(0)) % table.stride();
      return explain_undefined(
          scenario, k < grid.points.size() ? grid.points[k].t : design_->done.at(k - grid.points.size()).t);
    }
    count = static_cast<double>(grid.points.size() + design_->done.size());
    work_.assign(table.stride(), 0.0);
    add_squares(1, table.row(0), p, table.stride(), work_.data());
    for (int k = 0; k < profile_length && !fine; ++k) {
      const double place = (k + 0.5) / std::numbers::phi;
      scenario.profile[k] = std::sqrt(work_[static_cast<std::size_t>((place - std::floor(place)) * count)]);
    }
    // If one point alone carries a direction, the regressors change faster than the grid can follow.
    if (grid.whole || (scenario.full_rank && largest_magnitude(work_.data(), std::ssize(grid.points)) < 0.99))
      break;
  }
  const double mean = 1 / std::sqrt(count);
  for (double& entry : scenario.grid_factor) entry *= mean;
  scenario.basis.assign(p * p, 0.0);
  for (int i = 0; i < p; ++i) scenario.basis[i * p + i] = 1;
  divide_by_factor(scenario.grid_factor.data(), p, scenario.basis.data());
  scenario.magnification = 1;
  for (int j = 0; j < p; ++j) {
    const bool is_needed = design_->criterion != Criterion::c && j >= scenario.model->nuisance;
    if (scenario.basis[j * p + j] == 0 && is_needed) {
      return (design_->criterion == Criterion::Ds
                  ? fmt::format("{} cannot be estimated: ", in_quotes(scenario.model->names[j]))
                  : "the model is not identifiable: ") +
             describe_dependence(scenario, j);
    }
    double sum = 0;
    for (int i = 0; i <= j; ++i) sum += std::abs(scenario.basis[j * p + i]) * lengths_[i] * mean;
    scenario.magnification = std::max(scenario.magnification, sum);
  }
  if (scenario.magnification < largest_magnification) return {};
  return "the regressors are so nearly collinear that round-off would decide the design: centre the factors, "
         "use orthogonal polynomials, or estimate fewer parameters";
}

void ScenarioLoader::integrate(const Scenario& scenario, PointSpan rule, std::vector<double>& moments) {
  const int p = scenario.model->size;
  Tabulation& table = tables_[scenario.number].targets;
  moments.assign(p * p, 0.0);
  for (std::size_t first = 0; first < rule.size(); first += 256) {
    if (first > 0) checkpoint();
    const PointSpan points = rule.subspan(first, std::min<std::size_t>(256, rule.size() - first));
    table.fill(scenario.parameters.data(), points);
    const std::ptrdiff_t stride = table.stride();
    transform(Coefficients::lower(scenario.basis, p), table.row(0), stride, work_);
    products_.assign(stride, 0.0);
    for (int i = 0; i < p; ++i) {
      for (std::size_t k = 0; k < points.size(); ++k) products_[k] = points[k].weight * work_[i * stride + k];
      for (int j = i; j < p; ++j) moments[i * p + j] += dot(products_.data(), &work_[j * stride], stride);
    }
  }
}

// The mean of g'M^-1 g is trace(W M^-1) with W the mean of g g', so the targets are the rows of W's factor.
std::string ScenarioLoader::average_predictions(Scenario& scenario) {
  const Quadrature& quadrature = *design_->quadrature;
  const int p = scenario.model->size;
  std::vector<double>& moments = scenario.targets;
  std::vector<double> before;
  moments.clear();
  double& error = scenario.integration_error = HUGE_VAL;
  // Rules that are coarser than the grid might agree on missing a narrow peak.
  const std::size_t enough = design_->grids.at(scenario.on_fine_grid ? 1 : 0).points.size() / 2;
  for (int number = 0; !quadrature.rule(number).empty(); ++number) {
    before = moments;
    integrate(scenario, quadrature.rule(number), moments);
    error = quadrature.is_exact() || !before.empty() ? 0 : HUGE_VAL;
    for (int e = 0; e < std::ssize(before); ++e)
      error = std::max(error, std::abs(moments[e] - before[e]) /
                                  std::sqrt(moments[e / p * (p + 1)] * moments[e % p * (p + 1)]));
    if (error < integration_tolerance && quadrature.rule(number).size() >= enough) break;
  }
  if (!(error < 0.03)) {
    const WeightedPoints& sample = quadrature.sample(design_->grids[0].points);
    integrate(scenario, sample, moments);
    error = 3 / std::sqrt(static_cast<double>(sample.size()));
  }
  return cholesky(moments.data(), p) ? ""
                                     : "the mean variance of prediction is undefined: the region has no "
                                       "volume, or the model has no value in a part of it";
}

std::string ScenarioLoader::choose_targets(Scenario& scenario) {
  const ResponseModel& model = *scenario.model;
  const int p = model.size;
  if (design_->is_determinant()) return {};
  if (design_->criterion == Criterion::I) return average_predictions(scenario);
  const bool of_parameters = design_->criterion == Criterion::A;
  const int count = of_parameters ? p : static_cast<int>(model.target_names.size());
  const WeightedPoint anywhere;
  Tabulation& table = tables_[scenario.number].targets;
  table.fill(scenario.parameters.data(), {&anywhere, 1});
  scenario.targets.resize(count * p);
  work_.resize(p);
  for (int k = 0; k < count; ++k) {
    for (int i = 0; i < p; ++i) work_[i] = of_parameters ? (i == k ? 1 : 0) : table.row(k * p + i)[0];
    if (!std::isfinite(dot(work_, work_)))
      return fmt::format("the target {} has no slope at these parameters", in_quotes(model.target_names[k]));
    if (scenario.to_basis(work_.data(), &scenario.targets[k * p])) continue;
    int column = 0;
    while (scenario.basis[column * p + column] != 0) ++column;
    return fmt::format("the target {} cannot be estimated: {}", in_quotes(model.target_names[k]),
                       describe_dependence(scenario, column));
  }
  return dot(scenario.targets, scenario.targets) > 0
             ? ""
             : "the target does not change with the parameters here, so it cannot be estimated";
}

std::string ScenarioLoader::load(const double* parameters, int number, Scenario& scenario) {
  scenario.model = &design_->models[number];
  scenario.number = number;
  scenario.parameters.assign(parameters, parameters + design_->source.width());
  if (!std::all_of(scenario.parameters.begin(), scenario.parameters.end(),
                   [](double value) { return std::isfinite(value); }))
    return "a parameter is NaN or infinite";
  if (design_->has_inset) choose_inset(scenario);
  std::string fault = choose_basis(scenario);
  if (fault.empty()) fault = choose_targets(scenario);
  return fault.empty() ? fault : scenario.model->label + fault;
}

WeightedPoints ScenarioLoader::spanning_points(const Scenario& scenario) {
  const int p = scenario.model->size;
  const WeightedPoints& all = design_->grids.at(scenario.on_fine_grid ? 1 : 0).points;
  Tabulation& table = tables_[scenario.number].values;
  table.fill(scenario.parameters.data(), all);
  const std::ptrdiff_t stride = table.stride();
  std::vector<double> rest;
  transform(Coefficients::lower(scenario.basis, p), table.row(0), stride, rest);
  WeightedPoints chosen;
  std::vector<double> own(p);
  while (std::ssize(chosen) < p) {
    work_.assign(stride, 0.0);
    add_squares(1, rest.data(), p, stride, work_.data());
    const std::ptrdiff_t best =
        std::max_element(work_.begin(), work_.begin() + std::ssize(all)) - work_.begin();
    const double leverage = work_[best];
    if (!chosen.empty() && !(leverage > least_leverage)) break;
    chosen.push_back({all[best].t, 1.0 / p});
    for (int i = 0; i < p; ++i) own[i] = rest[i * stride + best];
    transform({own.data(), 1, p, p}, rest.data(), stride, work_);
    for (int i = 0; i < p; ++i) add_scaled(-own[i] / leverage, work_.data(), &rest[i * stride], stride);
  }
  return chosen;
}

}  // namespace siplog
