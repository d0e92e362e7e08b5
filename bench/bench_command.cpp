#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "cli/outputs.hpp"
#include "measure.hpp"
#include "problem/families.hpp"
#include "report/html.hpp"
#include "report/plot.hpp"
#include "run/gpu.hpp"
#include "suite.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

using Json = nlohmann::ordered_json;
using Sections = std::vector<std::pair<std::string, TextTable>>;

/// A row of Tables 1 to 4 in Okuno and Fukushima, arXiv 1809.08838.
struct PaperRow {
  const char* family;
  double mu;
  int m;
  Scaling scaling;
  double seconds, residual, qps, iterations;
};

constexpr std::array<PaperRow, 16> paper_rows{{
    {"lsiplog", 1, 10, Scaling::hkm, 0.15, 6.35e-8, 11.7, 9.6},
    {"lsiplog", 1, 25, Scaling::hkm, 0.53, 1.77e-7, 15.9, 13.4},
    {"lsiplog", 1, 10, Scaling::nt, 0.09, 8.40e-8, 13.0, 10.2},
    {"lsiplog", 1, 25, Scaling::nt, 0.28, 1.76e-7, 17.8, 14.0},
    {"lsiplog", 1e-5, 10, Scaling::hkm, 0.54, 1.44e-7, 45.9, 33.2},
    {"lsiplog", 1e-5, 25, Scaling::hkm, 1.83, 7.88e-8, 42.4, 37.9},
    {"lsiplog", 1e-5, 10, Scaling::nt, 0.48, 1.22e-7, 26.7, 18.3},
    {"lsiplog", 1e-5, 25, Scaling::nt, 0.91, 1.62e-7, 23.4, 19.1},
    {"nsiplog", 1, 10, Scaling::hkm, 0.22, 8.24e-7, 16.3, 9.9},
    {"nsiplog", 1, 25, Scaling::hkm, 1.29, 2.02e-7, 23.4, 16.0},
    {"nsiplog", 1, 10, Scaling::nt, 0.19, 9.28e-7, 14.9, 10.0},
    {"nsiplog", 1, 25, Scaling::nt, 1.19, 4.04e-7, 24.3, 13.2},
    {"nsiplog", 1e-3, 10, Scaling::hkm, 0.98, 1.78e-7, 71.8, 54.5},
    {"nsiplog", 1e-3, 25, Scaling::hkm, 28.40, 4.69e-7, 422.4, 329.9},
    {"nsiplog", 1e-3, 10, Scaling::nt, 0.45, 1.77e-7, 40.2, 22.6},
    {"nsiplog", 1e-3, 25, Scaling::nt, 7.32, 3.48e-7, 162.8, 75.5},
}};

/// Replaces each case by one for each value, or for each fallback if no value was given.
template <class Value, class Apply>
void sweep(std::vector<BenchCase>& cases, const std::vector<Value>& given, const std::vector<Value>& fallback,
           Apply apply) {
  std::vector<BenchCase> all;
  for (const BenchCase& base : cases) {
    for (const Value& value : given.empty() ? fallback : given) apply(all.emplace_back(base), value);
  }
  cases = std::move(all);
}

std::vector<BenchCase> cases_of_suite(const Options& options, const Settings& settings) {
  constexpr int order_of_yardstick = 10;
  const BenchOptions& bench = options.bench;
  if (bench.paper || !bench.families.empty() || !bench.orders.empty() || !bench.mus.empty())
    throw Error("--suite has its own problems, so it goes without --family, --m, --mu and --paper");
  std::vector<BenchCase> all;
  for (const auto& [name, text] : suite_problems())
    all.push_back({name, order_of_yardstick, settings, 0, options.study.draws.seed, bench.seconds, text});
  return all;
}

std::vector<BenchCase> cases_of_families(const Options& options, const Settings& settings) {
  const BenchOptions& bench = options.bench;
  const std::vector<std::string> families{"lsiplog", "nsiplog", "design", "logistic"};
  std::vector<BenchCase> all;
  for (const std::string& name : bench.families.empty() ? families : bench.families) {
    if (find_name(name, families) < 0)
      throw Error(
          fmt::format("unknown family {}: choose from lsiplog, nsiplog, design, logistic", in_quotes(name)));
    std::vector<BenchCase> cases{{lowercase(name), 3, settings, 0, options.study.draws.seed, bench.seconds}};
    if (!cases[0].is_design()) {
      sweep(cases, bench.mus, {1, cases[0].family == "lsiplog" ? 1e-5 : 1e-3},
            [](BenchCase& one, double mu) { one.settings.mu = mu; });
      sweep(cases, bench.orders, {10, 25}, [](BenchCase& one, int m) { check_family_order(one.m = m); });
    }
    all.insert(all.end(), cases.begin(), cases.end());
  }
  return all;
}

std::vector<BenchCase> cases_of(const Options& options, const Settings& settings) {
  const BenchOptions& bench = options.bench;
  if (!(bench.seconds > 0) || bench.seconds > 3600)
    throw Error("--seconds must be above 0, and at most 3600");
  std::vector<BenchCase> all =
      bench.suite ? cases_of_suite(options, settings) : cases_of_families(options, settings);
  const std::vector<std::string> scalings =
      bench.paper ? std::vector<std::string>{"hkm", "nt"} : std::vector<std::string>{"nt"};
  sweep(all, bench.scalings, scalings,
        [](BenchCase& one, const std::string& name) { one.settings.scaling = scaling_from_name(name); });
  sweep(all, bench.steps, {"auto", "spectral"},
        [](BenchCase& one, const std::string& name) { one.settings.step = step_from_name(name); });
  std::erase_if(all, [&](const BenchCase& one) {
    const bool differs = one.family == "lsiplog" && one.settings.scaling == Scaling::nt && !bench.paper;
    return bench.steps.empty() && one.settings.step == StepChoice::spectral && !differs;
  });
  sweep(all, bench.devices, {"cpu"},
        [](BenchCase& one, const std::string& name) { chosen_cards(one.settings.device = name); });
  sweep(all, bench.isas, {"auto"}, [](BenchCase& one, const std::string& name) { one.settings.isa = name; });
  sweep(all, bench.threads, {1}, [](BenchCase& one, int threads) {
    one.settings.threads = threads == 0 ? available_processors() : threads;
  });
  sweep(all, bench.counts, {0}, [](BenchCase& one, std::int64_t count) { one.count = count; });
  if (std::any_of(bench.counts.begin(), bench.counts.end(), [](std::int64_t count) { return count < 1; }))
    throw Error("--count must be at least 1");
  return all;
}

std::string direction_of(const Settings& settings) {
  return fmt::format("{}{}", name_of(settings.scaling),
                     settings.step == StepChoice::spectral ? " spectral" : "");
}

std::string label_of(const BenchCase& subject) {
  if (subject.is_design() || subject.text != nullptr)
    return subject.family + " " + direction_of(subject.settings);
  return fmt::format("{} m={} mu={:g} {}", subject.family, subject.m, *subject.settings.mu,
                     direction_of(subject.settings));
}

std::string place_of(const Measurement& one) {
  return fmt::format("{} x{}", one.summary.device == "cpu" ? one.summary.processor : one.summary.device,
                     one.subject.settings.threads);
}

/// The engines that answered, with their counts.
std::map<std::string, std::int64_t> methods_of(const Summary& summary) {
  std::map<std::string, std::int64_t> counts;
  for (int k = 0; k < algorithm_count; ++k) {
    const auto method = static_cast<Algorithm>(k);
    if (summary.count(method) > 0) counts[name_of(method)] = summary.count(method);
  }
  return counts;
}

Json json_of(const Measurement& one) {
  const BenchCase& subject = one.subject;
  return {{"family", subject.family},
          {"m", subject.m},
          {"mu", subject.settings.mu.value_or(1)},
          {"scaling", name_of(subject.settings.scaling)},
          {"step", name_of(subject.settings.step)},
          {"preset", name_of(subject.settings.preset)},
          {"device", one.summary.device},
          {"processor", one.summary.processor},
          {"threads", subject.settings.threads},
          {"instances", one.summary.instances},
          {"solved", one.summary.count(Status::solved)},
          {"infeasible", one.summary.count(Status::infeasible)},
          {"unbounded", one.summary.count(Status::unbounded)},
          {"methods", methods_of(one.summary)},
          {"rescued", one.summary.rescued},
          {"mean_iterations", one.summary.mean_iterations()},
          {"mean_qps", one.summary.mean_qps()},
          {"mean_residual", one.mean_residual},
          {"instances_per_second", 1 / one.solve_time},
          {"solve_seconds_per_instance", one.solve_time},
          {"seconds_per_instance", one.total_time},
          {"eigen_call", one.yardstick},
          {"eigen_seconds", one.yardstick_time},
          {"eigen_calls_per_instance", one.in_yardsticks},
          {"gflops", one.gflops},
          {"peak_gflops", one.peak_gflops},
          {"peak_mebibytes", one.peak_mebibytes},
          {"stage_shares", one.stage_shares}};
}

Sections throughput_tables(const std::vector<Measurement>& all) {
  const std::vector<std::string> stages{"refill",    "scale", "reduce",   "factor",  "exchange",
                                        "direction", "step",  "residual", "confirm", "other"};
  TextTable speed{{"case", "on", "solved", "iterations", "per second", "\u00b5s each", "Eigen calls", "of",
                   "GFLOP/s", "of peak", "MiB"}};
  TextTable shares{{"case", "on"}};
  shares[0].insert(shares[0].end(), stages.begin(), stages.end());
  for (const Measurement& one : all) {
    speed.push_back({label_of(one.subject), place_of(one),
                     fmt::format("{}/{}", one.summary.count(Status::solved), one.summary.instances),
                     fmt::format("{:.2f}", one.summary.mean_iterations()),
                     fmt::format("{:.0f}", 1 / one.solve_time), fmt::format("{:.1f}", 1e6 * one.solve_time),
                     fmt::format("{:.2f}", one.in_yardsticks),
                     fmt::format("{} = {:.1f} \u00b5s", one.yardstick, 1e6 * one.yardstick_time),
                     one.gflops > 0 ? fmt::format("{:.1f}", one.gflops) : "-",
                     one.peak_gflops > 0 ? fmt::format("{:.0f}", one.peak_gflops) : "-",
                     fmt::format("{:.0f}", one.peak_mebibytes)});
    shares.push_back({label_of(one.subject), place_of(one)});
    for (const std::string& stage : stages)
      shares.back().push_back(fmt::format("{:.0f}", 100 * one.stage_shares.at(stage)));
  }
  return {{"Throughput", speed}, {"Time by stage, in per cent", shares}};
}

Sections suite_tables(const std::vector<Measurement>& all) {
  TextTable table{
      {"case", "on", "solved", "infeasible", "unbounded", "methods", "iterations", "\u00b5s each", "eigs"}};
  for (const Measurement& one : all) {
    std::vector<std::string> methods;
    for (const auto& [name, count] : methods_of(one.summary))
      methods.push_back(fmt::format("{} {}", name, count));
    table.push_back({label_of(one.subject), place_of(one),
                     fmt::format("{}/{}", one.summary.count(Status::solved), one.summary.instances),
                     fmt::to_string(one.summary.count(Status::infeasible)),
                     fmt::to_string(one.summary.count(Status::unbounded)),
                     fmt::to_string(fmt::join(methods, ", ")),
                     fmt::format("{:.1f}", one.summary.mean_iterations()),
                     fmt::format("{:.1f}", 1e6 * one.solve_time), fmt::format("{:.1f}", one.in_yardsticks)});
  }
  return {{"The suite, in eigendecompositions of order 10", table}};
}

const PaperRow* paper_row(const BenchCase& subject) {
  const auto* found = std::find_if(paper_rows.begin(), paper_rows.end(), [&](const PaperRow& row) {
    return row.family == subject.family && row.m == subject.m && row.mu == subject.settings.mu &&
           row.scaling == subject.settings.scaling;
  });
  return found == paper_rows.end() ? nullptr : found;
}

Sections paper_tables(const std::vector<Measurement>& all) {
  Sections tables;
  for (const Measurement& one : all) {
    const PaperRow& row = *paper_row(one.subject);
    const std::string title =
        fmt::format("Table {}: {} with mu = {:g}", (&row - paper_rows.data()) / 4 + 1, row.family, row.mu);
    if (tables.empty() || tables.back().first != title)
      tables.push_back({title, {{"m", "figures from", "solved", "seconds", "R", "QPs", "iterations", ""}}});
    TextTable& table = tables.back().second;
    const auto add = [&](const std::string& head, const std::string& from, const std::string& solved,
                         const PaperRow& figures, const char* remark) {
      table.push_back({head, from, solved, fmt::format("{:.2g}", figures.seconds),
                       fmt::format("{:.1e}", figures.residual), fmt::format("{:.1f}", figures.qps),
                       fmt::format("{:.1f}", figures.iterations), remark});
    };
    const bool paper = one.subject.settings.preset == Preset::paper;
    if (paper) add(fmt::format("{} ({})", row.m, name_of(row.scaling)), "the paper", "10/10", row, "");
    const double ratio = one.summary.mean_iterations() / row.iterations;
    const bool disagrees = paper && (!one.summary.all_solved() || ratio > 1.25 || ratio < 0.8);
    add("", fmt::format("--preset {}", name_of(one.subject.settings.preset)),
        fmt::format("{}/{}", one.summary.count(Status::solved), one.summary.instances),
        {"", 0, 0, row.scaling, one.solve_time, one.mean_residual, one.summary.mean_qps(),
         one.summary.mean_iterations()},
        disagrees ? "disagrees with the paper" : "");
  }
  return tables;
}

std::string throughput_plot(const std::vector<Measurement>& all) {
  std::map<std::string, std::pair<std::vector<double>, std::vector<double>>> series;
  std::vector<double> orders;
  std::vector<double> rates;
  for (const Measurement& one : all) {
    const Settings& settings = one.subject.settings;
    auto& [x, y] = series[fmt::format("{} {:g} {} {}{}", one.subject.family, settings.mu.value_or(1),
                                      direction_of(settings), place_of(one),
                                      settings.preset == Preset::paper ? " paper" : "")];
    x.push_back(orders.emplace_back(one.subject.m));
    y.push_back(rates.emplace_back(1 / one.solve_time));
  }
  Plot plot(Axis::around("matrix order m", orders, true), Axis::around("instances a second", rates, true),
            360);
  int number = 0;
  for (const auto& [name, points] : series) {
    plot.line(points.first, points.second, number, name);
    for (std::size_t k = 0; k < points.first.size(); ++k)
      plot.dot(points.first[k], points.second[k], 3.5, number);
    ++number;
  }
  return plot.svg();
}

}  // namespace

int bench_command(const Options& options) {
  const Console console(options);
  Settings settings = console.settings();
  settings.on_progress = {};
  const std::unique_ptr<OutputFile> report = Outputs(options).report;
  std::vector<Measurement> all;
  for (const BenchCase& subject : cases_of(options, settings)) {
    if (options.bench.paper && paper_row(subject) == nullptr) continue;
    fmt::print(stderr, "measuring {}\n", label_of(subject));
    if (options.bench.paper) {
      // The paper's settings can take hundreds of iterations, so they get few instances, as in the paper.
      BenchCase as_paper = subject;
      as_paper.settings.preset = Preset::paper;
      as_paper.count = std::min<std::int64_t>(subject.count > 0 ? subject.count : 100,
                                              subject.family == "nsiplog" && subject.m > 10 ? 8 : 100);
      all.push_back(measure(as_paper, true));
    }
    all.push_back(measure(subject, options.bench.paper));
  }
  if (all.empty()) throw Error("none of these cases is in the paper's tables");

  const Sections tables = options.bench.paper   ? paper_tables(all)
                          : options.bench.suite ? suite_tables(all)
                                                : throughput_tables(all);
  Page page("siplog benchmark");
  if (!options.bench.suite) {
    page.figure(throughput_plot(all),
                "Each series is a family, mu, a scaling, and where it ran with how many threads.");
  }
  Json cases = Json::array();
  // `cases` has one entry for each combination that was asked for.
  Json spectral = Json::array();
  for (const Measurement& one : all) {
    const bool added = options.bench.steps.empty() && one.subject.settings.step == StepChoice::spectral;
    (added ? spectral : cases).push_back(json_of(one));
  }
  if (options.json)
    print(Json{{"version", version()}, {"cases", cases}, {"spectral_cases", spectral}}.dump() + "\n");
  for (const auto& [title, table] : tables) {
    if (!options.json) print(fmt::format("{}\n{}\n", title, aligned(table)));
    page.heading(title);
    page.table(table);
  }
  page.command(options.line);
  if (report) {
    report->write(page.html());
    report->commit();
  }
  const auto settled = [](const Measurement& one) {
    return one.subject.settings.preset == Preset::paper || one.summary.count(Status::solved) +
                                                                   one.summary.count(Status::infeasible) +
                                                                   one.summary.count(Status::unbounded) ==
                                                               one.summary.instances;
  };
  return std::all_of(all.begin(), all.end(), settled) ? 0 : 1;
}

}  // namespace siplog
