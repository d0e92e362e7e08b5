#pragma once

#include <optional>
#include <string>
#include <string_view>

// What the text of one cell of a table means.
namespace siplog {

/// The number, with '.' or ',' as its decimal mark, and the other or spaces between thousands.
std::optional<double> to_number(std::string_view cell, char decimal);

/// Whether the mark stands as a thousands separator would: 1,234 or 12,345,678, up to the other mark.
bool groups_thousands(std::string_view text, char mark);

/// Empty, or what R, pandas, NumPy, NONMEM, databases and spreadsheets write for a value that is missing.
bool is_missing(std::string_view text);

/// Whether it labels a row that sums up the others, such as "Total".
bool is_summary_label(std::string_view text);

}  // namespace siplog
