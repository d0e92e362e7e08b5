#include <fmt/format.h>

#include <algorithm>

#include "report/answer_section.hpp"
#include "report/pages.hpp"
#include "report/plot.hpp"
#include "report/tables.hpp"
#include "search/row_bound.hpp"

namespace siplog {
namespace {

constexpr int figures_per_instance = 4;

std::string histogram(const std::map<int, std::int64_t>& counts, Axis axis) {
  std::vector<double> heights(counts.rbegin()->first - counts.begin()->first + 1);
  for (const auto& [bin, count] : counts) heights[bin - counts.begin()->first] = static_cast<double>(count);
  Plot plot(std::move(axis), {"instances", 0, 1.05 * *std::max_element(heights.begin(), heights.end())}, 200);
  plot.bars(heights);
  return plot.svg();
}

/// The largest g among the rows that one of the user's constraints became.
class ConstraintView {
 public:
  ConstraintView(Instance& instance, const Result& result, int first_row, int last_row)
      : instance_(instance),
        result_(result),
        first_(first_row),
        last_(last_row),
        row_(instance.model().rows[first_row]) {}

  std::string svg() {
    const Box box = row_.finite ? Box{} : box_of(instance_, row_);
    if (row_.finite) return listed();
    const auto axis = [&](int i) {
      return Axis{source().names.empty() ? "t" : source().names[i], box.lower[i], box.upper[i]};
    };
    const int side = row_.indices == 1 ? 801 : 41;
    std::vector<double> places;
    std::vector<double> values(row_.indices == 1 ? side : side * side, -HUGE_VAL);
    for (int point = 0; point < std::pow(side, row_.indices); ++point) {
      const BoxPoint t = uniform_point(box, row_.indices, side, point);
      double& value = values[point % values.size()];
      value = std::max(value, at({t[0], t[1], t[2]}));
      places.push_back(t[0]);
    }
    Plot plot(axis(0), row_.indices == 1 ? value_axis(values) : axis(1), row_.indices == 1 ? 220 : 380);
    if (row_.indices == 1) {
      plot.line(places, values, 0);
      plot.level(0);
    } else {
      plot.shade(values, side, 0);
    }
    const std::size_t width = result_.tau.size() / std::max<std::size_t>(result_.constraint.size(), 1);
    for (std::size_t j = 0; j < result_.constraint.size(); ++j) {
      const double* t = &result_.tau[j * width];
      if (result_.constraint[j] == instance_.model().statement.constraint_of(source().number))
        plot.dot(t[0], row_.indices == 1 ? at({t[0]}) : t[1], 4.5, 1);
    }
    return plot.svg();
  }

 private:
  [[nodiscard]] const Statement::Row& source() const { return instance_.model().source_of(first_); }

  static Axis value_axis(std::vector<double> values) {
    values.push_back(0);
    return Axis::around("g", values);
  }

  double at(const Index& t) {
    double largest = -HUGE_VAL;
    for (int r = first_; r < last_; ++r)
      largest = std::max(largest, instance_.constraint(instance_.model().rows[r], t));
    return largest;
  }

  std::string listed() {
    std::vector<double> values(row_.points);
    for (int point = 0; point < row_.points; ++point) values[point] = at(instance_.grid_point(row_, point));
    Plot plot({"row of the table", 0, row_.points + 1.0}, value_axis(values), 220);
    const double near_zero = -1e-5 * std::abs(*std::min_element(values.begin(), values.end()));
    for (int point = 0; point < row_.points; ++point) {
      const bool active = values[point] >= near_zero;
      if (active || point % (row_.points / 2000 + 1) == 0)
        plot.dot(point + 1, values[point], active ? 4.5 : 2, active ? 1 : 0);
    }
    plot.level(0);
    return plot.svg();
  }

  Instance& instance_;
  const Result& result_;
  int first_;
  int last_;
  const RowTable& row_;
};

void add_constraints(Page& page, Run& run, std::int64_t first, const Result& result) {
  const Model& model = *run.model();
  Instance instance(model);
  instance.load(run.parameters(result.instance - first, 1), result.instance);
  std::copy_n(result.x.begin(), std::min(result.x.size(), instance.x().size()), instance.x().begin());
  instance.update_features();
  const auto constraint_of = [&](int r) { return model.statement.constraint_of(model.source_of(r).number); };
  int figures = 0;
  for (int r = model.tables.equalities, end = r; r < model.tables.row_count && figures < figures_per_instance;
       r = end) {
    while (end < model.tables.row_count && constraint_of(end) == constraint_of(r)) ++end;
    if (model.rows[r].indices == 0) continue;
    ++figures;
    const bool shaded = model.rows[r].indices > 1 && !model.rows[r].finite;
    page.figure(ConstraintView(instance, result, r, end).svg(),
                fmt::format("Instance {}, {}. {}Orange dots are the active points.", result.instance,
                            model.source_of(r).label, shaded ? "Darker is nearer to g = 0. " : ""));
  }
}

}  // namespace

std::string solve_page(const std::string& source, Run& run, std::int64_t first, const Summary& summary,
                       const Digest& digest, const std::string& command) {
  Page page("Results for " + source);
  page.paragraph(
      fmt::format("{} of {} instances were solved.", summary.count(Status::solved), summary.instances));
  add_answers(page, run, first, digest);
  page.heading("Statuses");
  page.table(status_table(summary), true);
  if (!digest.first_failures.empty()) {
    page.paragraph(fmt::format("The first {} instances that were not solved:", digest.first_failures.size()));
    TextTable failures = failure_table(digest.first_failures);
    failures[0].emplace_back("parameters");
    for (std::size_t k = 1; k < failures.size(); ++k)
      failures[k].push_back(parameters_text(run, digest.first_failures[k - 1].instance - first));
    page.table(failures);
  }
  page.heading("Iterations");
  const auto& iterations = digest.by_iterations;
  page.figure(histogram(iterations,
                        {"iterations", iterations.begin()->first - 0.5, iterations.rbegin()->first + 0.5}),
              fmt::format("The mean is {:.2f} iterations and {:.2f} QPs.", summary.mean_iterations(),
                          summary.mean_qps()));
  if (const auto& residuals = digest.by_residual; !residuals.empty()) {
    page.heading("Residuals");
    const Axis axis{"residual R", std::pow(10, 0.5 * residuals.begin()->first),
                    std::pow(10, 0.5 * (residuals.rbegin()->first + 1)), true};
    page.figure(histogram(residuals, axis),
                fmt::format("Solved instances. The largest residual is {:.2g}, and the largest gap {:.2g}.",
                            summary.max_residual, summary.max_gap));
  }
  // Results do not hold the helpers that rows may read.
  const Model* model = run.shape().indices > 0 ? run.model() : nullptr;
  if (model != nullptr && model->tables.indices > 0 && model->statement.helpers == 0 &&
      !digest.first_solved.empty()) {
    page.heading("The constraints over T");
    for (const Result& result : digest.first_solved) add_constraints(page, run, first, result);
  }
  page.heading("To repeat this run");
  page.command(command);
  return page.html();
}

}  // namespace siplog
