#pragma once

#include <span>

#include "io/input_files.hpp"

namespace siplog {

/// The words of a formula that could be names.
std::vector<std::string> words_of(const std::string& text);

/// Reads the `for_each` table of a constraint, with its columns in the constraint's spelling. `taken` holds
/// the names of the variables and parameters.
PointTable read_point_table(InputFiles& files, const std::string& path, const Formula& require,
                            std::span<const std::string> taken, std::vector<std::string>& warnings);

}  // namespace siplog
