#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "report/design_figures.hpp"
#include "report/design_tables.hpp"
#include "report/pages.hpp"
#include "report/plot.hpp"

namespace siplog {
namespace {

constexpr int most_runs_shown = 200;

void add_runs(Page& page, const Study& study) {
  page.heading("Standard errors");
  page.paragraph(error_note(study) + ".");
  page.table(error_table(study));
  if (std::accumulate(study.exact->runs.begin(), study.exact->runs.end(), 0) > most_runs_shown) return;
  page.heading("Run sheet");
  page.paragraph("The runs in random order, which --seed sets. --run-sheet writes them as CSV.");
  page.table(run_table(study));
}

void add_efficiency(Page& page, const Study& study, bool has_draws) {
  const std::string name = fmt::format("{}-efficiency", name_of(study.criterion));
  page.heading(name);
  page.paragraph(
      "Each design is compared with the best one for the same parameters. At an efficiency of 0.8, a design "
      "needs 25 % more runs "
      "for the same precision. The nominal design is optimal at the centre of the parameters' distributions. "
      "The \u00b1 figures are Monte Carlo standard errors.");
  page.table(efficiency_table(study));
  if (!has_draws) return;
  double lowest = 0.99;
  for (const Efficiency& one : study.efficiency) lowest = std::min(lowest, one.percentiles[1]);
  Plot plot({name, std::max(0.0, lowest - 0.02), 1}, {"share of draws below", 0, 1});
  std::vector<double> shares(101);
  for (int percent = 0; percent <= 100; ++percent) shares[percent] = percent / 100.0;
  int series = 0;
  for (const Efficiency& one : study.efficiency) plot.line(one.percentiles, shares, series++, one.name);
  page.figure(plot.svg(), "The distribution over the draws. Further right is better.");
}

}  // namespace

std::string design_page(const std::string& source, StudyRun& run, const std::string& command) {
  const Study& study = run.study();
  const Design& design = study.robust ? *study.robust : study.nominal.design;
  Page page("Design study: " + source);
  page.heading("Recommended design");
  page.table(recommended_table(study), true);
  page.paragraph(recommendation(study));
  if (!design.weights.empty()) add_design_figure(page, run, design);
  if (!study.spread.empty()) {
    page.heading("Where the optimal points fall");
    // With more factors, the order of a design's points says little about which is which.
    if (study.factors.size() <= 3) page.paragraph(spread_note(study));
    if (study.factors.size() <= 3) page.table(spread_table(study));
    add_spread_figures(page, run, design);
  }
  if (!study.efficiency.empty()) add_efficiency(page, study, run.has_draws());
  add_sensitivity_figures(page, run, design);
  if (study.exact) add_runs(page, study);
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
