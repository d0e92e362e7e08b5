#include "io/array_file.hpp"

#include <fmt/format.h>

#include <filesystem>
#include <utility>

#include "io/cell_values.hpp"
#include "io/csv_rows.hpp"
#include "io/npy.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

constexpr std::int64_t most_array_entries = 20'000'000;
/// The layout is read off so many rows, within about so many characters.
constexpr std::size_t layout_rows = 50;
constexpr std::size_t layout_characters = 1U << 22U;
constexpr const char* missing_entry = "a value is missing: an array needs all its entries";

[[noreturn]] void refuse_size(const std::string& file) {
  fail({file}, fmt::format("an array may have at most {} numbers", most_array_entries));
}

Array parse_npy(std::string_view bytes, const std::string& path) {
  const auto take = [&](std::size_t count) {
    if (count > bytes.size()) fail({path}, "this is not a NumPy array, or it is cut short");
    return std::exchange(bytes, bytes.substr(count)).substr(0, count);
  };
  const std::string_view start = take(10);
  if (!start.starts_with("\x93NUMPY")) fail({path}, "this is not a NumPy array: write it with numpy.save");
  if (start[6] != 1 && take(2) != std::string(2, '\0')) fail({path}, "the array's header is too long");
  const NpyHeader header = parse_npy_header(
      take(static_cast<unsigned char>(start[8]) + 256 * static_cast<unsigned char>(start[9])), path);
  if (!header.numeric())
    fail({path}, fmt::format("the type {} is not supported: use float64, float32 or integers",
                             in_quotes(header.type)));
  if (header.entries > most_array_entries) refuse_size(path);
  if (header.entries == 0) fail({path}, "the array is empty");
  const std::string_view data = take(header.entries * header.width);
  const auto part = [&](bool imaginary) {
    std::vector<double> stored(header.entries);
    convert_npy(header, data.data(), header.entries, imaginary, stored.data());
    std::vector<double> values = stored;
    for (std::int64_t k = 0; k < header.entries && header.fortran_order; ++k)
      values[k] = stored[fortran_position(header.shape, k)];
    return Array(header.shape, std::move(values));
  };
  return header.kind == 'c' ? Array::complex(part(false), part(true)) : part(false);
}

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
  /// How many cells a row has, and how many of them come before its numbers.
  std::size_t cells;
  std::size_t labels;
};

/// Drops the columns at either side that are empty throughout. Returns how many were on the left.
std::size_t trim_empty_columns(std::vector<CsvRow>& rows) {
  const auto ends_empty = [](const CsvRow& row) { return row.cells.back().text.empty(); };
  const auto starts_empty = [](const CsvRow& row) { return row.cells[0].text.empty(); };
  while (std::all_of(rows.begin(), rows.end(), ends_empty)) {
    for (CsvRow& row : rows) row.cells.pop_back();
  }
  std::size_t margin = 0;
  for (; rows.size() > 1 && std::all_of(rows.begin(), rows.end(), starts_empty); ++margin) {
    for (CsvRow& row : rows) row.cells.erase(row.cells.begin());
  }
  return margin;
}

[[noreturn]] void refuse_two_readings(const Place& place, const char* what, const char* readings) {
  fail(place, fmt::format("{} can be read in two ways: {}", what, readings));
}

/// `named` says that the rows have names.
bool starts_with_header(const std::vector<CsvRow>& rows, bool named, const std::string& file,
                        std::vector<std::string>& warnings) {
  const std::vector<CsvCell>& top = rows[0].cells;
  const Place place{file, rows[0].line, 1};
  const bool labelled = std::any_of(top.begin() + (named ? 1 : 0), top.end(), is_name) ||
                        (top[0].quoted && top.back().quoted && !rows.back().cells.back().quoted);
  const auto numbers_columns = [&](std::size_t first) {
    return counts_up(rows[0], first, 0) || counts_up(rows[0], first, 1);
  };
  if (named && (labelled || top[0].text.empty())) return true;
  if (named) {
    const bool has_corner = is_row_label_name(top[0].text) || !starts_with_row_name(rows[0]);
    const bool header = numbers_columns(1) && (has_corner || (top.size() > 2 && is_name(top[0])));
    if (header && !has_corner)
      warnings.push_back(describe(place) + ": the first row counts up, so it is read as a header");
    return header;
  }
  const auto is_fraction = [](const CsvCell& cell) {
    return !cell.quoted && !is_name(cell) && cell.text.find_first_of(".,") != std::string::npos;
  };
  const auto first_label =
      std::find_if(top.begin(), top.end(), [](auto& cell) { return !cell.text.empty(); });
  if (labelled ? std::none_of(top.begin(), top.end(), is_fraction)
               : first_label != top.begin() && numbers_columns(first_label - top.begin()))
    return true;
  if (labelled || top[0].text.empty()) {
    refuse_two_readings(
        place, "the first row",
        "as a header, or as numbers of which one is missing or damaged. For the first, remove "
        "it or name its columns; for the second, mend that cell");
  }
  const auto has_fractions = [](const CsvRow& row) {
    return std::all_of(row.cells.begin(), row.cells.end(), [](const CsvCell& cell) {
      return cell.text.find_first_of(".,eE") != std::string::npos;
    });
  };
  if (rows.size() > 1 && rows.size() != top.size() && counts_up(rows[0], 0, 0) &&
      std::all_of(rows.begin() + 1, rows.end(), has_fractions)) {
    refuse_two_readings(place, "the first row",
                        "as numbers, or as the labels that pandas gives to columns. For the first, write its "
                        "0 as 0.0; for the second, remove it");
  }
  return false;
}

ArrayLayout array_layout(std::vector<CsvRow>& rows, char separator, const std::string& file,
                         std::vector<std::string>& warnings) {
  const std::size_t margin = trim_empty_columns(rows);
  const std::vector<CsvCell>& top = rows[0].cells;
  const std::size_t cells = rows.back().cells.size();
  const bool named =
      cells > 1 && std::all_of(rows.begin() + (rows.size() > 1 ? 1 : 0), rows.end(), starts_with_row_name);
  const bool header = starts_with_header(rows, named, file, warnings);
  if (header && rows.size() == 1) fail({file, rows[0].line, 1}, "the table has a header but no rows");
  const bool shorter = header && top.size() + 1 == cells;
  const CsvCell& first = rows.back().cells[0];
  if (shorter && !named && separator == ',' && cells == 2) {
    refuse_two_readings({file, first.line, 1}, "the row",
                        "as one number with a decimal comma, or as a row number and a number. For the first, "
                        "end each line with ';'; for the second, start the header with a comma");
  }
  std::size_t unnamed = 0;
  while (header && top[unnamed].text.empty()) ++unnamed;
  return {header, margin + cells, margin + std::max<std::size_t>(unnamed, named || shorter ? 1 : 0)};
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

double read_entry(const CsvCell& cell, char decimal, const std::string& file) {
  const std::optional<double> value = to_number(cell.text, decimal);
  const bool other_mark = cell.text.find(decimal == '.' ? ',' : '.') != std::string::npos &&
                          cell.text.find(decimal) == std::string::npos;
  if (value && !std::isnan(*value) && !other_mark) return *value;
  const Place place{file, cell.line, cell.column};
  if (is_missing(cell.text) || (value && std::isnan(*value))) fail(place, missing_entry);
  fail(place, in_quotes(cell.text) +
                  (value ? " is ambiguous: use one decimal mark throughout" : " is not a number"));
}

/// Row names that are numbers, under a name of their own or without any header, would pass for data.
void check_first_column(const CsvCell& top, bool is_header, std::span<const double> values,
                        std::size_t columns, const std::string& file, std::vector<std::string>& warnings) {
  std::vector<double> column;
  for (std::size_t k = 0; k < values.size(); k += columns) column.push_back(values[k]);
  const FirstColumn kind = judge_first_column(is_header ? top.text : "", column);
  const Place place{file, top.line, top.column};
  if (kind == FirstColumn::labels_rows) fail(place, first_column_message(kind, top.text));
  if (kind == FirstColumn::may_number_rows)
    warnings.push_back(fmt::format("{}: {}", describe(place), first_column_message(kind, top.text)));
}

}  // namespace

Array parse_csv_array(std::string_view text, const std::string& file, std::vector<std::string>& warnings) {
  const std::string_view start = text.substr(0, text.find('\n', layout_characters));
  const char separator = separator_of(start);
  std::vector<CsvRow> sample = first_rows(start, separator);
  if (sample.empty()) fail({file}, "the file is empty");
  const CsvRow top = sample[0];
  const ArrayLayout layout = array_layout(sample, separator, file, warnings);
  const char decimal = decimal_mark_of(std::span(sample).subspan(layout.header ? 1 : 0), separator, file);
  if (std::count(text.begin(), text.end(), '\n') * std::ssize(sample.back().cells) > 2 * most_array_entries)
    refuse_size(file);

  CsvScanner scanner(text, separator);
  CsvRow row;
  while (row.line < top.line - (layout.header ? 0 : 1) && scanner.next(row)) {
  }
  const bool has_names = layout.header && std::any_of(top.cells.begin(), top.cells.end(), is_name);
  CsvRows rows(scanner, has_names ? top : CsvRow(), layout.cells, file);
  for (std::size_t k = layout.labels; layout.header && k < top.cells.size(); ++k) {
    if (is_summary_label(top.cells[k].text) && top.cells.size() > layout.labels + 1)
      rows.note(top.line, summary_warning("column", top.cells[k].text));
  }
  std::vector<double> values;
  while (rows.next(row)) {
    if (layout.labels == 0 && is_remark(row, SIZE_MAX)) continue;
    if (row.cells.empty()) fail({file, row.line, 1}, missing_entry);
    if (row.cells.size() != layout.cells) {
      fail({file, row.line, 1},
           fmt::format("the row has {} cells, but others have {}", row.cells.size(), layout.cells));
    }
    for (const CsvCell& cell : std::span(row.cells).subspan(std::min(layout.labels, layout.cells)))
      values.push_back(read_entry(cell, decimal, file));
    if (std::ssize(values) > most_array_entries) refuse_size(file);
  }
  if (values.empty()) fail({file}, "the table holds no numbers");
  rows.add_warnings(warnings);

  const auto columns = static_cast<std::int64_t>(layout.cells - layout.labels);
  const std::int64_t height = std::ssize(values) / columns;
  const bool is_whole = sample.back().cells[0].text.find_first_of(".,eE") == std::string::npos;
  if (columns > 1 && std::ssize(sample.back().cells) == columns && is_whole)
    check_first_column(sample[0].cells[0], layout.header, values, columns, file, warnings);
  return {height == 1 || columns == 1 ? Array::Extents{height * columns} : Array::Extents{height, columns},
          std::move(values)};
}

Array read_array_file(InputFiles& files, const std::string& path, std::vector<std::string>& warnings) {
  if (lowercase(std::filesystem::path(path).extension().string()) == ".npy")
    return parse_npy(*files.bytes(path, max_csv_mebibytes), path).from(path);
  return parse_csv_array(files.text(path, max_csv_mebibytes), path, warnings).from(path);
}

}  // namespace siplog
