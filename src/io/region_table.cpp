#include "io/region_table.hpp"

#include <fmt/format.h>

#include <cmath>

#include "design/model/region_reading.hpp"
#include "io/cell_values.hpp"
#include "io/csv_layout.hpp"
#include "io/point_table.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// The names in the problem's formulas that are not its parameters.
std::vector<std::string> possible_factors(const DesignProblem& problem) {
  std::string text = problem.model.text + " " + problem.variance.text;
  for (const Formula& formula : problem.regressors) text += " " + formula.text;
  for (const Formula& formula : problem.constraints) text += " " + formula.text;
  for (const RivalModel& model : problem.models) {
    text += " " + model.model.text;
    for (const Formula& formula : model.regressors) text += " " + formula.text;
  }
  std::vector<std::string> words = words_of(text);
  for (const Parameter& parameter : problem.parameters) std::erase(words, parameter.name);
  return words;
}

/// Words for a missing value that may as well name a level.
bool may_name_level(const std::string& text) {
  return text == "None" || text == "null" || text == "missing" || text == "na" || text == "--";
}

bool is_missing_level(const std::string& text) {
  return (is_missing(text) && !may_name_level(text)) || text == "NaN" || text == "nan";
}

bool is_text_column(const CsvColumn& column) {
  std::ptrdiff_t balance = 0;
  for (const CsvCell& cell : column.cells) {
    if (!is_missing(cell.text)) balance += is_name(cell) ? 1 : -1;
  }
  return balance > 0;
}

/// Makes a file's columns like a DataFrame's: only those of text have cells, which are empty where a value is
/// missing.
void keep_text_columns(CsvTable& table) {
  for (CsvColumn& column : table.columns) {
    if (!is_text_column(column)) column.cells.clear();
    for (CsvCell& cell : column.cells) {
      if (is_missing_level(cell.text)) cell.text.clear();
    }
  }
}

void number_levels(CsvColumn& column, CsvTable& table, std::vector<std::string>& levels) {
  for (std::size_t row = 0; row < table.lines.size(); ++row) {
    const std::string& text = column.cells[row].text;
    const auto level = std::find(levels.begin(), levels.end(), text);
    column.values[row] = text.empty() ? not_a_number : static_cast<double>(level - levels.begin());
    if (text.empty() || level != levels.end()) continue;
    levels.push_back(text);
    // "None" is a common name for a control, and no common way to write a missing value.
    if (may_name_level(text) && text != "None" && !table.is_frame)
      table.warnings.push_back(fmt::format("{}: {} is read as a level of {}, and not as a missing value",
                                           table.describe_row(row), in_quotes(text), in_quotes(column.name)));
    if (levels.size() > max_regressors)
      fail(column.place, fmt::format("the factor {} may have at most {} text levels", in_quotes(column.name),
                                     max_regressors));
  }
}

CsvTable read_region_table(InputFiles& files, const std::string& path) {
  constexpr std::size_t most_cells = 4'000'000;
  std::size_t most_rows = 0;
  const auto limit = [&](const std::vector<std::string>& names) {
    return most_rows = std::min(max_allowed_points, most_cells / (names.size() + 1));
  };
  CsvTable table = files.table(path, limit, true);
  if (table.lines.size() > most_rows)
    fail({path}, fmt::format("a table of allowed points may have at most {} rows and {} cells",
                             max_allowed_points, most_cells));
  if (!table.is_frame) keep_text_columns(table);
  return table;
}

}  // namespace

void read_allowed_points(InputFiles& files, const std::string& path, DesignProblem& problem) {
  CsvTable table = read_region_table(files, path);
  const Place place{path};
  const std::vector<std::string> words = possible_factors(problem);
  std::vector<std::string> headers;
  for (const CsvColumn& column : table.columns) headers.push_back(column.name);
  std::vector<const CsvColumn*> factors;
  std::vector<std::string> unused;
  for (int k = 0; k < std::ssize(headers); ++k) {
    CsvColumn& column = table.columns[k];
    const int word = find_name(column.name, words);
    if (word < 0 || find_name(words[word], headers) != k) {
      unused.push_back(in_quotes(column.name));
      continue;
    }
    if (!column.cells.empty()) {
      number_levels(column, table, problem.levels[words[word]].texts);
    } else if (!column.fault.empty()) {
      fail({}, column.fault);
    }
    problem.region.push_back({words[word], {"", column.place}, {"", column.place}});
    factors.push_back(&column);
  }
  if (factors.empty())
    fail(place,
         fmt::format("the model reads none of the region's columns, which are {}", fmt::join(unused, ", ")));
  for (std::size_t row = 0; row < table.lines.size(); ++row) {
    for (std::size_t f = 0; f < factors.size() && table.lines[row] >= 0; ++f) {
      problem.allowed_points.push_back(factors[f]->values[row]);
      if (std::isfinite(problem.allowed_points.back())) continue;
      fail({}, fmt::format("{}: column {}: the value is missing or not finite: fill it in, or remove the row",
                           table.describe_row(row), in_quotes(factors[f]->name)));
    }
  }
  if (problem.allowed_points.empty()) refuse_empty_region(place, "its table has no points");
  problem.warnings.insert(problem.warnings.end(), table.warnings.begin(), table.warnings.end());
  if (!unused.empty())
    problem.warnings.push_back(
        fmt::format("{}: the model does not use the region's {}", path, fmt::join(unused, ", ")));
}

}  // namespace siplog
