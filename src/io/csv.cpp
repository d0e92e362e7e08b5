#include "io/csv.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <limits>
#include <optional>
#include <set>

#include "io/text_file.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

using CsvRow = std::vector<CsvScanner::Cell>;
constexpr int rows_before_header = 100;
constexpr std::size_t most_columns = 100'000;

/// Whether the mark stands as a thousands separator would: 1,234 or 12,345,678, up to the other mark.
bool groups_thousands(std::string_view text, char mark) {
  if (text.starts_with('-')) text.remove_prefix(1);
  text = text.substr(0, text.find(mark == ',' ? '.' : ','));
  const std::size_t first = text.find(mark);
  if (first == 0 || first > 3 || text[0] == '0' || (text.size() - first) % 4 != 0) return false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const bool at_mark = i >= first && (i - first) % 4 == 0;
    if (at_mark ? text[i] != mark : text[i] < '0' || text[i] > '9') return false;
  }
  return true;
}

std::optional<double> to_number(std::string text, char decimal) {
  if (text.starts_with("\u2212")) text.replace(0, 3, "-");
  if (text.starts_with('+') && !text.starts_with("+-")) text.erase(0, 1);
  if (groups_thousands(text.substr(0, text.find(decimal)), ' ')) std::erase(text, ' ');
  const char other = decimal == '.' ? ',' : '.';
  if (text.find(other) != std::string::npos) {
    if (!groups_thousands(text, other) || text.rfind(other) > text.find(decimal)) return std::nullopt;
    std::erase(text, other);
  }
  std::replace(text.begin(), text.end(), ',', '.');
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error == std::errc() && end == text.data() + text.size()) return value;
  return text == "NA" ? std::optional(std::numeric_limits<double>::quiet_NaN()) : std::nullopt;
}

bool has_number(const CsvRow& cells) {
  return std::any_of(cells.begin(), cells.end(),
                     [](const auto& cell) { return to_number(cell.text, '.') || to_number(cell.text, ','); });
}

/// The header is the first row without numbers that a row with numbers follows.
struct Layout {
  CsvScanner data;
  char separator;
  CsvRow header{};
};

Layout find_header(std::string_view text, char separator) {
  Layout layout{CsvScanner(text, separator), separator};
  CsvScanner scanner = layout.data;
  CsvRow row;
  CsvRow previous;
  for (int count = 0; count < rows_before_header && scanner.next(row); ++count) {
    if (!previous.empty() && has_number(row) && (separator != ' ' || row.size() == previous.size())) {
      layout.header = std::move(previous);
      break;
    }
    previous = has_number(row) ? CsvRow() : row;
    layout.data = scanner;
  }
  return layout;
}

[[noreturn]] void explain_missing_header(std::string_view text, const std::string& file) {
  CsvScanner scanner(text, ',');
  CsvRow first;
  CsvRow second;
  if (!scanner.next(first)) fail({file}, "the file is empty");
  if (has_number(first)) fail({file, first[0].line, 1}, "the table needs a header that names its columns");
  if (!scanner.next(second)) fail({file, first[0].line, 1}, "the table has a header but no rows");
  fail({file, second[0].line, second[0].column},
       fmt::format("{} is not a number", in_quotes(second[0].text)));
}

/// The mark of the first number that can be read in only one way; or 0 if there is none.
char decimal_mark(Layout layout) {
  CsvRow row;
  while (layout.data.next(row)) {
    for (const CsvScanner::Cell& cell : row) {
      const bool with_point = to_number(cell.text, '.').has_value();
      if (with_point != to_number(cell.text, ',').has_value()) return with_point ? '.' : ',';
    }
  }
  return 0;
}

void read_cell(const CsvScanner::Cell& cell, char decimal, char separator, const std::string& file,
               CsvColumn& column) {
  // Without evidence 1.234 is read as it looks, and so is 1,234 between semicolons.
  const bool doubtful = decimal == 0 && cell.text.find(',') != std::string::npos;
  const std::optional<double> value = to_number(cell.text, decimal != 0 ? decimal : (doubtful ? ',' : '.'));
  column.values.push_back(value.value_or(0));
  // A number in the other convention than the file's first might be a fraction as well as a thousand.
  const char other = decimal == ',' ? '.' : ',';
  const bool mixed = decimal != 0 && std::count(cell.text.begin(), cell.text.end(), other) == 1 &&
                     cell.text.find(decimal) == std::string::npos;
  if (!column.fault.empty() || (value && !mixed && (!doubtful || separator == ';'))) return;
  std::string cause = cell.text.empty() ? "the cell is empty" : in_quotes(cell.text) + " is not a number";
  if (value || (mixed && to_number(cell.text, other))) {
    cause =
        in_quotes(cell.text) + " is ambiguous: use one decimal mark throughout, and no thousands separators";
  }
  column.fault = fmt::format("{}: column {}: {}", describe({file, cell.line, cell.column}),
                             in_quotes(column.name), cause);
}

}  // namespace

void CsvScanner::read_quoted(std::string& into) {
  for (++at_; at_ < text_.size(); ++at_) {
    if (text_[at_] == '"' && (++at_ == text_.size() || text_[at_] != '"')) return;
    into += text_[at_];
    if (text_[at_] != '\n') continue;
    ++line_;
    line_start_ = at_ + 1;
  }
  unclosed_ = true;
}

CsvScanner::Cell CsvScanner::cell() {
  while (at_ < text_.size() && text_[at_] == ' ') ++at_;
  Cell found{"", line_, static_cast<int>(at_ - line_start_) + 1};
  if (at_ < text_.size() && text_[at_] == '"') read_quoted(found.text);
  // A separator inside subscripts, as in A[1,2], is part of the name.
  for (int open = 0; at_ < text_.size() && text_[at_] != '\n' && (text_[at_] != separator_ || open > 0);
       ++at_) {
    if (text_[at_] == '[' && text_.substr(at_, 32).find(']') != std::string_view::npos) ++open;
    if (text_[at_] == ']') open = 0;
    found.text += text_[at_];
  }

  found.text = trim(found.text);
  return found;
}

bool CsvScanner::next(std::vector<Cell>& cells) {
  for (cells.clear(); cells.empty() && at_ < text_.size(); line_start_ = ++at_, ++line_) {
    if (text_.substr(at_).starts_with("# ") || text_.substr(at_).starts_with("#\n")) {
      at_ = std::min(text_.find('\n', at_), text_.size());
      continue;
    }
    for (cells.push_back(cell()); at_ < text_.size() && text_[at_] != '\n';) {
      ++at_;
      Cell another = cell();
      if (cells.size() <= most_columns) cells.push_back(std::move(another));
    }
    while (!cells.empty() && cells.back().text.empty()) cells.pop_back();
  }
  return !cells.empty();
}

std::vector<CsvColumn> parse_csv(std::string_view text, const std::string& file) {
  Layout layout = find_header(text, '\t');
  for (const char separator : {';', ',', '|', ' '}) {
    Layout other = find_header(text, separator);
    if (other.header.size() > layout.header.size()) layout = std::move(other);
  }
  if (layout.header.empty()) explain_missing_header(text, file);
  if (layout.header.size() > most_columns)
    fail({file}, fmt::format("a table may have at most {} columns", most_columns));

  std::vector<CsvColumn> columns;
  std::set<std::string> names;
  for (const CsvScanner::Cell& cell : layout.header) {
    columns.push_back({cell.text, {file, cell.line, cell.column}});
    if (!cell.text.empty() && !names.insert(cell.text).second)
      fail(columns.back().place, fmt::format("the column {} appears twice", in_quotes(cell.text)));
  }
  const char decimal = decimal_mark(layout);
  std::size_t cells = 0;
  for (CsvRow row; layout.data.next(row);) {
    if (layout.data.unclosed())
      fail({file, row.back().line, row.back().column}, "the quotation mark is never closed");
    if (row.size() > columns.size()) {
      const CsvScanner::Cell& extra = row[columns.size()];
      fail({file, extra.line, extra.column},
           fmt::format("the row has {} cells, but the header has {}", row.size(), columns.size()));
    }
    // Only short rows can make more cells than there are characters.
    if ((cells += columns.size()) > 4 * text.size() + 1000)
      fail({file, row[0].line, 1}, "most rows are shorter than the header");
    row.resize(columns.size(),
               {"", row.back().line, row.back().column + static_cast<int>(row.back().text.size())});
    for (std::size_t k = 0; k < columns.size(); ++k)
      read_cell(row[k], decimal, layout.separator, file, columns[k]);
  }
  // A column without a name holds row numbers, or nothing.
  std::erase_if(columns, [](const CsvColumn& column) { return column.name.empty(); });
  return columns;
}

std::vector<CsvColumn> read_csv(const std::string& path) {
  return parse_csv(read_text_file(path, max_csv_mebibytes), path);
}

}  // namespace siplog
