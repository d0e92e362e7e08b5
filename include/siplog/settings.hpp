#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

namespace siplog {

enum class Scaling { nt, hkm, aho };
enum class Preset { standard, paper };
enum class StepChoice { automatic, spectral };

/// One row of the iteration table.
struct Iteration {
  std::int64_t instance = 0;
  int number = 0;
  int qps = 0;
  int active_points = 0;
  double f = 0;
  double residual = 0;
  double violation = 0;
  double barrier = 0;
  double step = 0;
  double shift = 0;
};

struct Settings {
  /// Barrier weight; 0 solves the semidefinite limit. Unset: the problem's own, which defaults to 1.
  std::optional<double> mu;
  /// Search direction.
  Scaling scaling = Scaling::nt;
  /// `paper` takes the paper's parameters and start.
  Preset preset = Preset::standard;
  /// An instance is solved once its constraints hold to this over all of T, and its gap is at most
  /// 10 tol max(1, |objective|).
  double tol = 1e-6;
  /// Unset: 500.
  std::optional<int> max_iterations;
  /// "auto", "cpu", "cuda", "cuda:N" or "cuda:all".
  std::string device = "auto";
  /// Host threads; 0 takes every processor that the process may use.
  int threads = 0;
  /// "auto", "avx512", "avx2" or "portable". "auto" honours the environment variable SIPLOG_ISA.
  std::string isa = "auto";
  /// Upper limit on the instances that a GPU holds at once; 0 follows its free memory.
  int batch = 0;
  /// Adds up the time of each stage in Summary::stage_seconds, at a small cost.
  bool time_stages = false;

  /// Called after every iteration of every instance, from worker threads.
  std::function<void(const Iteration&)> on_iteration;
  /// Called on the calling thread, several times a second, with the instances finished and the total.
  std::function<void(std::int64_t, std::int64_t)> on_progress;
  /// Polled on the calling thread; returning true ends the run with Interrupted.
  std::function<bool()> interrupted;
  /// Receives warnings. Unset: they go to standard error.
  std::function<void(const std::string&)> on_warning;

  /// `spectral` finds NT's scaling by an eigendecomposition even where averaging would do.
  StepChoice step = StepChoice::automatic;
};

/// Which instances to solve: `first` to `first + count - 1` of the data, or of the random stream `seed`.
struct Instances {
  /// Unset: the rest of the data, or one instance if there is none.
  std::optional<std::int64_t> count;
  std::int64_t first = 0;
  std::uint64_t seed = 0;
};

/// These take the names of the command line, in any letter case, and throw Error on others.
Scaling scaling_from_name(const std::string& name);
Preset preset_from_name(const std::string& name);
StepChoice step_from_name(const std::string& name);
const char* name_of(Scaling scaling);
const char* name_of(Preset preset);
const char* name_of(StepChoice step);

}  // namespace siplog
