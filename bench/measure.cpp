#include "measure.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <fstream>

#include "cpu/backend.hpp"
#include "run/run.hpp"
#include "siplog/design.hpp"
#include "yardstick.hpp"

namespace siplog {

namespace portable {
double time_eigen(EigenCall call, int order, double seconds);
}
namespace avx2 {
double time_eigen(EigenCall call, int order, double seconds);
}
namespace avx512 {
double time_eigen(EigenCall call, int order, double seconds);
}

double time_eigen([[maybe_unused]] const std::string& isa, EigenCall call, int order, double seconds) {
#ifdef SIPLOG_X86_TARGETS
  if (isa == "avx512") return avx512::time_eigen(call, order, seconds);
  if (isa == "avx2") return avx2::time_eigen(call, order, seconds);
#endif
  return portable::time_eigen(call, order, seconds);
}

namespace {

constexpr const char* emax_design = R"toml(
design = { model = "E0 + Emax*dose/(ED50 + dose)", estimate = ["E0", "Emax", "ED50"], region = { dose = [0, 150] } }
parameters = { E0 = 0, Emax = { normal = [10, 1] }, ED50 = { lognormal = [3.2, 0.5] } }
)toml";

constexpr const char* logistic_design = R"toml(
[design]
model = "1/(1 + exp(-(b0 + b1*heat + b2*pressure)))"
response = "binomial"
estimate = ["b0", "b1", "b2"]
region = { heat = [-1, 1], pressure = [-1, 1] }
[parameters]
b0 = { normal = [0, 0.5] }
b1 = { uniform = [1, 3] }
b2 = { uniform = [1, 3] }
)toml";

double median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values[values.size() / 2];
}

Summary run(const BenchCase& subject, std::int64_t count, double& mean_residual) {
  const Instances instances{count, 0, subject.seed};
  double sum = 0;
  const auto add = [&](const Result& result) {
    sum += result.status == Status::solved ? result.residual : 0;
  };
  Summary summary;
  if (subject.is_design()) {
    summary =
        design_streaming(DesignProblem::from_toml(subject.family == "design" ? emax_design : logistic_design),
                         subject.settings, {instances, 0, 1},
                         [&](auto results) {
                           for (const DesignResult& result : results) add(result.solution);
                         })
            .summary;
  } else {
    const Problem problem = subject.text != nullptr       ? Problem::from_toml(subject.text)
                            : subject.family == "lsiplog" ? Problem::lsiplog(subject.m)
                                                          : Problem::nsiplog(subject.m);
    summary = solve_streaming(
        problem, subject.settings, instances,
        [&](const Shape& /*shape*/, auto results) { std::for_each(results.begin(), results.end(), add); });
  }
  mean_residual = sum / static_cast<double>(summary.count(Status::solved));
  return summary;
}

/// Enough instances to fill the time, and to keep the lanes busy.
std::int64_t count_for(const BenchCase& subject, double seconds) {
  double ignored = 0;
  for (std::int64_t count = 16L * subject.settings.threads;; count *= 8) {
    const double taken = run(subject, count, ignored).solve_seconds;
    if (taken > 0.1 * seconds)
      return std::max(count * (taken < 2 ? 4 : 1),
                      static_cast<std::int64_t>(static_cast<double>(count) * seconds / taken));
  }
}

double peak_gflops(const CpuBackend& backend) {
  double best = 0;
  for (int trial = 0; trial < 5; ++trial) {
    const Stopwatch watch;
    const double operations = backend.spin(1'000'000);
    best = std::max(best, operations / watch.seconds() / 1e9);
  }
  return best;
}

double peak_mebibytes() {
  std::ifstream status("/proc/self/status");
  for (std::string word; status >> word;) {
    if (word == "VmHWM:" && status >> word) return std::stod(word) / 1024;
  }
  return not_a_number;
}

}  // namespace

Measurement measure(const BenchCase& subject, bool once) {
  const int repeats = once ? 1 : 5;
  const CpuBackend backend = cpu_backend(subject.settings.isa);
  const bool curved = subject.family == "nsiplog";
  const int order = curved ? subject.m * (subject.m + 1) / 2 : (subject.is_design() ? 10 : subject.m);
  Measurement found;
  found.subject = subject;
  found.subject.count = subject.count > 0 ? subject.count : count_for(subject, subject.seconds / repeats);
  found.yardstick = fmt::format("{}({})", curved ? "LLT" : "eig", order);
  // Linux then counts the peak of memory afresh.
  std::ofstream("/proc/self/clear_refs") << "5";

  const auto count = static_cast<double>(found.subject.count);
  std::vector<double> solve_times;
  std::vector<double> total_times;
  std::vector<double> yardstick_times;
  std::vector<double> ratios;
  for (int repeat = 0; repeat < repeats; ++repeat) {
    found.summary = run(subject, found.subject.count, found.mean_residual);
    solve_times.push_back(found.summary.solve_seconds / count);
    total_times.push_back(found.summary.seconds / count);
    yardstick_times.push_back(
        time_eigen(backend.name, curved ? EigenCall::cholesky : EigenCall::eigendecomposition, order, 0.04));
    ratios.push_back(solve_times.back() / yardstick_times.back());
  }
  found.solve_time = median(solve_times);
  found.total_time = median(total_times);
  found.yardstick_time = median(yardstick_times);
  found.in_yardsticks = median(ratios);
  found.gflops = found.summary.flops / count / found.solve_time / 1e9;
  found.peak_gflops = found.summary.device == "cpu" ? peak_gflops(backend) * subject.settings.threads : 0;
  found.peak_mebibytes = peak_mebibytes();
  if (once) return found;

  // Timing the stages costs a little, so it has a run of its own.
  BenchCase profiled = subject;
  profiled.settings.time_stages = true;
  double ignored = 0;
  const Summary profile = run(profiled, found.subject.count, ignored);
  double total = 0;
  for (const auto& entry : profile.stage_seconds) total += entry.second;
  const double whole = std::max(total, profile.solve_seconds * subject.settings.threads);
  for (const auto& [stage, seconds] : profile.stage_seconds) found.stage_shares[stage] = seconds / whole;
  found.stage_shares["other"] = 1 - total / whole;
  return found;
}

}  // namespace siplog
