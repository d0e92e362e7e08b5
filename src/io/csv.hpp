#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "siplog/formulas.hpp"

namespace siplog {

constexpr std::size_t max_csv_mebibytes = 256;

struct CsvColumn {
  std::string name;
  Place place;
  std::vector<double> values{};
  /// The message for its first cell that is not a number. It matters only if the column is used.
  std::string fault{};
};

/// Reads decoded text as a table of numbers under a header. It finds the separator and the decimal mark, and
/// skips titles, comments and blank rows.
std::vector<CsvColumn> parse_csv(std::string_view text, const std::string& file);
std::vector<CsvColumn> read_csv(const std::string& path);

/// Splits rows into cells, with quotes as RFC 4180 has them.
class CsvScanner {
 public:
  struct Cell {
    std::string text;
    int line;
    int column;
  };

  CsvScanner(std::string_view text, char separator) : text_(text), separator_(separator) {}

  /// Reads the next row that is neither blank nor a comment, without its trailing empty cells.
  bool next(std::vector<Cell>& cells);
  /// Whether the text ended inside quotes.
  [[nodiscard]] bool unclosed() const { return unclosed_; }

 private:
  Cell cell();
  void read_quoted(std::string& into);

  std::string_view text_;
  char separator_;
  std::size_t at_ = 0;
  std::size_t line_start_ = 0;
  int line_ = 1;
  bool unclosed_ = false;
};

}  // namespace siplog
