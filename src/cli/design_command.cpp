#include <fmt/format.h>

#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "cli/outputs.hpp"
#include "io/resume.hpp"
#include "io/run_sheet.hpp"
#include "report/design_tables.hpp"
#include "report/pages.hpp"

namespace siplog {
namespace {

std::string describe_study(const Study& study, bool has_draws) {
  std::string text =
      fmt::format("Recommended design\n{}{}\n\n", aligned(recommended_table(study)), recommendation(study));
  if (study.exact) text += fmt::format("{}\n{}\n", error_note(study), aligned(error_table(study)));
  if (!study.spread.empty() && study.factors.size() <= 3)
    text += fmt::format("{}\n{}\n", spread_note(study), aligned(spread_table(study)));
  if (has_draws || study.efficiency.size() > 1) {
    text += fmt::format("{}-efficiency{}\n{}\n", name_of(study.criterion),
                        has_draws ? " over the solved draws, with standard errors" : "",
                        aligned(efficiency_table(study)));
  }
  return text + describe_run(study.summary, "draw");
}

Explanation explain_study() {
  return {
      {"method", name_of(Algorithm::design)},
      {"reason", "each draw's design is polished by Newton's method, and proved by the equivalence theorem"},
      {"device",
       "cpu, since that work is the host's; a card that --device names only finds the draws' starts"}};
}

}  // namespace

int design_command(const Options& options) {
  const Stopwatch watch;
  Console console(options);
  DesignProblem problem = DesignProblem::from_file(options.source);
  if (options.explain) {
    print(explanation_text(explain_study(), options.json));
    return 0;
  }
  const Outputs outputs(options, problem.tables);
  if (!options.data.empty()) problem.set_data(options.data);
  if (!options.parameters.empty()) problem.set_parameters(options.parameters);
  StudyRun run(problem, console.settings(), options.study);
  Study& study = run.study();
  const Fields fields = design_fields(study);
  KeptPart kept;
  if (options.resume) {
    kept = read_finished_rows(
        *outputs.results, fields,
        {run.has_draws() ? options.study.draws.first : 0, run.count(), run.chunk_size(), Algorithm::design,
         std::bind_front(&StudyRun::fingerprints, &run), std::bind_front(&StudyRun::find_contradiction, &run),
         std::bind_front(&StudyRun::record, &run), console.settings()});
  }
  const std::unique_ptr<TableWriter> writer =
      outputs.results ? open_table(*outputs.results, fields, kept) : nullptr;
  run.solve([&](std::span<DesignResult> results) {
    if (writer) writer->write(design_rows(study, results), run.pool());
  });
  if (writer) writer->commit();
  run.conclude();
  if (outputs.run_sheet && study.exact) {
    outputs.run_sheet->write(run_sheet(study));
    outputs.run_sheet->commit();
  }
  if (outputs.report) {
    outputs.report->write(design_page(options.source, run, options.line));
    outputs.report->commit();
  }
  study.summary.seconds = watch.seconds();
  console.clear();

  print(options.json ? summary_json(study) + "\n" : describe_study(study, run.has_draws()));
  if (study.summary.all_solved()) return 0;
  TextTable failures = failure_table(study);
  failures.resize(std::min<std::size_t>(failures.size(), 6));
  fmt::print(stderr, "siplog: {} of {} draws failed, and are in none of the figures. The first:\n{}",
             study.summary.instances - study.summary.count(Status::solved), study.summary.instances,
             aligned(failures));
  return 1;
}

}  // namespace siplog
