#pragma once

#include <string_view>

#include "model/statement.hpp"

namespace siplog {

constexpr std::size_t max_sdpa_mebibytes = 64;

/// Reads SDPA's sparse format: minimise c'x subject to sum x_i F_i - F_0 positive semidefinite.
Statement parse_sdpa(std::string_view text, const std::string& file);

}  // namespace siplog
