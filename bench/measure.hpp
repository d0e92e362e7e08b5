#pragma once

#include "siplog/result.hpp"
#include "siplog/settings.hpp"

namespace siplog {

struct BenchCase {
  /// "lsiplog" or "nsiplog"; or "design" or "logistic", the studies of examples/emax.toml and logistic.toml.
  /// Or the name of a problem of the suite.
  std::string family;
  int m = 0;
  Settings settings;
  /// 0: as many as take about `seconds`.
  std::int64_t count = 0;
  std::uint64_t seed = 0;
  double seconds = 0;
  /// For the suite: the problem file.
  const char* text = nullptr;

  [[nodiscard]] bool is_design() const { return family == "design" || family == "logistic"; }
};

struct Measurement {
  BenchCase subject;
  Summary summary;
  double mean_residual = 0;
  /// Seconds an instance: solving, and with generating too.
  double solve_time = 0;
  double total_time = 0;
  /// The Eigen call that the case is measured in, its time, and the solve time in such calls.
  std::string yardstick;
  double yardstick_time = 0;
  double in_yardsticks = 0;
  double gflops = 0;
  /// Of the threads used, or 0 on a GPU.
  double peak_gflops = 0;
  double peak_mebibytes = 0;
  /// Each stage's share of the solve time.
  std::map<std::string, double> stage_shares;
};

/// Runs a case several times, alternating with its yardstick, and takes the medians. With `once`, it runs
/// once.
Measurement measure(const BenchCase& subject, bool once = false);

}  // namespace siplog
