#pragma once

#include <string>
#include <string_view>

#include "io/input_files.hpp"

namespace siplog {

/// One array, from a .npy file or from text.
Array read_array_file(InputFiles& files, const std::string& path, std::vector<std::string>& warnings);

/// Reads decoded text as a matrix, with or without a header and row names. One row or one column is a vector.
Array parse_csv_array(std::string_view text, const std::string& file, std::vector<std::string>& warnings);

}  // namespace siplog
