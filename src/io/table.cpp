#include "io/table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

namespace siplog {
namespace {

using Type = Field::Type;

Cell array_cell(std::span<const double> values, std::size_t items) {
  return {.reals = values, .items = static_cast<std::int64_t>(items)};
}

Fields leading_fields() {
  return {{"instance", Type::integer},
          {"status", Type::text},
          {"iterations", Type::integer},
          {"qps", Type::integer},
          {"objective"},
          {"residual"},
          {"violation"},
          {"feasibility", Type::text},
          {"message", Type::text},
          {"format_version", Type::integer},
          {"fingerprint", Type::text}};
}

void add_leading_cells(const Result& result, Cells& cells) {
  cells.push_back({static_cast<double>(result.instance)});
  cells.push_back({.text = name_of(result.status)});
  for (const double value :
       {1.0 * result.iterations, 1.0 * result.qps, result.objective, result.residual, result.violation})
    cells.push_back({value});
  cells.push_back({.text = name_of(result.feasibility)});
  cells.push_back({.text = result.message});
  cells.push_back({format_version});
  cells.push_back({.text = fingerprint_text(result.fingerprint)});
}

/// A column whose name is taken by an earlier one gets its field's key in front.
void add_field(Fields& fields, Field field) {
  for (std::string& column : field.columns) {
    const auto takes_name = [&](const Field& other) {
      return (other.shape.empty() && other.in_csv && other.key == column) ||
             std::count(other.columns.begin(), other.columns.end(), column) > 0;
    };
    if (std::any_of(fields.begin(), fields.end(), takes_name))
      column = fmt::format("{}.{}", field.key, column);
  }
  fields.push_back(std::move(field));
}

/// A number that format 1 lacks. A variable or a parameter may have its name, and that column keeps it.
void add_late_field(Fields& fields, const std::string& key) {
  const auto takes_name = [&](const Field& other) {
    return std::count(other.columns.begin(), other.columns.end(), key) > 0;
  };
  fields.push_back(
      {key, Type::real, {}, {std::any_of(fields.begin(), fields.end(), takes_name) ? "result." + key : key}});
}

void add_solution_fields(const Shape& shape, Fields& fields) {
  // An entry keeps its brackets if its plain name would be another variable's too.
  std::vector<std::string> columns = shape.variable_names;
  std::map<std::string, int> uses;
  for (const std::string& name : columns) ++uses[plain_column(name)];
  for (std::string& name : columns) {
    if (uses[plain_column(name)] == 1) name = plain_column(name);
  }
  add_field(fields, {"x", Type::real, {shape.variables}, columns, shape.variable_names});
  fields.push_back({"z", Type::real, {shape.equalities}});
  fields.push_back({"V", Type::real, {shape.order, shape.order}});
  fields.push_back({"tau", Type::real, {-1, shape.indices}});
  fields.push_back({"y", Type::real, {-1}});
  fields.push_back({"constraint", Type::integer, {-1}});
  add_late_field(fields, "gap");
  fields.push_back({"ray", Type::real, {-1}});
  fields.push_back({.key = "method", .type = Type::text, .in_csv = false});
  fields.push_back({.key = "optimality", .type = Type::text, .in_csv = false});
}

void add_solution_cells(const Shape& shape, const Result& result, Cells& cells) {
  cells.push_back(array_cell(result.x, result.x.size()));
  cells.push_back(array_cell(result.z, result.z.size()));
  cells.push_back(array_cell(result.V, shape.order));
  cells.push_back(array_cell(result.tau, result.y.size()));
  cells.push_back(array_cell(result.y, result.y.size()));
  cells.push_back({.integers = result.constraint, .items = std::ssize(result.y)});
  cells.push_back({result.gap});
  cells.push_back(array_cell(result.ray, result.ray.size()));
  cells.push_back({.text = name_of(result.method)});
  cells.push_back({.text = name_of(result.optimality)});
}

}  // namespace

std::int64_t Field::item_size() const {
  return shape.empty()
             ? 1
             : std::accumulate(shape.begin() + 1, shape.end(), std::int64_t{1}, std::multiplies<>());
}

std::string plain_column(std::string name) {
  std::erase(name, ']');
  std::replace_if(
      name.begin(), name.end(), [](char letter) { return letter == '[' || letter == ','; }, '_');
  return name;
}

std::string fingerprint_text(std::uint64_t fingerprint) {
  // The letter keeps spreadsheets from reading it as a number.
  return fmt::format("h{:014x}", fingerprint >> 8U);
}

Fields result_fields(const Shape& shape) {
  Fields fields = leading_fields();
  add_solution_fields(shape, fields);
  return fields;
}

Rows result_rows(const Shape& shape, std::span<const Result> results) {
  return {std::ssize(results), [&shape, results](std::int64_t k, Cells& cells) {
            add_leading_cells(results[k], cells);
            add_solution_cells(shape, results[k], cells);
          }};
}

Fields design_fields(const Study& study) {
  Fields fields = leading_fields();
  fields.push_back({"logdet"});
  fields.push_back({"efficiency_bound"});
  // An optimal design needs no more points than the information matrix has distinct entries.
  Field support{"support", Type::real, {-1, std::ssize(study.factors)}};
  support.levels = study.levels;
  Field weights{"weights", Type::real, {-1}};
  for (int point = 1; point <= study.shape.variables; ++point) {
    for (const std::string& factor : study.factors)
      support.columns.push_back(fmt::format("{}_{}", factor, point));
    weights.columns.push_back(fmt::format("weight_{}", point));
  }
  Field efficiency{"candidate_efficiency", Type::real, {std::ssize(study.candidate_names)}};
  for (const std::string& name : study.candidate_names) efficiency.columns.push_back("efficiency_" + name);
  add_field(fields, {"parameters", Type::real, {std::ssize(study.parameter_names)}, study.parameter_names});
  add_field(fields, std::move(efficiency));
  add_field(fields, std::move(support));
  add_field(fields, std::move(weights));
  add_solution_fields(study.shape, fields);
  add_late_field(fields, "criterion_value");
  return fields;
}

Rows design_rows(const Study& study, std::span<const DesignResult> results) {
  return {std::ssize(results), [&study, results](std::int64_t k, Cells& cells) {
            const DesignResult& result = results[k];
            add_leading_cells(result.solution, cells);
            cells.push_back({result.design.logdet});
            cells.push_back({result.design.efficiency_bound});
            cells.push_back(array_cell(result.parameters, result.parameters.size()));
            cells.push_back(array_cell(result.efficiency, result.efficiency.size()));
            cells.push_back(array_cell(result.design.support, result.design.weights.size()));
            cells.push_back(array_cell(result.design.weights, result.design.weights.size()));
            add_solution_cells(study.shape, result.solution, cells);
            cells.push_back({result.design.criterion_value});
          }};
}

}  // namespace siplog
