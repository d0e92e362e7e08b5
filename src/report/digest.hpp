#pragma once

#include <map>
#include <vector>

#include "siplog/result.hpp"

namespace siplog {

/// What is kept of a stream of results for the summary and the report. It does not grow with their number.
struct Digest {
  /// The objective and then x, of one solved instance.
  struct Answer {
    std::int64_t instance;
    std::vector<double> values;
  };

  void add(const Result& result);

  /// Only a report needs the answers.
  bool keeps_answers = false;
  std::map<int, std::int64_t> by_iterations;
  /// Solved instances by floor(2 log10 R).
  std::map<int, std::int64_t> by_residual;
  std::vector<Result> first_solved;
  std::vector<Result> first_failures;
  std::int64_t solved = 0;
  /// Every `stride`-th solved instance, and the range of each value over all of them.
  std::vector<Answer> sample;
  std::int64_t stride = 1;
  std::vector<double> least;
  std::vector<double> most;
};

}  // namespace siplog
