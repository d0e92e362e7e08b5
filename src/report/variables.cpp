#include "report/variables.hpp"

#include <fmt/format.h>

#include <charconv>

#include "algebra/sizes.hpp"

namespace siplog {
namespace {

constexpr int most_listed_entries = 30;

TextTable matrix_table(const NamedVariable& variable, const double* x, int columns, int rows) {
  TextTable table{{""}};
  for (int j = 0; j < std::min(variable.columns, columns); ++j)
    table[0].push_back(fmt::format("[:,{}]", j + 1));
  for (int i = 0; i < std::min(variable.rows, rows); ++i) {
    table.push_back({fmt::format("{}[{},:]", variable.name, i + 1)});
    for (int j = 0; j < std::min(variable.columns, columns); ++j) {
      const int entry = variable.is_symmetric() ? packed(std::min(i, j), std::max(i, j), variable.rows)
                                                : i * variable.columns + j;
      table.back().push_back(fmt::format("{:.5g}", x[entry]));
    }
  }
  return table;
}

TextTable vector_table(const NamedVariable& variable, const double* x, int columns, int rows) {
  TextTable table{{""}};
  for (int j = 0; j < std::min(variable.size, columns); ++j) table[0].push_back(fmt::format("+{}", j));
  for (int k = 0; k < std::min(variable.size, columns * rows); ++k) {
    if (k % columns == 0) table.push_back({fmt::format("{}[{}]", variable.name, k + 1)});
    table.back().push_back(fmt::format("{:.5g}", x[k]));
  }
  return table;
}

}  // namespace

std::vector<NamedVariable> variables_of(const Shape& shape) {
  std::vector<NamedVariable> all;
  for (int k = 0; k < shape.variables; ++k) {
    const std::string& entry = shape.variable_names[k];
    const std::size_t bracket = entry.find('[');
    if (all.empty() || all.back().name != entry.substr(0, bracket))
      all.push_back({entry.substr(0, bracket), k});
    NamedVariable& variable = all.back();
    ++variable.size;
    const std::size_t comma = entry.find(',');
    if (comma == std::string::npos) continue;
    std::from_chars(&entry[bracket + 1], &entry[comma], variable.rows);
    std::from_chars(&entry[comma + 1], &entry.back(), variable.columns);
  }
  // The imaginary parts of a Hermitian matrix fill neither a rectangle nor a triangle, and are listed.
  for (NamedVariable& variable : all) {
    if (variable.rows != variable.columns && variable.size != variable.rows * variable.columns)
      variable = {variable.name, variable.first, variable.size};
  }
  return all;
}

TextTable answer_table(const Shape& shape, const Result& result) {
  TextTable table{
      {"objective", fmt::format("{:.10g}{}", result.objective,
                                result.optimality == Optimality::local ? " (a local optimum)" : "")},
      {"gap", fmt::format("{:.2e}", result.gap)},
      {"violation", fmt::format("{:.2e} ({} over T)", result.violation, name_of(result.feasibility))}};
  for (const NamedVariable& variable : variables_of(shape)) {
    for (int k = variable.first;
         k < variable.first + variable.size && (variable.size == 1 || shape.variables <= most_listed_entries);
         ++k)
      table.push_back({shape.variable_names[k], fmt::format("{:.10g}", result.x[k])});
  }
  return table;
}

std::vector<std::pair<std::string, TextTable>> array_tables(const Shape& shape, const Result& result,
                                                            int columns, int rows) {
  std::vector<std::pair<std::string, TextTable>> all;
  for (const NamedVariable& variable : variables_of(shape)) {
    if (variable.size == 1 || shape.variables <= most_listed_entries) continue;
    const bool matrix = variable.columns > 0;
    const bool cut =
        matrix ? variable.columns > columns || variable.rows > rows : variable.size > columns * rows;
    const std::string size = matrix ? fmt::format("{} by {}", variable.rows, variable.columns)
                                    : fmt::format("{} entries", variable.size);
    all.emplace_back(
        fmt::format("{}, {}{}:", variable.name, size, cut ? " (--out writes the rest)" : ""),
        (matrix ? matrix_table : vector_table)(variable, &result.x[variable.first], columns, rows));
  }
  return all;
}

}  // namespace siplog
