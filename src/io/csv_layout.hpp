#pragma once

#include "io/csv_scanner.hpp"

namespace siplog {

/// How a text is a table.
struct CsvLayout {
  /// Stands at the first line after the header.
  CsvScanner data;
  char separator;
  CsvRow header{};
  /// Each row starts with a name that the header has no cell for.
  bool row_names = false;
  std::vector<std::string> warnings{};
};

/// Finds the separator, the header and row names by the rule in docs/tables.md. Throws Error if there is no
/// reading, or more than one.
CsvLayout find_layout(std::string_view text, const std::string& file, bool may_lack_numbers);

/// Whether the cell holds a number, with either decimal mark, or the word for a missing one.
bool is_value(const CsvCell& cell);
bool has_value(const CsvRow& row);
/// Whether it holds other text.
bool is_name(const CsvCell& cell);
/// Whether the first cell is text, or a number in quotes beside bare ones, as R writes its row names.
bool starts_with_row_name(const CsvRow& row);
/// Whether the row is the header again, as in tables that were joined.
bool repeats(const CsvRow& row, const CsvRow& header);
/// Whether a line that starts with '#' is a remark, and not a row whose first cell starts so.
bool is_remark(const CsvRow& row, std::size_t width);

}  // namespace siplog
