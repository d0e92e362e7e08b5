#include "io/point_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "formula/parser.hpp"
#include "problem/from_formulas.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

bool is_among(const std::string& name, std::span<const std::string> names) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

/// A point needs all its coordinates. Only a row that is empty altogether can be left out.
void drop_empty_rows(const CsvTable& table, CsvColumn& column) {
  std::size_t kept = 0;
  for (std::size_t row = 0; row < table.lines.size(); ++row) {
    if (table.lines[row] < 0) continue;
    column.values[kept++] = column.values[row];
    if (std::isfinite(column.values[row]) || !column.fault.empty()) continue;
    column.fault =
        fmt::format("{}: column {}: the value is missing or not finite: fill it in, or remove the row",
                    table.describe_row(row), in_quotes(column.name));
  }
  column.values.resize(kept);
}

}  // namespace

std::vector<std::string> words_of(const std::string& text) {
  std::vector<std::string> words{""};
  for (const char letter : text) {
    if (is_identifier(words.back().substr(0, 1) + letter)) {
      words.back() += letter;
    } else if (!words.back().empty()) {
      words.emplace_back();
    }
  }
  std::sort(words.begin(), words.end());
  words.erase(std::unique(words.begin(), words.end()), words.end());
  return words;
}

PointTable read_point_table(InputFiles& files, const std::string& path, const Formula& require,
                            std::span<const std::string> taken, std::vector<std::string>& warnings) {
  const std::vector<std::string> words = words_of(require.text);
  std::vector<std::string> free_words = words;
  std::erase_if(free_words, [&](const std::string& word) { return is_among(word, taken); });
  const auto refuse_size = [&] {
    fail({path, 1},
         fmt::format("a for_each table may have at most {} columns and {} numbers that the constraint uses",
                     max_indices, most_table_numbers));
  };
  std::vector<std::string> headers;
  std::size_t most_rows = 0;
  CsvTable table = files.table(path, [&](const std::vector<std::string>& names) {
    headers = names;
    const auto used = std::count_if(free_words.begin(), free_words.end(),
                                    [&](const std::string& word) { return find_name(word, names) >= 0; });
    if (used > max_indices) refuse_size();
    return most_rows = most_table_numbers / std::max<std::size_t>(used, 1);
  });
  if (table.lines.size() > most_rows) refuse_size();
  std::vector<CsvColumn>& columns = table.columns;
  std::vector<std::string> unused;
  for (CsvColumn& column : columns) {
    const int word = find_name(column.name, free_words);
    const int header = word < 0 ? -1 : find_name(free_words[word], headers);
    if (header >= 0 && headers[header] == column.name) column.name = free_words[word];
    drop_empty_rows(table, column);
    if (!is_among(column.name, words)) unused.push_back(in_quotes(column.name));
    if (word >= 0 && !column.fault.empty()) fail({}, column.fault);
  }
  std::erase_if(columns, [&](const CsvColumn& column) {
    return !column.fault.empty() || !is_identifier(column.name) || column.name == "pi" ||
           (is_among(column.name, taken) && !is_among(column.name, words));
  });
  if (columns.empty()) fail({path}, "no column holds numbers under a name that a formula can use");
  // Unused columns stay in a result's tau, where they identify the row, for as long as there is room.
  const auto is_unused = [&](const CsvColumn& column) { return !is_among(column.name, words); };
  if (columns.size() > max_indices || columns.size() * columns[0].values.size() > most_table_numbers) {
    const bool none_used = std::all_of(columns.begin(), columns.end(), is_unused);
    columns.erase(std::remove_if(columns.begin() + (none_used ? 1 : 0), columns.end(), is_unused),
                  columns.end());
  }

  warnings.insert(warnings.end(), table.warnings.begin(), table.warnings.end());
  const auto empty = std::find_if(table.lines.begin(), table.lines.end(), [](int line) { return line < 0; });
  if (empty != table.lines.end())
    warnings.push_back(table.describe_row(empty - table.lines.begin()) + ": empty rows are skipped");
  if (!unused.empty()) {
    warnings.push_back(fmt::format("{}: the constraint {} does not use {}", path, in_quotes(require.text),
                                   fmt::join(unused, ", ")));
  }
  PointTable points;
  for (const CsvColumn& column : columns) points.names.push_back(column.name);
  for (std::size_t row = 0; row < columns[0].values.size(); ++row) {
    for (const CsvColumn& column : columns) points.values.push_back(column.values[row]);
  }
  return points;
}

}  // namespace siplog
