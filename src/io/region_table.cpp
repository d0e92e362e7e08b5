#include "io/region_table.hpp"

#include <fmt/format.h>

#include <cmath>

#include "design/region_reading.hpp"
#include "io/cell_values.hpp"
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

bool is_text_column(const CsvColumn& column) {
  std::ptrdiff_t balance = 0;
  for (std::size_t row = 0; row < column.cells.size(); ++row) {
    const std::string& text = column.cells[row].text;
    const bool is_number = to_number(text, '.') || to_number(text, ',');
    if (!is_missing(text)) balance += is_number && !std::isnan(column.values[row]) ? -1 : (is_number ? 0 : 1);
  }
  return balance > 0;
}

void number_levels(CsvColumn& column, const CsvTable& table, std::vector<std::string>& levels) {
  for (std::size_t row = 0; row < table.lines.size(); ++row) {
    const std::string& text = column.cells[row].text;
    // Other words for a missing value, such as None, may well name a level.
    if (table.lines[row] < 0 || text.empty() || text == "NA") continue;
    int level = find_name(text, levels);
    if (level < 0) {
      level = static_cast<int>(levels.size());
      levels.push_back(text);
    }
    column.values[row] = level;
    if (levels.size() > max_regressors)
      fail(column.place, fmt::format("the factor {} may have at most {} text levels", in_quotes(column.name),
                                     max_regressors));
  }
}

}  // namespace

CsvTable read_allowed_points(const std::string& path) {
  constexpr std::size_t most_cells = 4'000'000;
  std::size_t most_rows = 0;
  const auto limit = [&](const std::vector<std::string>& names) {
    return most_rows = std::min(max_allowed_points, most_cells / (names.size() + 1));
  };
  CsvTable table = read_csv(path, limit, true);
  if (table.lines.size() > most_rows)
    fail({path, 1}, fmt::format("a table of allowed points may have at most {} rows and {} cells",
                                max_allowed_points, most_cells));
  return table;
}

void take_allowed_points(CsvTable table, const Place& place, DesignProblem& problem) {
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
    if (is_text_column(column)) {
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
      fail({factors[f]->place.file, table.lines[row]},
           fmt::format("column {}: the value is missing or not finite: fill it in, or remove the row",
                       in_quotes(factors[f]->name)));
    }
  }
  if (problem.allowed_points.empty()) refuse_empty_region(place, "its table has no points");
  problem.warnings.insert(problem.warnings.end(), table.warnings.begin(), table.warnings.end());
  if (!unused.empty())
    problem.warnings.push_back(fmt::format("{}the model does not use the region's {}",
                                           place.file.empty() ? "" : describe(place) + ": ",
                                           fmt::join(unused, ", ")));
}

}  // namespace siplog
