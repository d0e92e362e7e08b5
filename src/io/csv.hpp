#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "io/csv_scanner.hpp"
#include "siplog/formulas.hpp"

namespace siplog {

constexpr std::size_t max_csv_mebibytes = 256;

struct CsvColumn {
  std::string name;
  Place place;
  /// NaN where a value is missing.
  std::vector<double> values{};
  /// The message for its first cell that is not a number. It matters only if the column is used.
  std::string fault{};
  /// Each row's cell, if they were asked for; or if a DataFrame has text in this column.
  std::vector<CsvCell> cells{};
};

struct CsvTable {
  std::vector<CsvColumn> columns;
  /// For each row, its line; negated if all its cells are empty.
  std::vector<int> lines;
  /// What was skipped, or may not be meant as a row.
  std::vector<std::string> warnings;
  /// A DataFrame's rows are numbered from 1 in `lines`.
  bool is_frame = false;

  /// For messages: the file and line; or the DataFrame and the position, from 0.
  [[nodiscard]] std::string describe_row(std::size_t row) const;
};

/// Given the columns' names, says how many rows are of use. The reader stops after one more.
using RowLimit = std::function<std::size_t(const std::vector<std::string>&)>;

/// Reads decoded text as a table under a header. It needs some numbers, unless its cells are kept as text.
CsvTable parse_csv(std::string_view text, const std::string& file, const RowLimit& limit = {},
                   bool keep_cells = false);

/// The column as an array that throws the column's fault, if it has one, when it is read.
Array array_of(CsvColumn column);

}  // namespace siplog
