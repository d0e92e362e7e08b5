#include "barrier/violations.hpp"

#include "search/sampling.hpp"

namespace siplog {
namespace {

/// Climbs that end within this share of their radius of each other found one peak.
constexpr double same_peak = 1e-3;

/// The grid's local maxima that may rise above 0, highest first.
std::vector<int> peaks_of_row(Instance& instance, const RowTable& row) {
  std::vector<double> values(row.points);
  for (int point = 0; point < row.points; ++point) {
    const double value = instance.constraint(row, instance.grid_point(row, point));
    values[point] = std::isnan(value) ? HUGE_VAL : value;
  }
  return grid_peaks(values, row.finite ? 0 : row.indices, row.side, 0, 2 * row.features + 16);
}

}  // namespace

std::vector<FeasibilityTest::Peak> find_violations(Instance& instance,
                                                   std::span<const FeasibilityTest::Peak> pins, Climb rule) {
  const Model& model = instance.model();
  std::vector<FeasibilityTest::Peak> starts(pins.begin(), pins.end());
  for (int r = model.tables.equalities; r < model.tables.row_count; ++r) {
    const RowTable& row = model.rows[r];
    if (row.indices == 0) continue;
    if (const auto& search = model.source_of(r).search) {
      for (const auto& point :
           search({instance.data().parameters, instance.x().data(), 0, round_off_share / 8, false}).points)
        starts.push_back({r, index_of_cut(point), 0});
      continue;
    }
    for (const int point : peaks_of_row(instance, row))
      starts.push_back({r, instance.grid_point(row, point), 1.0 / row.side});
  }
  std::vector<FeasibilityTest::Peak> found;
  for (FeasibilityTest::Peak start : starts) {
    const RowTable& row = model.rows[start.row];
    Maximum::Violation top{
        {start.t[0], start.t[1], start.t[2]}, instance.constraint(row, start.t), start.radius};
    if (!row.finite) {
      const auto g = [&](const BoxPoint& t) { return instance.constraint(row, index_at(t)); };
      climb(g, box_of(instance, row), row.indices, top, rule);
      start.t = index_at(top.t);
    }
    const auto is_same = [&](const FeasibilityTest::Peak& other) {
      bool same = other.row == start.row && !row.finite;
      for (int i = 0; i < row.indices && same; ++i)
        same = std::abs(other.t[i] - start.t[i]) <=
               same_peak * start.radius * box_of(instance, row).half_width(i);
      return same;
    };
    if (!(top.value <= 0) && std::none_of(found.begin(), found.end(), is_same)) found.push_back(start);
  }
  return found;
}

}  // namespace siplog
