// info and selftest: what this machine has, and whether it computes correctly.
#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "algebra/dense.hpp"
#include "cli/commands.hpp"
#include "cli/console.hpp"
#include "cpu/backend.hpp"
#include "io/table.hpp"
#include "problem/families.hpp"
#include "report/html.hpp"
#include "run/gpu.hpp"
#include "run/plan.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

constexpr double primitive_tolerance = 1e-10;
constexpr double float_tolerance = 1e-5;

constexpr const char* formula_case = R"toml(
variables = ["a", "b", "c"]
minimize = "exp(a) + k*c + b^2"
parameters = { k = { uniform = [0.5, 2] } }
matrix = [{ entries = [["a", "b"], ["b", "c - 1"]] }]
constraint = [{ require = "(a - cos(k*t))^2 + b*sin(s) <= 2", for_all = { t = [0, 2], s = [0, 3] } }]
)toml";

constexpr const char* bounded_case = R"toml(
variables.X.symmetric = 3
minimize = "dot(C, X) - logdet(X)"
constraint = [{ require = "trace(X) <= 1" }, { require = "X[1,1] >= 0.4" },
              { require = "abs(dot(A, X) + t*X[2,2] - t^2) <= 0.6", for_all = { t = [0, 1] } }]
)toml";

constexpr const char* scalar_case = R"toml(
variables = { s = {}, X = { symmetric = 7 } }
minimize = "dot(C, X[1:3,1:3]) - logdet(X) + 5*s"
constraint = [{ require = "trace(X) == 1" }, { require = "t*dot(A, X[5:7,5:7]) - t^2 <= s", for_all = { t = [0, 1] } }]
)toml";

constexpr const char* matrix_data = R"toml(
parameters = { C = { uniform = [-1, 1], size = [3, 3] }, A = { uniform = [-4, 4], size = [3, 3] } }
)toml";

constexpr const char* cone_case = R"toml(
variables = ["a", "b", "u"]
minimize = "u + exp(a)"
parameters = { k = { uniform = [0.5, 2] } }
constraint = [{ require = "norm([k*cos(t) - a, sin(t) - b]) <= u", for_all = { t = [0, 2] } }]
)toml";

constexpr const char* finite_case = R"toml(
variables.x.size = 3
minimize = "dot(C[1,:], x)"
constraint = [{ require = "A @ x <= C[2,:]" }, { require = "dot(C[3,:], x) <= -1" },
              { require = "[[2 + x[1], x[2]], [x[2], 2 + x[3]]] >> 0" }]
)toml";

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
  for (const CpuBackend& backend : cpu_backends()) names.emplace_back(backend.name);
  return names;
}

std::string describe_machine() {
  const GpuStatus& gpu = gpu_status();
  TextTable table{{"siplog", version()},
                  {"compiler", __VERSION__},
                  {"result format", std::to_string(format_version)},
                  {"threads", std::to_string(available_processors())},
                  {"instruction set", fmt::format("{} (available: {})", cpu_backend("auto").name,
                                                  fmt::join(instruction_sets(), ", "))}};
  for (std::size_t card = 0; card < gpu.cards.size(); ++card)
    table.push_back(
        {fmt::format("cuda:{}", card),
         gpu.cards[card].description + (gpu.cards[card].unusable.empty() ? "" : " (not usable)")});
  if (gpu.module == nullptr) table.push_back({"cuda", "not available: " + gpu.reason});
  return aligned(table, "");
}

class Selftest {
 public:
  void record(const std::string& name, bool passed, const std::string& detail) {
    print(fmt::format("{:<6} {:<50} {}\n", passed ? "ok" : "FAILED", name, detail));
    ++(passed ? passed_ : failed_);
  }

  /// Solves with `tested`, and again on the CPU's portable build, from the tested answers if they are local
  /// optima.
  void compare(const std::string& name, Problem problem, const Settings& tested, bool convex,
               std::int64_t count = 13) {
    Settings reference = tested;
    reference.device = "cpu";
    reference.isa = "portable";
    try {
      const Results found = solve(problem, tested, {.count = count});
      std::vector<std::vector<double>> answers;
      for (const Result& result : found.instances) answers.push_back(result.x);
      if (!convex) problem.warm_start(answers);
      const Results expected = solve(problem, reference, {.count = count});
      double difference = 0;
      bool same = expected.summary.count(Status::solved) > 0;
      for (std::size_t k = 0; k < found.instances.size(); ++k) {
        const Result& own = found.instances[k];
        same = same && own.status == expected.instances[k].status;
        if (own.status == Status::solved)
          difference = std::max(difference, std::abs(own.objective - expected.instances[k].objective) /
                                                (1 + std::abs(own.objective)));
      }
      record(name, same && difference < 10 * tested.tol,
             fmt::format("statuses {}, objectives differ by {:.1e}", same ? "agree" : "DIFFER", difference));
    } catch (const Error& error) {
      record(name, false, error.what());
    }
  }

  /// On both sides of the orders at which the devices change their methods.
  void compare_primitives(const std::string& where,
                          const std::function<Probe(const Model&, const Method&)>& probe) {
    for (const auto& [m, reduced, scaling] : {std::tuple(7, true, Scaling::hkm),
                                              {33, true, Scaling::hkm},
                                              {10, true, Scaling::nt},
                                              {17, true, Scaling::nt},
                                              {4, false, Scaling::nt},
                                              {15, false, Scaling::nt}}) {
      Settings settings;
      settings.scaling = scaling;
      const Model model(prepare_lsiplog(m, {}, {}).statement,
                        {.most_reduced_features = reduced ? INT_MAX : -1});
      const Method method = plan_loop(model, Method(settings, 1));
      try {
        const Probe found = probe(model, method);
        for (const auto& [name, expected] : cpu_backend("portable").probe(model, method)) {
          std::vector<double> difference = found.at(name);
          add_scaled(-1, expected.data(), difference.data(), std::ssize(expected));
          const double error = std::sqrt(dot(difference, difference) / dot(expected, expected));
          record(fmt::format("{}: {}, m = {}", where, name, m),
                 error < (name.ends_with(in_floats) ? float_tolerance : primitive_tolerance),
                 fmt::format("relative error {:.1e}", error));
        }
      } catch (const Error& error) {
        record(fmt::format("{}: primitives, m = {}", where, m), false, error.what());
      }
    }
  }

  void compare_solves(Settings settings, const std::string& where) {
    for (const Scaling scaling : {Scaling::nt, Scaling::hkm, Scaling::aho}) {
      settings.scaling = scaling;
      const auto name = [&](const char* problem) {
        return fmt::format("{}: {}, {}", where, problem, name_of(scaling));
      };
      compare(name("lsiplog"), Problem::lsiplog(6), settings, true);
      if (scaling != Scaling::aho) compare(name("lsiplog, m = 17"), Problem::lsiplog(17), settings, true);
      compare(name("nsiplog"), Problem::nsiplog(4), settings, false);
      compare(name("nsiplog, m = 11"), Problem::nsiplog(11), settings, false, 2);
      compare(name("formulas"), Problem::from_toml(formula_case), settings, true);
    }
    settings.scaling = Scaling::nt;
    compare(where + ": a scalar beside the matrix",
            Problem::from_toml(std::string(scalar_case) + matrix_data), settings, true);
    compare(where + ": the cone method over an index", Problem::from_toml(cone_case), settings, true);
    // Each of a card's three streams gets two warps, and has to refill them.
    settings.batch = 3 * 40;
    compare(where + ": several warps and streams, some infeasible",
            Problem::from_toml(std::string(bounded_case) + matrix_data), settings, true, 150);
    compare(where + ": the cone method, some without an optimum",
            Problem::from_toml(std::string(finite_case) + matrix_data), settings, true, 150);
  }

  [[nodiscard]] int finish() const {
    print(fmt::format("\n{} checks passed and {} failed\n", passed_, failed_));
    return failed_ == 0 ? 0 : 1;
  }

 private:
  int passed_ = 0;
  int failed_ = 0;
};

}  // namespace

int info_command(const Options& options) {
  const GpuStatus& gpu = gpu_status();
  std::vector<std::string> cards;
  for (const Card& card : gpu.cards) cards.push_back(card.description);
  const nlohmann::ordered_json all{{"version", version()},
                                   {"format_version", format_version},
                                   {"threads", available_processors()},
                                   {"instruction_set", cpu_backend("auto").name},
                                   {"instruction_sets", instruction_sets()},
                                   {"cuda_cards", cards},
                                   {"cuda_unavailable", gpu.reason}};
  print(options.json ? all.dump() + "\n" : describe_machine());
  return 0;
}

int selftest_command(const Options& options) {
  const std::string device = lowercase(options.settings.device);
  const std::vector<int> cards =
      chosen_cards(device == "auto" && gpu_status().module != nullptr ? "cuda:all" : device);
  print(describe_machine() + "\n");
  Selftest test;
  Settings settings;
  if (device == "auto" && gpu_status().faulty) test.record("the GPU", false, gpu_status().reason);
  for (const int card : cards) {
    settings.device = fmt::format("cuda:{}", card);
    test.compare_primitives(settings.device, [&](const Model& model, const Method& method) {
      return gpu_status().module->probe(model, method, card);
    });
    test.compare_solves(settings, settings.device);
  }
  if (!cards.empty()) return test.finish();
  print("No GPU is tested. The CPU's instruction sets are compared with its portable build.\n");
  settings.device = "cpu";
  for (const std::string& isa : instruction_sets()) {
    if (isa == "portable") continue;
    settings.isa = isa;
    test.compare_primitives(isa, cpu_backend(isa).probe);
    test.compare_solves(settings, isa);
  }
  return test.finish();
}

}  // namespace siplog
