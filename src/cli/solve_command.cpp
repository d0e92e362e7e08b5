#include <fmt/format.h>

#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "cli/outputs.hpp"
#include "io/npz_reader.hpp"
#include "io/resume.hpp"
#include "report/pages.hpp"
#include "report/tables.hpp"
#include "report/variables.hpp"
#include "run/preparation.hpp"
#include "run/stored_results.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

constexpr int default_order = 10;

bool is_family(const std::string& source) {
  return lowercase(source) == "lsiplog" || lowercase(source) == "nsiplog";
}

Problem family_problem(const Options& options) {
  if (!options.parameters.empty())
    throw Error("--parameters is for problem files; a family takes its arrays from --data");
  if (!options.m && !options.data.empty()) return Problem::family(options.source);
  const int m = options.m.value_or(default_order);
  return lowercase(options.source) == "lsiplog" ? Problem::lsiplog(m) : Problem::nsiplog(m);
}

Problem problem_of(const Options& options) {
  Problem problem = is_family(options.source) ? family_problem(options) : Problem::from_file(options.source);
  if (options.m && !is_family(options.source)) throw Error("--m is for the families lsiplog and nsiplog");
  if (!options.data.empty()) problem.set_data(options.data);
  if (!options.parameters.empty()) problem.set_parameters(options.parameters);
  if (options.start.empty()) return problem;
  const std::map<std::string, Array> arrays = open_npz(options.start);
  if (!arrays.contains("x")) fail({options.start}, "a warm start needs the array 'x'");
  // The results for one instance can start any number of them.
  const Array& x = arrays.at("x");
  return problem.warm_start(
      x.rank() == 2 && x.shape()[0] == 1 ? Array({x.shape()[1]}, x.values()).from(options.start) : x);
}

std::string describe_answer(const Shape& shape, const Result& result) {
  std::string text = aligned(answer_table(shape, result));
  for (const auto& [title, table] : array_tables(shape, result, 8, 10))
    text += fmt::format("  {}\n{}", title, aligned(table, "    "));
  return text;
}

}  // namespace

int solve_command(const Options& options) {
  const Stopwatch watch;
  Console console(options);
  const Problem problem = problem_of(options);
  const Instances& instances = options.study.draws;
  if (options.explain) {
    print(explanation_text(Run(problem, console.settings(), instances).explanation(), options.json));
    return 0;
  }
  const Outputs outputs(options, problem.content().tables);
  Run run(problem, console.settings(), instances);
  const Fields fields = result_fields(run.shape());
  Summary summary;
  Digest digest;
  digest.keeps_answers = outputs.report != nullptr;
  KeptPart kept;
  if (options.resume) {
    const auto restore = [&](const DesignResult& stored) {
      summary.add(stored.solution);
      digest.add(stored.solution);
    };
    const auto check = [&](std::span<const DesignResult> rows) {
      std::vector<Result> stored;
      for (const DesignResult& row : rows) stored.push_back(row.solution);
      return find_contradiction(stored, problem, console.settings(), run);
    };
    kept =
        read_finished_rows(*outputs.results, fields,
                           {instances.first, run.count(), run.chunk_size(), run.first_method(),
                            std::bind_front(&Run::fingerprints, &run), check, restore, console.settings()});
  }
  const std::unique_ptr<TableWriter> writer =
      outputs.results ? open_table(*outputs.results, fields, kept) : nullptr;
  if (writer) run.mark_results();
  if (!writer || format_of(options.out) == Format::csv) run.leave_out_dual_matrices();
  run.solve(kept.rows, summary, [&](std::span<Result> results) {
    for (const Result& result : results) digest.add(result);
    if (writer) writer->write(result_rows(run.shape(), results), run.pool());
  });
  if (writer) writer->commit();
  if (outputs.report) {
    for (Result& shown : digest.first_solved) {
      // A CSV file does not store the active points.
      if (shown.instance - instances.first >= kept.rows || format_of(options.out) != Format::csv) continue;
      Result again = run.solve_again({&shown.instance, 1})[0];
      shown.tau = std::move(again.tau);
      shown.constraint = std::move(again.constraint);
    }
    outputs.report->write(solve_page(options.source, run, instances.first, summary, digest, options.line));
    outputs.report->commit();
  }
  summary.seconds = watch.seconds();
  console.clear();

  print(options.json ? summary_json(summary) + "\n" : describe_run(summary, "instance"));
  if (!options.json && summary.instances == 1 && summary.all_solved())
    print(describe_answer(run.shape(), digest.first_solved[0]));
  const TextTable failures = failure_table(
      std::span(digest.first_failures).first(std::min<std::size_t>(digest.first_failures.size(), 5)));
  for (std::size_t k = 1; k < failures.size(); ++k)
    fmt::print(stderr, "siplog: instance {}\n", fmt::join(failures[k], ": "));
  return summary.all_solved() ? 0 : 1;
}

int generate_command(const Options& options) {
  Problem::family(options.source);
  if (options.out.empty() || !lowercase(options.out).ends_with(".npz"))
    throw Error("generate needs --out FILE.npz");
  Console console(options);
  const Settings& settings = console.settings();
  const Instances& instances = options.study.draws;
  static_cast<void>(Method(settings, 1));
  const Outputs outputs(options);
  const Source source = prepare(family_problem(options), settings).source;
  const std::int64_t count = source.count(instances);
  Fields fields;
  for (const Source::Part& part : source.parts())
    fields.push_back({part.name, Field::Type::real, part.shape});
  const std::unique_ptr<TableWriter> writer = open_table(*outputs.results, fields);
  ThreadPool pool(host_threads(settings));
  const std::int64_t chunk = std::min<std::int64_t>(count, 4'000'000 / source.width() + 1);
  std::vector<double> values(chunk * source.width());
  const auto fill = [&](std::int64_t k, Cells& cells) {
    for (const Source::Part& part : source.parts())
      cells.push_back({.reals = std::span(values).subspan(k * source.width() + part.first, part.size)});
  };
  for (std::int64_t done = 0; done < count; done += chunk) {
    checkpoint();
    if (settings.on_progress) settings.on_progress(done, count);
    source.fill(instances.seed, instances.first + done, std::min(chunk, count - done), values.data(), pool);
    writer->write({std::min(chunk, count - done), fill}, pool);
  }
  writer->commit();
  console.clear();
  print(fmt::format("wrote {} instance{} to {}\n", count, count == 1 ? "" : "s", options.out));
  return 0;
}

}  // namespace siplog
