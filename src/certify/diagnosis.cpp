#include "certify/diagnosis.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "algebra/dense.hpp"

namespace siplog {
namespace {

/// Whether the Hessian, scaled to a unit diagonal, is positive semidefinite up to round-off.
bool is_convex_at(Instance& instance, const RowTable& row) {
  const Routine& routine = row.curvature.routine;
  const int* pairs = instance.model().integers.data() + row.curvature.pairs;
  instance.run(routine);
  std::map<int, std::size_t> place;
  for (int k = 0; k < 2 * routine.output_count; ++k) place.try_emplace(pairs[k], place.size());
  const std::size_t order = place.size();
  std::vector<double> hessian(order * order);
  for (int k = 0; k < routine.output_count; ++k) {
    const auto [i, j] = std::minmax(place[pairs[2 * k]], place[pairs[2 * k + 1]]);
    hessian[i * order + j] = instance.output(routine, k);
  }
  const double largest = largest_magnitude(hessian.data(), std::ssize(hessian));
  if (!(largest > 0) || !std::isfinite(dot(hessian, hessian))) return true;
  for (std::size_t i = 0; i < order; ++i)
    hessian[i * order + i] += 1e-7 * std::abs(hessian[i * order + i]) + 1e-12 * largest;
  return cholesky(hessian.data(), static_cast<std::ptrdiff_t>(order));
}

std::string nonconvexity_at(Instance& instance, int r, const Index& t) {
  const Model& model = instance.model();
  const Routine& factors = model.checks[r].abs_factors;
  instance.set_index(model.rows[r], t);
  instance.run(factors);
  bool convex = true;
  for (int k = 0; k < factors.output_count; ++k) convex = convex && !(instance.output(factors, k) < -1e-12);
  // Near the tip of a norm, the Hessian is mostly round-off.
  const auto by_form = [&] {
    return model.functions.row(model.checks[r].source, instance.data(), t.data()).is_plainly_convex();
  };
  if (convex && (is_convex_at(instance, model.rows[r]) || by_form())) return {};
  return fmt::format("{} is not convex in the variables{}", model.source_of(r).label,
                     describe_point(model, r, t));
}

bool may_be_nonconvex(const Model& model, int r) {
  return !model.rows[r].affine || model.checks[r].abs_factors.output_count > 0;
}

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

std::string find_nonconvexity(Instance& instance, std::span<const Multiplier> points) {
  const Model& model = instance.model();
  std::string message;
  for (int r = 0; r < model.tables.row_count; ++r) {
    const RowTable& row = model.rows[r];
    for (int k = 0; k < sample_count(row) && may_be_nonconvex(model, r) && message.empty(); ++k) {
      message = nonconvexity_at(instance, r, instance.grid_point(row, sample_point(row, k)));
    }
  }
  for (const Multiplier& point : points) {
    if (message.empty() && may_be_nonconvex(model, point.row))
      message = nonconvexity_at(instance, point.row, point.t);
  }
  return message;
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
