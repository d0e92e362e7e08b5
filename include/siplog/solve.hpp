#pragma once

#include <functional>
#include <span>

#include "siplog/error.hpp"
#include "siplog/problem.hpp"
#include "siplog/result.hpp"
#include "siplog/settings.hpp"

namespace siplog {

/// Solves the instances and keeps all results in memory.
Results solve(const Problem& problem, const Settings& settings = {}, const Instances& instances = {});

using ResultSink = std::function<void(const Shape&, std::span<const Result>)>;

/// Hands the results to `sink` in instance order, a part at a time, so memory does not grow with the count.
Summary solve_streaming(const Problem& problem, const Settings& settings, const Instances& instances,
                        const ResultSink& sink);

const char* version();

}  // namespace siplog
