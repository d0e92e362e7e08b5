#pragma once

#include "cli/options.hpp"

// Each command returns the program's exit code, or throws Error.
namespace siplog {

int solve_command(const Options& options);
int generate_command(const Options& options);
int design_command(const Options& options);
int bench_command(const Options& options);
int info_command(const Options& options);
int selftest_command(const Options& options);

}  // namespace siplog
