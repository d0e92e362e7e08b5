#include "io/csv.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "io/cell_values.hpp"
#include "io/csv_rows.hpp"
#include "siplog/error.hpp"
#include "siplog/result.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// The mark of the first number that can be read in only one way; or 0 if there is none.
char decimal_mark(CsvLayout layout, std::size_t most_rows) {
  CsvRow row;
  for (std::size_t count = 0; count / 2 <= most_rows && layout.data.next(row); ++count) {
    for (std::size_t k = layout.row_names ? 1 : 0; k < row.cells.size(); ++k) {
      const std::string& text = row.cells[k].text;
      if (text.find_first_of(".,") == std::string::npos || is_remark(row, layout.header.cells.size()))
        continue;
      const bool with_point = to_number(text, '.').has_value();
      if (with_point != to_number(text, ',').has_value()) return with_point ? '.' : ',';
    }
  }
  return 0;
}

/// Reads the rows under the header.
class BodyReader {
 public:
  BodyReader(CsvLayout layout, const std::string& file, std::size_t most_rows, bool keep_cells)
      : keep_cells_(keep_cells),
        decimal_(decimal_mark(layout, most_rows)),
        layout_(std::move(layout)),
        file_(file),
        width_(layout_.header.cells.size() + (layout_.row_names ? 1 : 0)),
        rows_(layout_.data, layout_.header, width_, file) {
    std::set<std::string> names;
    if (layout_.row_names) table_.columns.push_back({"", {file}});
    for (const CsvCell& cell : layout_.header.cells) {
      table_.columns.push_back({cell.text, {file, cell.line, cell.column}});
      if (!cell.text.empty() && !names.insert(cell.text).second)
        fail(table_.columns.back().place, fmt::format("the column {} appears twice", in_quotes(cell.text)));
    }
    table_.warnings = layout_.warnings;
  }

  CsvTable read(std::size_t most_rows, std::size_t characters) {
    for (CsvRow row; table_.lines.size() <= most_rows && rows_.next(row);) {
      // Only short rows can make more cells than there are characters.
      if (table_.lines.size() * width_ > 4 * characters + 1000)
        fail({file_, row.line, 1}, "most rows are shorter than the header");
      row.cells.empty() ? add_empty_row(row.line) : add_row(row);
    }
    return finish();
  }

 private:
  void add_empty_row(int line) {
    table_.lines.push_back(-line);
    for (CsvColumn& column : table_.columns) read_cell({}, column);
  }

  void add_row(CsvRow& row) {
    std::vector<CsvCell>& cells = row.cells;
    // Between spaces, or after row names, there is no telling which cell a short row lacks.
    const bool shifted = cells.size() < width_ && (layout_.separator == ' ' || layout_.row_names);
    if (cells.size() > width_ || shifted) {
      const CsvCell& cell = cells[std::min(width_, cells.size() - 1)];
      fail({file_, cell.line, cell.column},
           fmt::format(
               "the row has {} cells, but the header has {}{}", cells.size(), layout_.header.cells.size(),
               shifted ? fmt::format("{}: write NA where a value is missing",
                                     layout_.row_names ? " and rows have names" : "")
                       : ": give each column a name, a column of row names too, and put a number with a "
                         "decimal comma in quotes"));
    }
    if (cells.size() < width_ && !table_.columns[cells.size()].name.empty())
      rows_.note(row.line, "a row is shorter than the header, so its last values are missing");
    table_.lines.push_back(row.has_text() ? row.line : -row.line);
    cells.resize(width_);
    for (std::size_t k = 0; k < width_; ++k) read_cell(cells[k], table_.columns[k]);
  }

  void read_cell(const CsvCell& cell, CsvColumn& column) {
    if (keep_cells_) column.cells.push_back(cell);
    const std::string& text = cell.text;
    // Without evidence the mark is the one that goes with the separator.
    const char decimal = decimal_ != 0 ? decimal_ : (layout_.separator == ';' ? ',' : '.');
    const char other = decimal == ',' ? '.' : ',';
    const std::optional<double> value = to_number(text, decimal);
    // The other mark, once and alone, might make a fraction as well as a thousand.
    const bool doubtful = std::count(text.begin(), text.end(), other) == 1 &&
                          text.find(decimal) == std::string::npos && to_number(text, other);
    column.values.push_back(value.value_or(not_a_number));
    if ((value && !doubtful) || is_missing(text) || !column.fault.empty()) return;
    std::string cause = "is not a number";
    if (doubtful) {
      cause = fmt::format(
          "is ambiguous{}: use one decimal mark throughout, and no thousands separators{}",
          value ? fmt::format(", since it may be {} or {}", *value, to_number(text, other).value_or(0)) : "",
          value ? fmt::format(", or write {}0 for a fraction", text) : "");
    }
    column.fault = fmt::format("{}: column {}: {} {}", describe({file_, cell.line, cell.column}),
                               in_quotes(column.name), in_quotes(text), cause);
  }

  CsvTable finish() {
    if (table_.lines.empty()) fail({file_, layout_.header.line, 1}, "the table has a header but no rows");
    // A first column without a name holds row names.
    for (std::size_t k = 1; k < width_; ++k) {
      const CsvColumn& column = table_.columns[k];
      const auto present = [](double value) { return !std::isnan(value); };
      if (column.name.empty() && std::any_of(column.values.begin(), column.values.end(), present))
        rows_.note(column.place.line, "a column without a name is ignored");
    }
    std::erase_if(table_.columns, [](const CsvColumn& column) { return column.name.empty(); });
    rows_.add_warnings(table_.warnings);
    return std::move(table_);
  }

  bool keep_cells_;
  char decimal_;
  CsvLayout layout_;
  const std::string& file_;
  std::size_t width_;
  CsvRows rows_;
  CsvTable table_;
};

}  // namespace

CsvTable parse_csv(std::string_view text, const std::string& file, const RowLimit& limit, bool keep_cells) {
  if (trim(text).starts_with('{') || trim(text).starts_with("[{") || trim(text).starts_with("[\n"))
    fail({file},
         "this is JSON, which is not read: export the table as CSV, as with pandas' read_json and to_csv");
  CsvLayout layout = find_layout(text, file, keep_cells);
  std::vector<std::string> names;
  for (const CsvCell& cell : layout.header.cells) names.push_back(cell.text);
  const std::size_t most_rows = limit ? limit(names) : SIZE_MAX;
  return BodyReader(std::move(layout), file, most_rows, keep_cells).read(most_rows, text.size());
}

std::string CsvTable::describe_row(std::size_t row) const {
  const std::string& file = columns.at(0).place.file;
  return is_frame ? fmt::format("{}, row {}", file, row) : describe({file, std::abs(lines[row])});
}

Array array_of(CsvColumn column) {
  const Array::Extents shape{std::ssize(column.values)};
  const auto refuse = [fault = column.fault](std::int64_t /*first*/, std::int64_t /*count*/,
                                             double* /*out*/) { throw Error(fault); };
  return (column.fault.empty() ? Array(shape, std::move(column.values)) : Array(shape, refuse, ""))
      .from(describe(column.place));
}

}  // namespace siplog
