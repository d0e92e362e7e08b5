#include "io/array_file.hpp"

#include <fmt/format.h>

#include <filesystem>
#include <fstream>

#include "io/cell_values.hpp"
#include "io/csv.hpp"
#include "io/csv_layout.hpp"
#include "io/npy.hpp"
#include "io/text_file.hpp"
#include "support/interruption.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

constexpr std::int64_t most_array_entries = 20'000'000;
/// The layout is read off so many rows.
constexpr std::size_t layout_rows = 50;

[[noreturn]] void refuse_size(const std::string& file) {
  fail({file}, fmt::format("an array may have at most {} numbers", most_array_entries));
}

Array read_npy(const std::string& path) {
  std::ifstream in(path, std::ios::binary);
  if (!in) fail_with_errno(path, "read it");
  const auto take = [&](std::int64_t count) {
    std::string bytes(count, '\0');
    if (!in.read(bytes.data(), count)) fail({path}, "this is not a NumPy array, or it is cut short");
    return bytes;
  };
  const std::string start = take(10);
  if (!start.starts_with("\x93NUMPY")) fail({path}, "this is not a NumPy array: write it with numpy.save");
  if (start[6] != 1 && take(2) != std::string(2, '\0')) fail({path}, "the array's header is too long");
  const NpyHeader header = parse_npy_header(
      take(static_cast<unsigned char>(start[8]) + 256 * static_cast<unsigned char>(start[9])), path);
  if (!header.numeric())
    fail({path}, fmt::format("the type {} is not supported: use float64, float32 or integers",
                             in_quotes(header.type)));
  if (header.entries > most_array_entries) refuse_size(path);
  if (header.entries == 0) fail({path}, "the array is empty");
  std::vector<double> stored(header.entries);
  convert_npy(header, take(header.entries * header.width).data(), header.entries, stored.data());
  std::vector<double> values = stored;
  for (std::int64_t k = 0; k < header.entries && header.fortran_order; ++k)
    values[k] = stored[fortran_position(header.shape, k)];
  return {header.shape, std::move(values)};
}

bool is_text(const CsvCell& cell) { return !cell.text.empty() && !is_value(cell); }

bool next_row(CsvScanner& scanner, CsvRow& row) {
  while (scanner.next(row)) {
    if (row.has_text() && !is_remark(row, SIZE_MAX) && !lowercase(row.cells[0].text).starts_with("sep="))
      return true;
  }
  return false;
}

std::vector<CsvRow> first_rows(std::string_view text, char separator) {
  CsvScanner scanner(text, separator);
  std::vector<CsvRow> rows;
  for (CsvRow row; rows.size() < layout_rows && next_row(scanner, row);) rows.push_back(row);
  return rows;
}

/// The first that parts the last of those rows into cells, of which the last is a value.
char separator_of(std::string_view text) {
  for (const char separator : std::string_view("\t;|, ")) {
    const std::vector<CsvRow> rows = first_rows(text, separator);
    if (!rows.empty() && rows.back().cells.size() > 1 &&
        std::any_of(rows.back().cells.begin() + 1, rows.back().cells.end(), is_value))
      return separator;
  }
  return ';';
}

/// Whether the cells from `first` on are `from`, `from` + 1, ..., as columns without names are labelled.
bool counts_up(const CsvRow& row, std::size_t first, std::size_t from) {
  for (std::size_t k = first; k < row.cells.size(); ++k) {
    if (row.cells[k].text != std::to_string(from + k - first)) return false;
  }
  return true;
}

struct ArrayLayout {
  bool header;
  bool row_names;
  std::size_t cells;
};

ArrayLayout array_layout(std::vector<CsvRow>& rows, char separator, const std::string& file) {
  const auto ends_empty = [](const CsvRow& row) { return row.cells.back().text.empty(); };
  while (std::all_of(rows.begin(), rows.end(), ends_empty)) {
    for (CsvRow& row : rows) row.cells.pop_back();
  }
  const std::vector<CsvCell>& top = rows[0].cells;
  const std::size_t cells = rows.back().cells.size();
  const bool named = cells > 1 && std::all_of(rows.begin() + (rows.size() > 1 ? 1 : 0), rows.end(),
                                              [](const CsvRow& row) { return is_text(row.cells[0]); });
  const bool labelled = std::any_of(top.begin() + (named ? 1 : 0), top.end(), is_text) ||
                        (top[0].quoted && !rows.back().cells.back().quoted && top.back().quoted);
  const bool header = labelled || top[0].text.empty() ||
                      (named && cells > 2 && (counts_up(rows[0], 1, 0) || counts_up(rows[0], 1, 1)));
  if (header && rows.size() == 1) fail({file, rows[0].line, 1}, "the table has a header but no rows");
  const auto is_fraction = [](const CsvCell& cell) {
    return !cell.quoted && !is_text(cell) && cell.text.find_first_of(".,") != std::string::npos;
  };
  const bool has_labels = labelled ? std::none_of(top.begin(), top.end(), is_fraction)
                                   : counts_up(rows[0], 1, 0) || counts_up(rows[0], 1, 1);
  if (header && !named && !has_labels) {
    fail({file, rows[0].line, 1},
         "the first row can be read in two ways: as a header, or as numbers of which one is missing or "
         "damaged. For the first, "
         "remove it or name its columns; for the second, mend that cell");
  }
  const bool shorter = header && top.size() + 1 == cells;
  const CsvCell& first = rows.back().cells[0];
  if (shorter && !named && !first.quoted && separator == ',' && cells == 2) {
    fail({file, first.line, 1},
         "the row can be read in two ways: as one number with a decimal comma, or as a row number and a "
         "number. For the "
         "first, end each line with ';'; for the second, start the header with a comma");
  }
  const auto has_fractions = [](const CsvRow& row) {
    return std::all_of(row.cells.begin(), row.cells.end(), [](const CsvCell& cell) {
      return cell.text.find_first_of(".,eE") != std::string::npos;
    });
  };
  if (!header && rows.size() > 1 && rows.size() != cells && counts_up(rows[0], 0, 0) &&
      std::all_of(rows.begin() + 1, rows.end(), has_fractions)) {
    fail({file, rows[0].line, 1},
         "the first row can be read in two ways: as numbers, or as the labels that pandas gives to columns. "
         "For the first, "
         "write its 0 as 0.0; for the second, remove it");
  }
  return {header, named || shorter || (header && top[0].text.empty()), cells};
}

/// A comma that is no separator is the decimal mark, unless a number shows that the point is.
char decimal_mark_of(std::span<const CsvRow> rows, char separator, const std::string& file) {
  const CsvCell* doubtful = nullptr;
  for (const CsvRow& row : rows) {
    for (const CsvCell& cell : row.cells) {
      const std::optional<double> with_point = to_number(cell.text, '.');
      const std::optional<double> with_comma = to_number(cell.text, ',');
      if (with_point.has_value() != with_comma.has_value()) return with_point ? '.' : ',';
      if (with_point && cell.text.find(',') != std::string::npos) doubtful = &cell;
    }
  }
  if (doubtful == nullptr || separator == ';') return doubtful == nullptr ? '.' : ',';
  fail({file, doubtful->line, doubtful->column},
       fmt::format("{} is ambiguous: use no thousands separators, or write {}0 for a fraction",
                   in_quotes(doubtful->text), doubtful->text));
}

}  // namespace

Array parse_csv_array(std::string_view text, const std::string& file) {
  const char separator = separator_of(text.substr(0, text.find('\n', 1U << 22U)));
  std::vector<CsvRow> sample = first_rows(text.substr(0, text.find('\n', 1U << 22U)), separator);
  if (sample.empty()) fail({file}, "the file is empty");
  const ArrayLayout layout = array_layout(sample, separator, file);
  const char decimal = decimal_mark_of(std::span(sample).subspan(layout.header ? 1 : 0), separator, file);
  const std::size_t first = layout.row_names ? 1 : 0;
  if (std::count(text.begin(), text.end(), '\n') * std::ssize(sample.back().cells) > 2 * most_array_entries)
    refuse_size(file);
  std::vector<double> values;
  CsvScanner scanner(text, separator);
  CsvRow row;
  if (layout.header) next_row(scanner, row);
  while (next_row(scanner, row)) {
    checkpoint();
    while (row.cells.size() > layout.cells && row.cells.back().text.empty()) row.cells.pop_back();
    if (row.cells.size() != layout.cells || scanner.unclosed())
      fail({file, row.line, 1}, scanner.unclosed() ? "a quotation mark is never closed"
                                                   : fmt::format("the row has {} cells, but others have {}",
                                                                 row.cells.size(), layout.cells));
    for (const CsvCell& cell : std::span(row.cells).subspan(first)) {
      const std::optional<double> value = to_number(cell.text, decimal);
      const bool other_mark = cell.text.find(decimal == '.' ? ',' : '.') != std::string::npos &&
                              cell.text.find(decimal) == std::string::npos;
      if (!value || std::isnan(*value) || other_mark) {
        fail({file, cell.line, cell.column},
             is_missing(cell.text) || (value && std::isnan(*value))
                 ? "a value is missing: an array needs all its entries"
                 : in_quotes(cell.text) +
                       (value ? " is ambiguous: use one decimal mark throughout" : " is not a number"));
      }
      values.push_back(*value);
    }
    if (std::ssize(values) > most_array_entries) refuse_size(file);
  }
  if (values.empty()) fail({file}, "the table holds no numbers");
  const auto columns = static_cast<std::int64_t>(layout.cells - first);
  const std::int64_t rows = std::ssize(values) / columns;
  return {rows == 1 || columns == 1 ? Array::Extents{rows * columns} : Array::Extents{rows, columns},
          std::move(values)};
}

Array read_array_file(const std::string& path) {
  const bool is_npy = lowercase(std::filesystem::path(path).extension().string()) == ".npy";
  return (is_npy ? read_npy(path) : parse_csv_array(read_text_file(path, max_csv_mebibytes), path))
      .from(path);
}

}  // namespace siplog
