#pragma once

#include "io/input_files.hpp"
#include "siplog/design.hpp"
#include "siplog/formulas.hpp"

namespace siplog {

constexpr std::size_t max_toml_mebibytes = 16;

struct ProblemFile {
  FormulaProblem problem;
  /// The paths of the files that it names, and the warnings from reading them.
  std::vector<std::string> tables;
  std::vector<std::string> warnings;
};

/// These read decoded TOML. Without a file name, messages give no lines.
ProblemFile parse_problem(const std::string& text, const std::string& file, const std::string& folder,
                          InputFiles& inputs);
DesignProblem parse_design(const std::string& text, const std::string& file, InputFiles& inputs);

}  // namespace siplog
