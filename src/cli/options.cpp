#include "cli/options.hpp"

#include <fmt/format.h>

#include <CLI/CLI.hpp>
#include <charconv>

#include "siplog/solve.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// Decimal digits only, so that 010 is ten; a whole number may also be written as 1e6.
template <class Number>
Number to_number(const std::string& flag, const std::string& text) {
  const char* end = text.data() + text.size();
  Number value{};
  const auto exact = std::from_chars(text.data(), end, value);
  if (exact.ec == std::errc() && exact.ptr == end) return value;
  if constexpr (std::is_integral_v<Number>) {
    double real = 0;
    const auto rounded = std::from_chars(text.data(), end, real);
    if (rounded.ec == std::errc() && rounded.ptr == end && real == std::floor(real)) {
      if (real >= 0 && real < static_cast<double>(std::numeric_limits<Number>::max()))
        return static_cast<Number>(real);
      throw Error(fmt::format("{}: {} is out of range", flag, text));
    }
  }
  throw Error(fmt::format("{} takes {}, not {}", flag,
                          std::is_integral_v<Number> ? "a whole number" : "a number", in_quotes(text)));
}

template <class Number, class Target>
void add_number(CLI::App& app, const std::string& flag, Target& target, const std::string& help) {
  const auto take = [flag, &target](const std::string& text) { target = to_number<Number>(flag, text); };
  app.add_option_function<std::string>(flag, take, help)->type_name(std::is_integral_v<Number> ? "N" : "X");
}

template <class Item>
void add_list(CLI::App& app, const std::string& flag, std::vector<Item>& target, const std::string& help) {
  const auto take = [flag, &target](const std::vector<std::string>& texts) {
    for (const std::string& text : texts) {
      if constexpr (std::is_same_v<Item, std::string>) {
        target.push_back(text);
      } else {
        target.push_back(to_number<Item>(flag, text));
      }
    }
  };
  app.add_option_function<std::vector<std::string>>(flag, take, help)->delimiter(',')->type_name("LIST");
}

void add_text(CLI::App& app, const std::string& flag, std::string& target, const std::string& kind,
              const std::string& help) {
  app.add_option(flag, target, help)->type_name(kind)->required(flag[0] != '-');
}

void add_stream(CLI::App& app, Options& options) {
  add_number<std::int64_t>(app, "--count", options.study.draws.count,
                           "How many instances (default: 1, or all of the data)");
  add_number<std::uint64_t>(app, "--seed", options.study.draws.seed, "The random stream (default: 0)");
  add_number<std::int64_t>(app, "--first", options.study.draws.first, "The first instance, counted from 0");
  add_number<int>(app, "--threads", options.settings.threads, "Host threads (default: all processors)");
}

void add_family(CLI::App& app, Options& options) {
  add_number<int>(app, "--m", options.m, "A family's matrix order, from 2 to 64 (default: 10)");
  add_number<double>(app, "--mu", options.settings.mu,
                     "Barrier weight (default: 1, or 0 for .dat-s); 0 solves the semidefinite limit");
}

void add_output(CLI::App& app, Options& options) {
  add_text(app, "--report", options.report, "FILE.html", "Write a self-contained page with plots");
  app.add_flag("--json", options.json, "Print the summary as one JSON object");
}

void add_run(CLI::App& app, Options& options) {
  Settings& settings = options.settings;
  add_stream(app, options);
  add_text(app, "--data", options.data, "FILE.npz",
           "A family's arrays, or parameters by name, with the instance axis first");
  add_text(app, "--parameters", options.parameters, "FILE.csv", "One instance a row, one parameter a column");
  app.add_option_function<std::string>(
         "--scaling", [&](const auto& name) { settings.scaling = scaling_from_name(name); },
         "The direction (default: nt)")
      ->type_name("nt|hkm|aho");
  app.add_option_function<std::string>(
         "--preset", [&](const auto& name) { settings.preset = preset_from_name(name); },
         "The method's parameters and start")
      ->type_name("default|paper");
  app.add_option_function<std::string>(
         "--step", [&](const auto& name) { settings.step = step_from_name(name); },
         "spectral finds NT's scaling by an eigendecomposition (default: auto)")
      ->type_name("auto|spectral");
  add_number<double>(app, "--tol", settings.tol, "The tolerance on constraints and gap (default: 1e-6)");
  add_number<int>(app, "--max-iterations", settings.max_iterations,
                  "The limit for one attempt (default: 500)");
  add_text(app, "--device", settings.device, "auto|cpu|cuda[:N|:all]", "Where it runs (default: auto)");
  add_text(app, "--isa", settings.isa, "auto|avx512|avx2|portable",
           "The CPU's instruction set (default: auto)");
  add_number<int>(app, "--batch", settings.batch, "The most instances on a GPU at once (default: what fits)");
  add_text(app, "--out", options.out, "FILE", "Write the results as .csv, .jsonl or .npz");
  app.add_flag("--resume", options.resume, "Go on with a .csv or .jsonl that was cut short");
  app.add_flag("--verbose", options.verbose, "Print the iterations of the first instance");
  add_output(app, options);
}

void add_bench(CLI::App& app, Options& options) {
  BenchOptions& bench = options.bench;
  add_list(app, "--family", bench.families, "lsiplog, nsiplog, design (default: all)");
  add_list(app, "--m", bench.orders, "Matrix orders (default: 10,25)");
  add_list(app, "--mu", bench.mus, "Barrier weights (default: the paper's two for each family)");
  add_list(app, "--scaling", bench.scalings, "nt, hkm, aho (default: nt)");
  add_list(app, "--step", bench.steps, "auto, spectral (default: both, where they differ)");
  add_list(app, "--count", bench.counts, "Batch sizes (default: what fits in --seconds)");
  add_list(app, "--threads", bench.threads, "Numbers of threads (default: 1)");
  add_list(app, "--device", bench.devices, "cpu, cuda, cuda:N, cuda:all (default: cpu)");
  add_list(app, "--isa", bench.isas, "avx512, avx2, portable (default: the best)");
  add_number<double>(app, "--seconds", bench.seconds, "The time for each case (default: 0.6)");
  add_number<std::uint64_t>(app, "--seed", options.study.draws.seed, "The random stream (default: 0)");
  app.add_flag("--paper", bench.paper, "Print the paper's four tables beside both presets' figures");
  app.add_flag("--suite", bench.suite,
               "Measure problems of the kinds that users write, some of them infeasible");
  add_output(app, options);
}

std::string shell_word(const std::string& word) {
  const auto plain = [](char letter) {
    return std::isalnum(static_cast<unsigned char>(letter)) != 0 ||
           std::string_view("_-./:=,+").find(letter) != std::string_view::npos;
  };
  if (!word.empty() && std::all_of(word.begin(), word.end(), plain)) return word;
  std::string safe = "'";
  for (const char letter : word) safe += letter == '\'' ? "'\\''" : std::string(1, letter);
  return safe + "'";
}

void refuse_extras(const CLI::App& app) {
  const std::vector<std::string> extras = app.remaining(true);
  if (extras.empty() && !app.get_subcommands().empty()) return;
  std::vector<std::string> names;
  if (app.get_subcommands().empty()) {
    for (const CLI::App* command : app.get_subcommands({})) names.push_back(command->get_name());
    const std::string cause =
        extras.empty() ? "a command is needed" : "unknown command " + in_quotes(extras[0]);
    throw Error(fmt::format("{}: choose from {}, or see --help", cause, fmt::join(names, ", ")));
  }
  const CLI::App& command = *app.get_subcommands()[0];
  for (const CLI::Option* option : command.get_options()) names.push_back(option->get_name());
  const std::string word = extras[0].substr(0, extras[0].find('='));
  const std::string hint = word.starts_with('-') ? suggestion(word, names) : "";
  throw Error(fmt::format("{} {} for {}{}", word.starts_with('-') ? "unknown option" : "unexpected argument",
                          in_quotes(word), command.get_name(),
                          hint.empty() ? fmt::format("; see 'siplog {} --help'", command.get_name()) : hint));
}

}  // namespace

std::optional<Options> parse_options(int count, const char* const* arguments) {
  Options options;
  CLI::App app("siplog solves batches of log-determinant semi-infinite programs.", "siplog");
  app.set_version_flag("--version", fmt::format("siplog {}", version()));
  app.allow_extras()->require_subcommand(0, 1);
  app.get_formatter()->column_width(36);
  app.footer(
      "Exit code 0: all solved. 1: some not solved. 2: bad input or usage, or output that cannot be "
      "written.");

  CLI::App& solve = *app.add_subcommand("solve", "Solve a family, a problem file or an SDPA file");
  add_text(solve, "source", options.source, "", "lsiplog, nsiplog, FILE.toml or FILE.dat-s");
  add_family(solve, options);
  add_run(solve, options);
  add_text(solve, "--warm-start", options.start, "FILE.npz",
           "Start from the array x, such as that of earlier results");

  solve.add_flag("--explain", options.explain,
                 "Say what was found, which method it gets and why; solve nothing");

  CLI::App& generate = *app.add_subcommand("generate", "Write the instances that solve would draw");
  add_text(generate, "family", options.source, "", "lsiplog or nsiplog");
  add_family(generate, options);
  add_stream(generate, options);
  add_text(generate, "--out", options.out, "FILE.npz", "Where to write them");

  CLI::App& design =
      *app.add_subcommand("design", "Find an optimal design, or study it over draws of its parameters");
  add_text(design, "file", options.source, "", "A design file, FILE.toml");
  add_run(design, options);
  design.add_flag("--explain", options.explain, "Say what solves the draws, and where; solve none");
  add_number<int>(design, "--runs", options.study.runs, "Search for the best design with this many runs");
  add_text(design, "--run-sheet", options.run_sheet, "FILE.csv", "Write those runs in random order");
  add_number<int>(design, "--robust-draws", options.study.robust_draws,
                  "The most draws that the robust design is fitted to (default: 1000)");

  add_bench(*app.add_subcommand("bench", "Measure throughput, beside Eigen and the processor's peak"),
            options);
  app.add_subcommand("info", "Show the version, instruction sets and GPUs")
      ->add_flag("--json", options.json, "Print one JSON object");
  add_text(*app.add_subcommand("selftest", "Compare the GPU with the CPU, and print a report"), "--device",
           options.settings.device, "auto|cpu|cuda[:N|:all]", "What to test (default: auto)");

  try {
    app.parse(count, arguments);
  } catch (const CLI::Success& success) {
    app.exit(success);
    return std::nullopt;
  } catch (const CLI::ParseError& error) {
    throw Error(error.what());
  }
  refuse_extras(app);
  options.command = app.get_subcommands()[0]->get_name();
  if (options.command == "design" && design.count("--runs") > 0 && options.study.runs == 0)
    throw Error("--runs must be positive");
  if (!options.run_sheet.empty() && (options.study.runs < 1 || options.study.runs > max_runs_on_sheet))
    throw Error(fmt::format("--run-sheet needs --runs, with at most {} runs", max_runs_on_sheet));
  options.line = "siplog";
  for (const std::string word : std::span(arguments + 1, count - 1)) {
    if (word != "--resume") options.line += " " + shell_word(word);
  }
  return options;
}

}  // namespace siplog
