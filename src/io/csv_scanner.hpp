#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace siplog {

constexpr std::size_t max_csv_columns = 100'000;

struct CsvCell {
  std::string text;
  int line = 0;
  int column = 0;
  bool quoted = false;
  /// Text follows its closing quotation mark, which shows that the separator is another one.
  bool stray = false;
};

struct CsvRow {
  /// None for a blank line or a comment.
  std::vector<CsvCell> cells;
  int line = 0;
  /// The whole line, if it is a comment.
  std::string_view comment;

  [[nodiscard]] bool has_text() const;
};

/// Splits lines into cells, with quotes as RFC 4180 has them. A space as the separator means any run of
/// spaces and tabs.
class CsvScanner {
 public:
  /// NONMEM's "TABLE NO." lines and Markdown's fences are comments, and so are lines that start with "# "
  /// unless `hash_is_text`.
  CsvScanner(std::string_view text, char separator, bool hash_is_text = false)
      : text_(text), separator_(separator), hash_is_text_(hash_is_text) {}

  /// False at the end of the text.
  bool next(CsvRow& row);
  /// Whether the text ended inside quotes.
  [[nodiscard]] bool unclosed() const { return unclosed_; }
  [[nodiscard]] char separator() const { return separator_; }
  /// The same scanner at the start of the text.
  [[nodiscard]] CsvScanner rewound() const { return {text_, separator_, hash_is_text_}; }

 private:
  [[nodiscard]] bool at_line_end() const { return at_ >= text_.size() || text_[at_] == '\n'; }
  [[nodiscard]] bool at_separator() const;
  void skip_spaces();
  CsvCell cell();
  void read_quoted(std::string& into);

  std::string_view text_;
  char separator_;
  bool hash_is_text_;
  std::size_t at_ = 0;
  std::size_t line_start_ = 0;
  int line_ = 1;
  bool unclosed_ = false;
};

/// The cells of a comment, after its marks.
CsvRow uncommented(const CsvRow& row, char separator);

}  // namespace siplog
