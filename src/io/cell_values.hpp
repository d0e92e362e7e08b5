#pragma once

#include <optional>
#include <span>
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
/// The warning for a row or a column with such a label.
std::string summary_warning(std::string_view row_or_column, std::string_view label);

/// Whether a column with this name usually labels the rows, such as "id" or "Unnamed: 0".
bool is_row_label_name(std::string_view name);
/// What an array's first column may be, if it holds numbers.
enum class FirstColumn { data, may_number_rows, labels_rows };
/// It labels the rows if its name says so, and it holds distinct whole numbers. It may number them if it
/// counts up by one. `name` is empty without a header.
FirstColumn judge_first_column(std::string_view name, std::span<const double> values);
/// What to tell the user of a first column that is not plainly data.
std::string first_column_message(FirstColumn kind, std::string_view name);

}  // namespace siplog
