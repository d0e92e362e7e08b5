#pragma once

#include <map>

#include "io/csv_layout.hpp"

namespace siplog {

/// The rows under a header, by the rules for comments, empty rows and totals that tables and arrays share.
class CsvRows {
 public:
  /// A full row has `width` cells. `header` is skipped where it comes again.
  CsvRows(const CsvScanner& data, CsvRow header, std::size_t width, std::string file);

  /// False after the last row. An empty row between others comes without cells: all its values are missing.
  bool next(CsvRow& row);
  /// Warns of something in a line, once for all lines that have it.
  void note(int line, const std::string& what);
  void add_warnings(std::vector<std::string>& warnings) const;

 private:
  /// Reads on to the next row with text, and notes the empty ones before it.
  bool find_row();
  void note_comment(const CsvRow& row);

  CsvScanner scanner_;
  CsvRow header_;
  std::size_t width_;
  std::string file_;
  /// A blank line is how a spreadsheet writes an empty cell in a table of one column.
  bool blanks_are_rows_;
  CsvRow found_;
  bool has_found_ = false;
  std::vector<int> empty_lines_;
  std::size_t next_empty_ = 0;
  /// For each kind of warning: its first line, and how often it applies.
  std::map<std::string, std::pair<int, int>> notes_;
};

}  // namespace siplog
