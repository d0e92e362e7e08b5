#pragma once

#include <string>
#include <string_view>

#include "siplog/array.hpp"

namespace siplog {

/// One array, from a .npy file or from text.
Array read_array_file(const std::string& path);

/// Reads decoded text as a matrix, with or without a header and row names. One row or one column is a vector.
Array parse_csv_array(std::string_view text, const std::string& file);

}  // namespace siplog
