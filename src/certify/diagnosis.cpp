#include "certify/diagnosis.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

namespace siplog {
namespace {

/// A factor that is this far below 0 is not round-off.
constexpr double negative_factor = -1e-12;

std::string concave_kink_at(Instance& instance, int r, const Index& t) {
  const Model& model = instance.model();
  const Routine& factors = model.checks[r].abs_factors;
  instance.set_index(model.rows[r], t);
  instance.run(factors);
  for (int k = 0; k < factors.output_count; ++k) {
    if (instance.output(factors, k) < negative_factor)
      return fmt::format(
          "{} is not convex in the variables{}: abs and max may stand only on the smaller side",
          model.source_of(r).label, describe_point(model, r, t));
  }
  return {};
}

bool has_kinks(const Model& model, int r) { return model.checks[r].abs_factors.output_count > 0; }

}  // namespace

std::string describe_point(const Model& model, int r, const Index& t) {
  const Statement::Row& source = model.source_of(r);
  std::vector<std::string> parts;
  for (int i = 0; i < model.rows[r].indices; ++i) {
    parts.push_back(fmt::format(
        "{} = {:.6g}", i < std::ssize(source.names) ? source.names[i] : fmt::format("t[{}]", i), t[i]));
  }
  return parts.empty() ? "" : fmt::format(" at {}", fmt::join(parts, ", "));
}

std::string undefined_message(const Model& model, int row, const Index& t) {
  return fmt::format("{} is undefined{}", model.source_of(row).label, describe_point(model, row, t));
}

std::string find_concave_kink(Instance& instance, std::span<const Multiplier> points) {
  const Model& model = instance.model();
  std::string message;
  for (int r = 0; r < model.tables.row_count; ++r) {
    const RowTable& row = model.rows[r];
    for (int k = 0; k < sample_count(row) && has_kinks(model, r) && message.empty(); ++k) {
      message = concave_kink_at(instance, r, instance.grid_point(row, sample_point(row, k)));
    }
  }
  for (const Multiplier& point : points) {
    if (message.empty() && has_kinks(model, point.row))
      message = concave_kink_at(instance, point.row, point.t);
  }
  return message;
}

void state_optimality(Instance& instance, Result& result) {
  const std::vector<int>& unproved = instance.unproved();
  result.optimality = unproved.empty() ? Optimality::global : Optimality::local;
  if (!unproved.empty()) result.message = instance.model().convexity->describe_unproved(unproved[0]);
}

std::string find_undefined(Instance& instance, RowBound& bound) {
  const Model& model = instance.model();
  instance.update_features();
  for (int r = 0; r < model.tables.row_count; ++r) {
    const RowTable& row = model.rows[r];
    for (int point = 0; point < row.points; ++point) {
      const Index t = instance.grid_point(row, point);
      if (!std::isfinite(instance.constraint(row, t))) return undefined_message(model, r, t);
    }
    if (row.finite || row.indices == 0) continue;
    // With everything finite counted as fine, only the places without a bound are searched.
    const double size = 1 / instance[model.tables.record.row_norm + r];
    const Maximum& found = bound.maximise(instance, r, box_of(instance, row), {huge, huge, huge, size});
    if (found.undefined) return undefined_message(model, r, index_at(found.undefined_at));
  }
  return {};
}

}  // namespace siplog
