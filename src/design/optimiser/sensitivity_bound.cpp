#include "design/optimiser/sensitivity_bound.hpp"

#include <utility>

#include "algebra/dense.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

/// A cell is cut at its anchor unless that lies within this share of a side.
constexpr double cut_margin = 1e-6;
/// In half widths: how far beside a suspected pole the regressors are compared.
constexpr double pole_probe = 1e-6;

/// A cell this narrow, in half widths, is taken for a point.
constexpr double narrowest = 2e-14;
constexpr std::size_t most_violations = 4096;
constexpr int most_pole_cells = 4000;

std::vector<std::vector<double>> corner_values(const DesignModel& design) {
  std::vector<std::vector<double>> values = levels_of(design.region);
  for (const int f : design.region.coordinates) {
    if (design.affine[f]) values[f] = {design.region.factors[f].lower, design.region.factors[f].upper};
  }
  return values;
}

std::vector<int> curved_axes(const DesignModel& design) {
  std::vector<int> axes;
  for (int a = 0; a < design.region.dimension(); ++a) {
    if (!design.affine[design.region.coordinates[a]]) axes.push_back(a);
  }
  return axes;
}

/// The cell's width in a factor, in half widths; or 0 if round-off would not let it be split.
double relative_width(const Region& region, const RegionCell& cell, int f) {
  const double width = cell.upper[f] - cell.lower[f];
  const double half_width = region.factors[f].half_width();
  return width > narrowest * half_width && width > 1e-15 * std::abs(cell.lower[f]) ? width / half_width : 0;
}

RegionCell whole_cell(const Region& region, const Point& corner, std::span<const int> factors) {
  RegionCell cell{corner, corner, corner};
  for (const int f : factors) {
    cell.lower[f] = region.factors[f].lower;
    cell.upper[f] = region.factors[f].upper;
  }
  return cell;
}

/// Most regions have few factors, and cells are copied often.
void copy_factors(const Point& from, int factors, Point& to) {
  std::copy_n(from.begin(), 4, to.begin());
  if (factors > 4) to = from;
}

void copy_cell(const RegionCell& from, int factors, RegionCell& to) {
  copy_factors(from.lower, factors, to.lower);
  copy_factors(from.upper, factors, to.upper);
  copy_factors(from.anchor, factors, to.anchor);
  to.first_point = from.first_point;
}

void anchor_at_centre(const Region& region, RegionCell& cell) {
  for (const int f : region.coordinates) cell.anchor[f] = 0.5 * (cell.lower[f] + cell.upper[f]);
  if (!region.dependents.empty()) region.complete(cell.anchor);
}

}  // namespace

SensitivityBound::SensitivityBound(const DesignModel& design)
    : design_(&design),
      corners_(corner_values(design)),
      enclosure_(design, curved_axes(design)),
      ranges_(design.region.values),
      expansion_ranges_(design.region.expansions) {
  ranges_.bind();
  expansion_ranges_.bind();
  for (const int axis : enclosure_.axes) factors_.push_back(design.region.coordinates[axis]);
}

void SensitivityBound::note(const Point& t, double value) {
  if (value <= answer_.highest && value <= query_.violated) return;
  if (!design_->region.satisfies(t)) return;
  if (!std::isfinite(value)) answer_.undefined = t;
  answer_.highest = std::max(answer_.highest, value);
  if (value > query_.violated) answer_.violations.push_back({t, value});
}

// Without a curved factor, the table or the corners are all that there is to check.
void SensitivityBound::check_points(MeanCriterion& criterion) {
  const WeightedPoints& table = design_->region.table;
  const double count = table.empty() ? corners_.count() : static_cast<double>(table.size());
  const double work_before = criterion.work;
  WeightedPoints block;
  for (std::size_t next = 0; static_cast<double>(next) < count;) {
    for (block.clear(); block.size() < 512 && static_cast<double>(next) < count; ++next) {
      block.push_back(table.empty() ? WeightedPoint{corners_[next]} : table[next]);
      design_->region.complete(block.back().t);
    }
    const std::vector<double>& values = criterion.sensitivity(block);
    for (std::size_t k = 0; k < block.size(); ++k) note(block[k].t, values[k]);
    criterion.work += 50 * static_cast<double>(block.size());
    const double expected = (criterion.work - work_before) * count / static_cast<double>(next);
    if (answer_.violations.size() > most_violations || (table.empty() && expected > query_.most_work)) return;
  }
  answer_.bound = answer_.highest;
  answer_.proved = answer_.violations.empty() && !answer_.undefined;
}

bool SensitivityBound::is_outside(const RegionCell& cell) {
  const Region& region = design_->region;
  ranges_.run_at(ranges_in(region, cell, false).data());
  for (int j = 0; j < region.inequalities; ++j) {
    if (ranges_.output(j)[0].lo > Region::tolerance) return true;
  }
  return false;
}

// A design's point is a peak of d, and only an expansion about the peak itself is tight in any cell.
void SensitivityBound::anchor_last() {
  const Region& region = design_->region;
  RegionCell& cell = cells_[waiting_ - 1];
  for (; cell.first_point < support_.size(); ++cell.first_point) {
    const Point& t = support_[cell.first_point].t;
    bool inside = true;
    for (const std::vector<int>* factors : {&region.coordinates, &region.discrete}) {
      for (const int f : *factors) inside = inside && t[f] >= cell.lower[f] && t[f] <= cell.upper[f];
    }
    if (inside) break;
  }
  if (cell.first_point < support_.size()) {
    copy_factors(support_[cell.first_point].t, region.size(), cell.anchor);
  } else {
    anchor_at_centre(region, cell);
  }
  if (region.inequalities > 0 && is_outside(cell)) --waiting_;
}

RegionCell& SensitivityBound::push(const RegionCell& cell) {
  if (waiting_ == cells_.size()) cells_.emplace_back();
  copy_cell(cell, design_->region.size(), cells_[waiting_]);
  return cells_[waiting_++];
}

void SensitivityBound::split(const RegionCell& cell, int axis) {
  const int f = factors_[axis];
  const double margin = cut_margin * (cell.upper[f] - cell.lower[f]);
  const bool at_anchor = cell.anchor[f] > cell.lower[f] + margin && cell.anchor[f] < cell.upper[f] - margin;
  const double cut = at_anchor ? cell.anchor[f] : 0.5 * (cell.lower[f] + cell.upper[f]);
  push(cell).upper[f] = cut;
  anchor_last();
  push(cell).lower[f] = cut;
  anchor_last();
}

std::span<const RegionCell> SensitivityBound::take_waiting() {
  const std::size_t count = std::min(current_.size(), waiting_);
  waiting_ -= count;
  for (std::size_t k = 0; k < count; ++k)
    copy_cell(cells_[waiting_ + k], design_->region.size(), current_[k]);
  return std::span(current_).first(count);
}

// In the region d <= d - sum multiplier c, for any multipliers that are not negative. These come from
// projecting a long step up the slope on the limits that cut the cell.
double SensitivityBound::bound_on_limits(const RegionCell& cell, const Point& reach) {
  const Region& region = design_->region;
  BoxQuadratic& q = quadratic_;
  const std::vector<HalfSpace> all = region.linearise(cell.anchor);
  if (region.curved.any()) expansion_ranges_.run_at(ranges_in(region, cell, false).data());
  const double length = 10 / std::max(largest_magnitude(q.slope.data(), q.size), tiny);
  std::vector<HalfSpace> limits(all.size() + 2 * q.size);
  for (int a = 0; a < q.size; ++a) {
    for (std::size_t j = 0; j < all.size(); ++j)
      limits[j].slope[a] =
          all[j].slope[enclosure_.axes[a]] * reach[a] / region.factors[factors_[a]].half_width();
    (limits[all.size() + 2 * a] = {q.lower[a]}).slope[a] = -1;
    (limits[all.size() + 2 * a + 1] = {-q.upper[a]}).slope[a] = 1;
  }
  for (std::size_t j = 0; j < limits.size(); ++j)
    limits[j].value +=
        (j < all.size() ? all[j].value : 0) + length * dot(limits[j].slope.data(), q.slope.data(), q.size);
  const std::vector<double> multipliers = nearest_multipliers(limits, q.size);
  if (largest_magnitude(multipliers.data(), region.inequalities) == 0) return HUGE_VAL;
  for (int j = 0; j < region.inequalities; ++j) {
    const double multiplier = multipliers[j] / length;
    if (multiplier == 0) continue;
    const Point& slope = limits[j].slope;
    const bool is_curved = region.curved[j];
    // For a straight limit c (1 - c / lowest) is not positive either, and makes the bound concave across it.
    double lowest = all[j].value - tiny;
    for (int a = 0; a < q.size; ++a) lowest += std::min(slope[a] * q.lower[a], slope[a] * q.upper[a]);
    const double across = is_curved || lowest > -1e-14 ? 0 : multiplier / lowest;
    q.value += all[j].value * (across * all[j].value - multiplier);
    for (int a = 0; a < q.size; ++a) {
      q.slope[a] += slope[a] * (2 * across * all[j].value - multiplier);
      for (int b = 0; b < q.size; ++b) {
        q.H[a][b] += across * slope[a] * slope[b];
        if (!is_curved) continue;
        const int pair =
            packed(enclosure_.axes[std::min(a, b)], enclosure_.axes[std::max(a, b)], region.dimension());
        const Interval second =
            expansion_ranges_.output(j * region.kinds() + 1 + region.dimension() + pair)[0];
        if (!second.bounded()) return HUGE_VAL;
        q.H[a][b] -= 0.25 * multiplier * (second.hi + second.lo) * reach[a] * reach[b];
        q.H[a][a] += 0.25 * multiplier * (second.hi - second.lo) * reach[a] * reach[b];
      }
    }
  }
  return q.bound(query_.enough);
}

void SensitivityBound::assess(const RegionCell& cell, int lane, double& work) {
  const SensitivityEnclosure::Terms& terms = enclosure_.terms;
  const int n = static_cast<int>(factors_.size());
  note(cell.anchor, terms.value[lane]);
  // In units of the cell's reach.
  BoxQuadratic& q = quadratic_;
  q.size = n;
  q.value = terms.value[lane];
  Point reach;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  Point doubt;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  for (int a = 0; a < n; ++a) reach[a] = terms.reach[a][lane];
  double total = q.value;
  for (int a = 0; a < n; ++a) {
    const int f = factors_[a];
    q.lower[a] = (cell.lower[f] - cell.anchor[f]) / reach[a];
    q.upper[a] = (cell.upper[f] - cell.anchor[f]) / reach[a];
    q.slope[a] = terms.slope[a][lane] * reach[a];
    double radii = 0;
    doubt[a] = 0;
    for (int b = 0; b < n; ++b) {
      const int pair = packed(std::min(a, b), std::max(a, b), n);
      q.H[a][b] = terms.middle[pair][lane] * reach[a] * reach[b];
      radii += terms.radius[pair][lane] * reach[a] * reach[b];
      doubt[a] += 0.25 * std::abs(q.H[a][b]);
    }
    q.H[a][a] += radii;
    doubt[a] += radii + 0.1 * std::abs(q.slope[a]);
    total += doubt[a];
  }
  const bool is_smooth = std::isfinite(total + terms.highest[lane]);
  double bound = std::isfinite(terms.highest[lane]) ? terms.highest[lane] : HUGE_VAL;
  if (is_smooth && bound > query_.enough) bound = std::min(bound, q.bound(query_.enough));
  if (is_smooth && bound > query_.enough && design_->region.inequalities > 0) {
    bound = std::min(bound, bound_on_limits(cell, reach));
    work += 60 * n * (n + 2 * design_->region.inequalities);
  }
  if (bound > query_.enough) {
    int axis = -1;
    double largest = 0;
    for (int a = 0; a < n; ++a) {
      const double width = relative_width(design_->region, cell, factors_[a]);
      // An axis that d does not change with still decides which points are in the region.
      const double priority =
          is_smooth && width > 0
              ? doubt[a] + 0.01 * total * width * (design_->region.inequalities > 0 ? 1 : 1e-9)
              : width;
      if (priority > largest) std::tie(axis, largest) = std::pair(a, priority);
    }
    if (axis >= 0) return split(cell, axis);
    answer_.has_gap = true;
    bound = answer_.highest;
  }
  answer_.bound = std::max(answer_.bound, bound);
}

SensitivityBound::Answer& SensitivityBound::prove(MeanCriterion& criterion, PointSpan design,
                                                  const Query& query) {
  support_ = design;
  query_ = query;
  answer_.violations.clear();
  answer_ = {.violations = std::move(answer_.violations), .undefined = std::nullopt};
  if (factors_.empty()) {
    check_points(criterion);
    return answer_;
  }
  const double cell_work =
      enclosure_.work(criterion) + static_cast<double>(design.size()) + 150 * design_->region.inequalities;
  // Each peak needs the cells around it.
  const double least_cells =
      corners_.count() + static_cast<double>(design.size()) * std::pow(3.0, factors_.size());
  if (least_cells * cell_work > query.most_work) return answer_;
  waiting_ = 0;
  std::size_t corner = 0;
  int passes = 0;
  std::size_t known_violations = 0;
  for (const double end = criterion.work + query.most_work; criterion.work < end;) {
    if (++passes % 16 == 0) checkpoint();
    for (; waiting_ < sweep_width && static_cast<double>(corner) < corners_.count(); ++corner) {
      push(whole_cell(design_->region, corners_[corner], factors_));
      anchor_last();
      criterion.work += 100;
      if (criterion.work > end) return answer_;
    }
    answer_.proved = waiting_ == 0 && answer_.violations.empty();
    if (waiting_ == 0) break;
    // So few cells would leave lanes idle, and the whole region is seldom settled at once.
    for (int cut = 0; passes == 1 && cut < 3 && waiting_ < sweep_width / 2; ++cut) {
      for (const RegionCell& cell : take_waiting()) split(cell, cut % static_cast<int>(factors_.size()));
    }
    const std::span current = take_waiting();
    enclosure_.enclose(criterion, current);
    criterion.work += cell_work * static_cast<double>(current.size());
    for (int k = 0; k < std::ssize(current); ++k) assess(current[k], k, criterion.work);
    if (answer_.undefined || answer_.violations.size() > most_violations) break;
    // Other levels have their own peaks, and one round can take them all.
    if (answer_.violations.size() > std::exchange(known_violations, answer_.violations.size())) {
      waiting_ = 0;
      query_.enough = std::max(query_.enough, 0.5 * (query_.violated + answer_.highest));
    }
  }
  return answer_;
}

// Only a cell in which intervals find no bound can hold such a point. Once it is as small as round-off, the
// regressors are larger in it than nearby if it holds a pole.
std::optional<Point> find_pole(const DesignModel& design, const Scenario& scenario) {
  const Region& region = design.region;
  const int p = scenario.model->size;
  Evaluator<BoxLanes> over_cell(scenario.model->values);
  over_cell.bind(scenario.parameters.data());
  Tabulation table(scenario.model->values);
  std::vector<double> in_basis;
  const Combinations levels(levels_of(region));
  std::vector<RegionCell> waiting;
  for (std::size_t k = 0; static_cast<double>(k) < std::min(levels.count(), 256.0) && region.dimension() > 0;
       ++k)
    waiting.push_back(whole_cell(region, levels[k], region.coordinates));
  for (int visited = 0; visited < most_pole_cells && !waiting.empty(); ++visited) {
    checkpoint();
    RegionCell cell = waiting.back();
    waiting.pop_back();
    anchor_at_centre(region, cell);
    over_cell.run_at(ranges_in(region, cell).data());
    bool bounded = true;
    for (int i = 0; i < p; ++i) bounded = bounded && over_cell.output(i)[0].bounded();
    if (bounded) continue;
    const int f = *std::max_element(region.coordinates.begin(), region.coordinates.end(), [&](int a, int b) {
      return relative_width(region, cell, a) < relative_width(region, cell, b);
    });
    const bool is_point = relative_width(region, cell, f) == 0;
    if (region.satisfies(cell.anchor)) {
      WeightedPoints points{{cell.anchor}};
      if (is_point) region.add_steps(cell.anchor, pole_probe, points);
      table.fill(scenario.parameters.data(), points);
      transform(Coefficients::lower(scenario.basis, p), table.row(0), table.stride(), in_basis);
      std::vector<double> sizes(table.stride());
      add_squares(1, in_basis.data(), p, table.stride(), sizes.data());
      if (!std::isfinite(sizes[0]) ||
          (is_point && sizes[0] > 1 + 3 * largest_magnitude(&sizes[1], std::ssize(sizes) - 1)))
        return cell.anchor;
    }
    if (is_point) continue;
    waiting.push_back(cell);
    waiting.back().lower[f] = cell.upper[f] = cell.anchor[f];
    waiting.push_back(cell);
  }
  return std::nullopt;
}

}  // namespace siplog
