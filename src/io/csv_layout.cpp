#include "io/csv_layout.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <deque>
#include <set>
#include <span>

#include "formula/parser.hpp"
#include "io/cell_values.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// In the order in which ties are settled. The space comes last, since names may contain one.
constexpr std::string_view separators = "\t;,| ";
/// The layout is read off the start of the file.
constexpr std::size_t sample_rows = 200;
constexpr std::size_t sample_cells = 4 * max_csv_columns;

bool has_plain_name(const CsvRow& row) {
  return std::any_of(row.cells.begin(), row.cells.end(), [](const CsvCell& cell) {
    return is_identifier(
        std::string(trim(std::string_view(cell.text).substr(0, cell.text.find_first_of("[(.")))));
  });
}

/// The start of the text under one separator.
struct Reading {
  Reading(std::string_view text, char mark, bool hash_is_text)
      : start(text, mark, hash_is_text), separator(mark) {
    CsvScanner scanner = start;
    std::size_t cells = 0;
    for (CsvRow row; rows.size() < sample_rows && cells < sample_cells && scanner.next(row);) {
      if (rows.empty() && row.comment.starts_with('#')) comments.push_back(row);
      if (comments.size() > sample_rows) comments.pop_front();
      if (!row.has_text()) continue;
      cells += row.cells.size();
      rows.push_back(row);
    }
  }

  [[nodiscard]] std::size_t width() const { return header.cells.size(); }
  /// The rows under the header.
  [[nodiscard]] std::vector<const CsvRow*> body() const {
    std::vector<const CsvRow*> all;
    for (const CsvRow& row : rows) {
      if (row.line > header.line && !repeats(row, header) && !is_remark(row, width())) all.push_back(&row);
    }
    return all;
  }

  CsvScanner start;
  char separator;
  std::vector<CsvRow> rows;
  /// Those above the first row.
  std::deque<CsvRow> comments;
  CsvRow header;
  /// How many of the header's names have a value in the first row under them.
  int named_values = 0;
};

int count_named_values(const CsvRow& names, const CsvRow& values, char separator) {
  const std::size_t width = names.cells.size();
  const std::size_t shift = values.cells.size() == width + 1 && !values.cells.back().text.empty() ? 1 : 0;
  if (separator == ' ' && values.cells.size() != width + shift) return 0;
  if (std::any_of(names.cells.begin(), names.cells.end(), [](const CsvCell& cell) { return cell.stray; }))
    return 0;
  int count = 0;
  for (std::size_t k = 0; k < width && k + shift < values.cells.size(); ++k) {
    count += is_name(names.cells[k]) && is_value(values.cells[k + shift]) ? 1 : 0;
  }
  return count;
}

/// The header is the first row with a name above a value. A wider one further down shows that it was a title.
void find_header(Reading& reading) {
  const std::vector<CsvRow>& rows = reading.rows;
  for (std::size_t j = 1; j < rows.size(); ++j) {
    for (std::size_t i = has_value(rows[j]) ? j : 0; i-- > 0;) {
      // A remark may stand between the header and the first row.
      if (i > 0 && is_remark(rows[i], 0) && rows[i].cells.size() != rows[j].cells.size()) continue;
      const int count = count_named_values(rows[i], rows[j], reading.separator);
      const bool wider = rows[i].cells.size() > reading.width() && !has_value(rows[i]);
      if (count > 0 && (reading.width() == 0 || wider)) {
        // A row of units, or of spoilt numbers, may lie under the names.
        const bool higher = i > 0 && rows[i - 1].cells.size() == rows[i].cells.size() &&
                            !has_value(rows[i - 1]) && has_plain_name(rows[i - 1]) &&
                            !has_plain_name(rows[i]);
        reading.header = rows[higher ? i - 1 : i];
        reading.named_values = count;
      }
      // Rows whose values are all missing may lie between.
      const bool numbered_only = std::none_of(rows[i].cells.begin() + 1, rows[i].cells.end(), is_value) &&
                                 rows[i].cells.back().text.empty();
      if (count > 0 || (has_value(rows[i]) && !numbered_only) || rows[i].cells.size() != rows[j].cells.size())
        break;
    }
  }
}

/// NumPy writes the header as a comment, with whatever the user put between the names.
void find_commented_header(Reading& reading) {
  if (reading.rows.empty() || !has_value(reading.rows[0])) return;
  const CsvRow& first = reading.rows[0];
  for (auto comment = reading.comments.rbegin(); comment != reading.comments.rend(); ++comment) {
    // The first separator that splits the comment is its own.
    CsvRow names;
    for (std::size_t k = 0; k < separators.size() && names.cells.size() < 2; ++k)
      names = uncommented(*comment, separators[k]);
    if (names.cells.size() != first.cells.size()) continue;
    reading.named_values = count_named_values(names, first, reading.separator);
    if (reading.named_values == 0) continue;
    reading.header = std::move(names);
    return;
  }
}

/// A level such as "site 1" has a number only between spaces, which do not count under a header that has
/// none.
bool has_number_between_marks(const Reading& reading) {
  const auto is_number = [&](const CsvCell& cell) { return is_value(cell) && !is_missing(cell.text); };
  const auto is_one_name = [](const CsvRow& row) { return row.cells.size() == 1; };
  if (reading.separator == ' ' && !reading.rows.empty() && is_one_name(reading.rows[0])) return false;
  return std::any_of(reading.rows.begin(), reading.rows.end(), [&](const CsvRow& row) {
    return std::any_of(row.cells.begin(), row.cells.end(), is_number);
  });
}

/// Without numbers, the header is the first row, if all rows are as wide.
void find_header_of_text(Reading& reading) {
  if (reading.rows.size() < 2) return;
  const std::size_t width = reading.rows.back().cells.size();
  const auto is_whole = [&](const CsvRow& row) { return row.cells.size() == width && !row.cells[0].stray; };
  const std::size_t names = reading.rows[0].cells.size();
  if (std::all_of(reading.rows.begin() + 1, reading.rows.end(), is_whole) && names == width)
    reading.header = reading.rows[0];
}

/// What the first cells of rows that are longer than the header can be.
enum class FirstCells { values, text_names, counting_numbers, distinct_numbers };

FirstCells judge_first_cells(std::span<const CsvRow* const> rows) {
  if (std::all_of(rows.begin(), rows.end(), [](const CsvRow* row) { return starts_with_row_name(*row); }))
    return FirstCells::text_names;
  std::vector<std::uint64_t> numbers;
  for (const CsvRow* row : rows) {
    const std::string& text = row->cells[0].text;
    const char* end = text.data() + text.size();
    if (text.empty() || std::from_chars(text.data(), end, numbers.emplace_back()).ptr != end)
      return FirstCells::values;
  }
  if (numbers.size() > 1 &&
      std::adjacent_find(numbers.begin(), numbers.end(), std::greater_equal()) == numbers.end())
    return FirstCells::counting_numbers;
  // Tables that were joined count up several times.
  const auto breaks_count = [&](std::uint64_t a, std::uint64_t b) {
    return b != a + 1 && (b != numbers[0] || a == b);
  };
  const bool restarts = numbers.back() != numbers[0] &&
                        std::adjacent_find(numbers.begin(), numbers.end(), breaks_count) == numbers.end();
  return restarts || std::set(numbers.begin(), numbers.end()).size() == numbers.size()
             ? FirstCells::distinct_numbers
             : FirstCells::values;
}

/// `values`, too, unless each row is one cell longer than the header.
FirstCells judge_row_names(const Reading& reading) {
  const std::vector<const CsvRow*> rows = reading.body();
  const auto longer = [&](const CsvRow* row) { return row->cells.size() == reading.width() + 1; };
  const auto ends_in_text = [](const CsvRow* row) { return !row->cells.back().text.empty(); };
  return std::all_of(rows.begin(), rows.end(), longer) && std::any_of(rows.begin(), rows.end(), ends_in_text)
             ? judge_first_cells(rows)
             : FirstCells::values;
}

CsvLayout layout_of(Reading& reading, FirstCells first, const std::string& file) {
  CsvLayout layout{reading.start, reading.separator, reading.header,
                   first == FirstCells::text_names || first == FirstCells::counting_numbers};
  for (CsvRow row; row.line < reading.header.line && layout.data.next(row);) {
    const bool like_data = row.line < reading.header.line && row.cells.size() == reading.width() &&
                           std::none_of(row.cells.begin(), row.cells.end(), is_name) && has_value(row);
    if (like_data && layout.warnings.empty())
      layout.warnings.push_back(describe({file, row.line}) + ": the numbers above the header are skipped");
  }
  if (first == FirstCells::counting_numbers) {
    layout.warnings.push_back(
        describe({file, reading.header.line}) +
        ": each row has one cell more than the header, so its first is read as a row number");
  }
  std::string& name = layout.header.cells[0].text;
  if (name.size() > 1 && name[0] == '#') name = std::string(trim(std::string_view(name).substr(1)));
  return layout;
}

/// Under a single name, "2,30" may be a number, or a row name and a number.
CsvLayout one_column_layout(std::span<Reading> readings, Reading& whole, const std::string& file) {
  const auto all_values = [](const Reading& reading, std::size_t cells) {
    const std::vector<const CsvRow*> rows = reading.body();
    return reading.width() == 1 && std::all_of(rows.begin(), rows.end(), [&](const CsvRow* row) {
             const std::string& text = row->cells.back().text;
             // No program writes a whole number as 05.
             const bool padded =
                 cells == 2 && text.size() > 1 && text[0] == '0' && text[1] >= '0' && text[1] <= '9';
             return row->cells.size() == cells && !padded && !is_name(row->cells.back());
           });
  };
  for (const char separator : std::string_view("\t;| ,")) {
    const auto reading = std::find_if(readings.begin(), readings.end(),
                                      [&](const Reading& one) { return one.separator == separator; });
    if (reading == readings.end() || !all_values(*reading, 2)) continue;
    const FirstCells first = judge_row_names(*reading);
    if (first == FirstCells::values) continue;
    if (!all_values(whole, 1) || whole.body().empty()) return layout_of(*reading, first, file);
    const CsvRow& row = *reading->body()[0];
    fail({file, row.line, 1},
         fmt::format(
             "{} can be read in two ways: as one number with {}, or as the row name {} and the number {}. "
             "For the first, put the line 'sep=;' above the header; for the second, start the header with "
             "'row{}'",
             in_quotes(whole.body()[0]->cells[0].text),
             separator == ',' ? "a decimal comma" : "a space between thousands", row.cells[0].text,
             row.cells[1].text, separator));
  }
  Reading& chosen = whole.width() == 1 ? whole
                                       : *std::find_if(readings.begin(), readings.end(),
                                                       [](const Reading& one) { return one.width() == 1; });
  return layout_of(chosen, FirstCells::values, file);
}

[[noreturn]] void explain_missing_header(std::span<const Reading> readings, const std::string& file) {
  const auto by_width = [](const Reading& a, const Reading& b) {
    return !b.rows.empty() && (a.rows.empty() || a.rows.back().cells.size() < b.rows.back().cells.size());
  };
  const std::vector<CsvRow>& rows = std::max_element(readings.begin(), readings.end(), by_width)->rows;
  if (rows.empty()) fail({file}, "the file is empty");
  if (std::any_of(rows.begin(), rows.end(), has_value)) {
    fail({file, rows[0].line, 1},
         "the table needs a header that names its columns: put a line of the parameters' names above the "
         "numbers");
  }
  if (rows.size() == 1) fail({file, rows[0].line, 1}, "the table has a header but no rows");
  const CsvCell& cell = rows[1].cells[0];
  fail({file, cell.line, cell.column}, fmt::format("{} is not a number", in_quotes(cell.text)));
}

/// Whether all that follows a line of names starts with '#', as labels such as "# 1" do.
bool rows_start_with_hash(std::string_view text) {
  CsvScanner scanner(text, ',');
  CsvRow row;
  while (scanner.next(row) && !row.has_text()) {
  }
  if (!row.has_text() ||
      to_number(row.cells[0].text.substr(0, row.cells[0].text.find_first_of(separators)), '.'))
    return false;
  for (std::size_t count = 0; count < sample_rows && scanner.next(row); ++count) {
    if (row.has_text() && !row.cells[0].text.starts_with('#')) return false;
  }
  return true;
}

/// Spreadsheets state the separator in a first line such as "sep=;".
std::string_view stated_separator(std::string_view text) {
  if (text.starts_with('"')) text.remove_prefix(1);
  const bool stated = lowercase(text.substr(0, 4)) == "sep=" && text.find_first_of(separators, 4) == 4;
  return stated ? text.substr(4, 1) : "";
}

}  // namespace

bool is_value(const CsvCell& cell) {
  return !cell.text.empty() &&
         (to_number(cell.text, '.') || to_number(cell.text, ',') || is_missing(cell.text));
}

bool has_value(const CsvRow& row) { return std::any_of(row.cells.begin(), row.cells.end(), is_value); }

bool is_name(const CsvCell& cell) { return !cell.text.empty() && !is_value(cell); }

bool starts_with_row_name(const CsvRow& row) {
  const CsvCell& first = row.cells[0];
  const auto is_bare = [](const CsvCell& cell) { return !cell.quoted; };
  // A number with a comma needs its quotes for another reason.
  const bool set_apart = first.quoted && first.text.find(',') == std::string::npos &&
                         std::any_of(row.cells.begin(), row.cells.end(), is_bare);
  return !first.stray && (is_name(first) || set_apart);
}

bool repeats(const CsvRow& row, const CsvRow& header) {
  return std::equal(row.cells.begin(), row.cells.end(), header.cells.begin(), header.cells.end(),
                    [](const CsvCell& a, const CsvCell& b) { return a.text == b.text; });
}

bool is_remark(const CsvRow& row, std::size_t width) {
  return !row.cells.empty() && !row.cells[0].quoted && row.cells[0].text.starts_with('#') &&
         !is_missing(row.cells[0].text) && (row.cells.size() < width || !has_value(row));
}

CsvLayout find_layout(std::string_view text, const std::string& file, bool may_lack_numbers) {
  const bool hash_is_text = rows_start_with_hash(text);
  const std::string_view stated = stated_separator(text);
  std::vector<Reading> readings;
  for (const char separator : stated.empty() ? separators : stated)
    readings.emplace_back(text, separator, hash_is_text);
  const auto found = [&] {
    return std::any_of(readings.begin(), readings.end(), [](const Reading& one) { return one.width() > 0; });
  };
  const bool all_text =
      may_lack_numbers && std::none_of(readings.begin(), readings.end(), has_number_between_marks);
  if (all_text) std::for_each(readings.begin(), readings.end(), find_header_of_text);
  if (!found()) std::for_each(readings.begin(), readings.end(), find_header);
  if (!found()) std::for_each(readings.begin(), readings.end(), find_commented_header);
  if (!found()) explain_missing_header(readings, file);
  const auto rank = [&](const Reading& one) {
    // A row is no header if another separator finds one above it, unless it is all names and wider.
    const auto is_above = [&](const Reading& other) {
      return other.width() > 0 && other.header.line < one.header.line &&
             (has_value(one.header) || other.width() >= one.width());
    };
    const bool plausible = std::none_of(readings.begin(), readings.end(), is_above);
    return std::tuple(plausible && one.width() > 0, one.width() > 1, one.width() > 1 && one.separator != ' ',
                      one.named_values);
  };
  Reading& best = *std::max_element(readings.begin(), readings.end(),
                                    [&](const Reading& a, const Reading& b) { return rank(a) < rank(b); });
  if (best.width() > max_csv_columns)
    fail({file, best.header.line}, fmt::format("a table may have at most {} columns", max_csv_columns));
  if (best.width() == 1 && stated.empty()) return one_column_layout(readings, readings[0], file);
  return layout_of(best, judge_row_names(best), file);
}

}  // namespace siplog
