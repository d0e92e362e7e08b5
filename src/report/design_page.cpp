#include <fmt/format.h>

#include <algorithm>

#include "report/pages.hpp"
#include "report/plot.hpp"
#include "report/tables.hpp"

namespace siplog {
namespace {

Axis factor_axis(const StudyRun& run, int f) {
  const Statement& statement = run.model().model->statement;
  const Statement::Row& row = statement.rows[0];
  return {row.names[f], statement.graph[row.box[f].first].value, statement.graph[row.box[f].second].value};
}

void add_support(Page& page, StudyRun& run, const Design& recommended) {
  const Study& study = run.study();
  const int factors = run.model().factors;
  page.heading("Where the optimal points fall");
  page.paragraph(spread_note(study));
  page.table(spread_table(study));
  for (int f = 0; f < factors && factors != 2; ++f) {
    const Axis axis = factor_axis(run, f);
    std::vector<double> mass(100);
    for (const Design& design : run.sample()) {
      for (std::size_t j = 0; j < design.weights.size(); ++j) {
        const double share =
            (design.support[j * factors + f] - axis.lower) / std::max(axis.upper - axis.lower, 1e-300);
        mass[std::clamp(static_cast<int>(100 * share), 0, 99)] +=
            design.weights[j] / static_cast<double>(run.sample().size());
      }
    }
    Plot plot(axis, {"share of the runs", 0, 1.08 * *std::max_element(mass.begin(), mass.end())}, 220);
    plot.bars(mass);
    for (std::size_t j = 0; j < recommended.weights.size(); ++j)
      plot.dot(recommended.support[j * factors + f], 0, 5, 1);
    page.figure(plot.svg(),
                "The weight of the draws' own optimal designs. Orange dots are the recommended points.");
  }
  if (factors != 2) return;
  Plot plot(factor_axis(run, 0), factor_axis(run, 1), 400);
  const auto draw = [&](const Design& design, double size, int series, double opacity) {
    for (std::size_t j = 0; j < design.weights.size(); ++j) {
      plot.dot(design.support[2 * j], design.support[2 * j + 1], 1 + size * std::sqrt(design.weights[j]),
               series, opacity);
    }
  };
  for (std::size_t k = 0; k < run.sample().size(); k += run.sample().size() / 1000 + 1)
    draw(run.sample()[k], 4, 0, 0.15);
  draw(recommended, 16, 1, 0.9);
  page.figure(plot.svg(),
              "The draws' own optimal points, in blue, and the recommended ones, in orange. Larger dots have "
              "more weight.");
}

void add_efficiency(Page& page, const Study& study, bool has_draws) {
  page.heading("D-efficiency");
  page.paragraph(
      "Each design is compared with the best one for the same parameters. At an efficiency of 0.8, a design "
      "needs 25 % more runs "
      "for the same precision. The nominal design is optimal at the centre of the parameters' distributions. "
      "The \u00b1 figures are Monte Carlo standard errors.");
  page.table(efficiency_table(study));
  if (!has_draws) return;
  double lowest = 0.99;
  for (const Efficiency& one : study.efficiency) lowest = std::min(lowest, one.percentiles[1]);
  Plot plot({"D-efficiency", std::max(0.0, lowest - 0.02), 1}, {"share of draws below", 0, 1});
  std::vector<double> shares(101);
  for (int percent = 0; percent <= 100; ++percent) shares[percent] = percent / 100.0;
  int series = 0;
  for (const Efficiency& one : study.efficiency) plot.line(one.percentiles, shares, series++, one.name);
  page.figure(plot.svg(), "The distribution over the draws. Further right is better.");
}

void add_sensitivity(Page& page, StudyRun& run, const Design& design) {
  const int factors = run.model().factors;
  const double bound = run.model().regressors;
  const int side = std::array{601, 41, 15}.at(factors - 1);
  std::vector<double> values = run.sensitivity(side);
  if (values.empty()) return;
  page.heading("Check of optimality");
  page.paragraph(
      fmt::format("A design is optimal exactly when its sensitivity function stays at or below {}, the "
                  "number of parameters, "
                  "and reaches that bound at the design's points.",
                  bound));
  const Axis axis = factor_axis(run, 0);
  Plot plot(axis, factors == 1 ? Axis{"sensitivity", 0, 1.1 * bound} : factor_axis(run, 1),
            factors == 1 ? 240 : 400);
  if (factors == 1) {
    std::vector<double> places(side);
    for (int k = 0; k < side; ++k) places[k] = std::lerp(axis.lower, axis.upper, k / (side - 1.0));
    plot.line(places, values, 0);
    plot.level(bound);
  } else {
    for (std::size_t k = 0; k < values.size(); ++k)
      values[k % (1UL * side * side)] = std::max(values[k % (1UL * side * side)], values[k]);
    plot.shade(values, side, bound);
  }
  for (std::size_t j = 0; j < design.weights.size(); ++j)
    plot.dot(design.support[j * factors], factors == 1 ? bound : design.support[j * factors + 1], 5, 1);
  page.figure(plot.svg(), factors == 1
                              ? "The sensitivity function against its bound, before rounding."
                              : fmt::format("The sensitivity function{}, before rounding. Darker is nearer "
                                            "to the bound; the largest value on this grid is {:.4f}.",
                                            factors == 3 ? " at its largest over the third factor" : "",
                                            *std::max_element(values.begin(), values.end())));
}

}  // namespace

std::string design_page(const std::string& source, StudyRun& run, const std::string& command) {
  const Study& study = run.study();
  const Design& design = study.robust ? *study.robust : study.nominal.design;
  Page page("Design study: " + source);
  page.heading("Recommended design");
  page.table(recommended_table(study), true);
  page.paragraph(recommendation(study));
  if (!study.spread.empty()) add_support(page, run, design);
  if (!study.efficiency.empty()) add_efficiency(page, study, run.has_draws());
  add_sensitivity(page, run, design);
  page.heading("Failures");
  const std::int64_t failed = study.summary.instances - study.summary.count(Status::solved);
  page.paragraph(
      failed == 0
          ? fmt::format("None: all {} draws were solved.", study.summary.instances)
          : fmt::format("{} of {} draws failed, and are in none of the figures above. The first {}:", failed,
                        study.summary.instances, study.failures.size()));
  if (failed > 0) page.table(failure_table(study));
  page.heading("To repeat this study");
  page.command(command);
  return page.html();
}

}  // namespace siplog
