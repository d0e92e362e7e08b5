#pragma once

#include <map>

#include "design/study_run.hpp"
#include "run/run.hpp"

namespace siplog {

/// What is kept of a stream of results for the summary and the report. It does not grow with their number.
struct Digest {
  void add(const Result& result);

  std::map<int, std::int64_t> by_iterations;
  /// Solved instances by floor(2 log10 R).
  std::map<int, std::int64_t> by_residual;
  std::vector<Result> first_solved;
  std::vector<Result> first_failures;
};

/// `first` is the number of the run's first instance, and `command` repeats the run.
std::string solve_page(const std::string& source, Run& run, std::int64_t first, const Summary& summary,
                       const Digest& digest, const std::string& command);
std::string design_page(const std::string& source, StudyRun& run, const std::string& command);

}  // namespace siplog
