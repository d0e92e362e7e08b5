#pragma once

#include "io/input_files.hpp"
#include "siplog/design.hpp"
#include "siplog/problem.hpp"

// The public API's ways to read a problem and its data, from files that may be kept in memory.
namespace siplog {

Problem problem_from_file(InputFiles& files, const std::string& path);
Problem problem_from_toml(InputFiles& files, const std::string& text, const std::string& folder);
Problem with_data(const Problem& problem, InputFiles& files, const std::string& npz_path);
Problem with_parameters(const Problem& problem, InputFiles& files, const std::string& csv_path);

}  // namespace siplog
