// libFuzzer targets for every parser of users' files. The program fuzz_NAME runs the target NAME.
// Problems go on to be solved. Any input may end in an Error, or be interrupted, and in nothing worse.
#include <cerrno>
#include <cmath>
#include <cstdint>
#include <map>

#include "io/array_file.hpp"
#include "io/csv.hpp"
#include "io/npy.hpp"
#include "io/problem_file.hpp"
#include "io/sdpa.hpp"
#include "io/text_file.hpp"
#include "siplog/solve.hpp"
#include "support/stopwatch.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// A run that ignores its interruption shows as libFuzzer's timeout.
Settings brief_and_quiet() {
  constexpr double seconds_for_an_input = 0.3;
  Settings settings;
  settings.device = "cpu";
  settings.threads = 1;
  settings.on_warning = [](const std::string& /*message*/) {};
  settings.interrupted = [watch = Stopwatch()] { return watch.seconds() > seconds_for_an_input; };
  return settings;
}

void solve_two(const FormulaProblem& problem) {
  for (const Result& result : solve(Problem(problem), brief_and_quiet(), {.count = 2}).instances) {
    if (result.status == Status::solved && !std::isfinite(result.objective + result.gap)) __builtin_trap();
  }
}

void formula(const std::string& text) {
  FormulaProblem problem{
      .variables = {{.name = "u"}, {.name = "x", .size = 3}, {.name = "X", .symmetric = 2}},
      .parameters = {{.name = "k", .distribution = Distribution::uniform, .second = 1},
                     {.name = "A", .value = Array({2, 3}, std::vector<double>{1, 2, 0, -1, 3, 2})}}};
  if (text.find_first_of("<>=") == std::string::npos) {
    problem.objective = text;
  } else {
    problem.objective = "u + sum_squares(x) + trace(X) - logdet(X)";
    problem.constraints = {{text}};
    if (text.find("t)") != std::string::npos) problem.constraints[0].for_all = {{"t", "0", "1"}};
  }
  solve_two(problem);
}

void problem(const std::string& bytes) {
  const std::string text = decode_text(bytes, "fuzz");
  // A table's name could be any path on this machine.
  const std::string lower = lowercase(text);
  for (const std::string key : {"for_each", "region"}) {
    for (std::size_t at = 0; (at = lower.find(key, at)) != std::string::npos; ++at) {
      if (lower.substr(at + key.size(), 4) != " = {" && lower.substr(at + key.size(), 4) != " = [") return;
    }
  }
  if (lower.find("file") != std::string::npos || text.find('\\') != std::string::npos) return;
  InputFiles files;
  if (text.find("design") != std::string::npos) {
    design(parse_design(text, "fuzz", files), brief_and_quiet(), {.draws = {.count = 2}, .runs = 12});
  } else {
    solve_two(parse_problem(text, "fuzz", ".", files).problem);
  }
}

void csv(const std::string& bytes) {
  parse_csv(decode_text(bytes, "fuzz"), "fuzz", {}, bytes.size() % 2 == 0);
}
void array(const std::string& bytes) {
  std::vector<std::string> warnings;
  parse_csv_array(decode_text(bytes, "fuzz"), "fuzz", warnings);
}
void sdpa(const std::string& bytes) { parse_sdpa(decode_text(bytes, "fuzz"), "fuzz"); }

void npy(const std::string& bytes) {
  const NpyHeader header = parse_npy_header(bytes, "fuzz");
  std::vector<double> values(header.numeric() ? bytes.size() / header.width : 0);
  convert_npy(header, bytes.data(), std::ssize(values), header.kind == 'c', values.data());
}

}  // namespace
}  // namespace siplog

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace siplog;
  static const auto target =
      std::map<std::string, void (*)(const std::string&)>{
          {"fuzz_formula", formula}, {"fuzz_problem", problem}, {"fuzz_csv", csv},
          {"fuzz_array", array},     {"fuzz_sdpa", sdpa},       {"fuzz_npy", npy}}
          .at(program_invocation_short_name);
  try {
    target({reinterpret_cast<const char*>(data), size});
  } catch (const Interrupted&) {
    return 0;
  } catch (const Error& error) {
    if (std::string_view(error.what()).empty()) __builtin_trap();
  }
  return 0;
}
