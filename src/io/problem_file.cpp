#include "io/problem_file.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "formula/parser.hpp"
#include "io/point_table.hpp"
#include "io/toml_reader.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

std::vector<Variable> read_variables(const TomlReader& reader, const toml::node& node) {
  std::vector<Variable> all;
  if (node.is_array()) {
    for (const toml::node& name : *node.as_array()) {
      all.push_back({.name = std::string(trim(reader.formula(name, "a variable's name").text)),
                     .place = reader.place(name)});
    }
    return all;
  }
  for (const auto& [name, value] : reader.entries(node, "variables, if not a list of names,")) {
    if (!value->is_table()) {
      reader.refuse_misplaced(name, value->source());
      fail(reader.place(*value),
           fmt::format(
               "write variable {0} as {1} = {{}}, or with keys such as {1} = {{ size = 3, start = 1 }}",
               in_quotes(name), is_identifier(name) ? name : "x"));
    }
    Variable& variable = all.emplace_back(Variable{.name = name, .place = reader.place(*value)});
    for (const auto& [key, field] :
         reader.fields(*value, "variable " + in_quotes(name),
                       {"size", "symmetric", "hermitian", "complex", "lower", "upper", "start"})) {
      if (key == "size" && field->is_array()) {
        const toml::array& sizes = *field->as_array();
        if (sizes.empty() || sizes.size() > 2)
          fail(reader.place(*field), "size takes a length, or [rows, columns]");
        variable.size = reader.count(sizes[0], key);
        variable.columns = sizes.size() == 2 ? reader.count(sizes[1], key) : 0;
      } else if (key == "size" || key == "symmetric") {
        (key == "size" ? variable.size : variable.symmetric) = reader.count(*field, key);
      } else if (key == "hermitian") {
        variable.hermitian = reader.count(*field, key);
      } else if (key == "complex") {
        if (!field->is_boolean()) fail(reader.place(*field), "complex must be true or false");
        variable.complex = field->as_boolean()->get();
      } else {
        reader.formulas(*field, key,
                        key == "start" ? variable.start : (key == "lower" ? variable.lower : variable.upper));
      }
    }
  }
  return all;
}

/// Two ends make a range of whole numbers. Other lists are the columns of a table, and a list of rows is a
/// vector.
void read_listed_indices(const TomlReader& reader, const toml::node& node, Constraint& constraint) {
  std::vector<Array> columns;
  PointTable& table = constraint.for_each;
  for (const auto& [name, value] : reader.entries(node, "for_each")) {
    const std::string role = "the index " + in_quotes(name);
    const toml::array* ends = value->as_array();
    if (ends != nullptr && ends->size() == 2 && !(*ends)[0].is_array()) {
      constraint.for_each_whole.push_back(
          {name, reader.formula((*ends)[0], "an end"), reader.formula((*ends)[1], "an end")});
      continue;
    }
    const bool wrapped = value->is_table() && !value->as_table()->empty();
    const Array& values = columns.emplace_back(reader.array(
        reader.list(wrapped ? *reader.fields(*value, role, {"values"}).at("values") : *value, role), role));
    if (values.rank() > 2 || values.shape()[0] != columns[0].shape()[0])
      fail(reader.place(*value),
           role + " needs a number or a row for each point, and as many points as the others");
    if (!std::all_of(values.memory(), values.memory() + values.size(),
                     [](double one) { return std::isfinite(one); }))
      fail(reader.place(*value),
           role + " has a value that is missing or not finite: fill it in, or remove the point");
    if (values.rank() == 1) table.names.push_back(name);
    for (std::int64_t k = 1; values.rank() == 2 && k <= values.shape()[1]; ++k)
      table.names.push_back(fmt::format("{}[{}]", name, k));
  }
  if (columns.empty() && constraint.for_each_whole.empty())
    fail(reader.place(node), "for_each needs at least one index, such as { i = [1, 20] }");
  for (std::int64_t point = 0; !columns.empty() && point < columns[0].shape()[0]; ++point) {
    for (const Array& column : columns) {
      const std::int64_t width = column.size() / column.shape()[0];
      table.values.insert(table.values.end(), column.memory() + point * width,
                          column.memory() + (point + 1) * width);
    }
  }
}

Constraint read_constraint(const TomlReader& reader, const toml::node& node, const FileList& files,
                           const Names& taken) {
  const Keyed fields = reader.fields(node, "a constraint", {"require", "for_all", "for_each"});
  if (!fields.contains("require")) fail(reader.place(node), "a constraint needs 'require'");
  Constraint constraint{reader.formula(*fields.at("require"), "require")};
  if (fields.contains("for_all")) constraint.for_all = reader.box(*fields.at("for_all"), "for_all");
  if (fields.contains("for_each") && fields.at("for_each")->is_table()) {
    read_listed_indices(reader, *fields.at("for_each"), constraint);
  } else if (fields.contains("for_each")) {
    if (!fields.at("for_each")->is_string()) {
      fail(reader.place(*fields.at("for_each")),
           "for_each takes the name of a CSV file, such as \"points.csv\", with the indices' names in its "
           "header and one point a row; or named indices, such as { i = [1, 20] } or { t = [0, 0.5, 1] }");
    }
    constraint.for_each =
        read_point_table(files.inputs, files.add(reader.formula(*fields.at("for_each"), "for_each").text),
                         constraint.require, taken, files.warnings);
  }
  return constraint;
}

MatrixBlock read_matrix(const TomlReader& reader, const toml::node& node) {
  MatrixBlock matrix{.place = reader.place(node)};
  for (const auto& [key, field] : reader.fields(node, "a matrix", {"entries", "variable", "logdet"})) {
    if (key == "variable") matrix.variable = reader.formula(*field, key);
    if (key == "logdet" && !field->is_boolean()) fail(reader.place(*field), "logdet must be true or false");
    if (key == "logdet") matrix.logdet = field->as_boolean()->get();
    for (std::size_t i = 0; key == "entries" && i < reader.list(*field, key).size(); ++i) {
      reader.formulas(reader.list(reader.list(*field, key)[i], "a row of entries"), "an entry",
                      matrix.entries.emplace_back());
    }
  }
  return matrix;
}

}  // namespace

ProblemFile parse_problem(const std::string& text, const std::string& file, const std::string& folder,
                          InputFiles& inputs) {
  const TomlReader reader(text, file, false);
  if (has_key(reader.root(), "design")) fail({file}, "this is a design file: use 'siplog design'");
  const Keyed fields = reader.fields(
      reader.root(), "the problem",
      {"variables", "minimize", "maximize", "mu", "constraint", "matrix", "parameters", "define"});
  ProblemFile read;
  FormulaProblem& problem = read.problem;
  if (fields.contains("variables")) problem.variables = read_variables(reader, *fields.at("variables"));
  if (problem.variables.empty()) fail({file}, "the problem needs 'variables', above the first [section]");
  problem.maximize = fields.contains("maximize");
  if (problem.maximize && fields.contains("minimize"))
    fail(reader.place(*fields.at("maximize")), "give minimize or maximize, not both");
  for (const char* sense : {"minimize", "maximize"}) {
    if (!fields.contains(sense)) continue;
    problem.objective = reader.formula(*fields.at(sense), sense);
    if (trim(problem.objective.text).empty())
      fail(problem.objective.place,
           fmt::format(
               "the formula to {} is empty: write one, or leave the key out to find any feasible point",
               sense));
  }
  if (fields.contains("mu")) {
    const double mu = reader.number(*fields.at("mu"), "mu");
    if (!(mu >= 0) || !std::isfinite(mu))
      fail(reader.place(*fields.at("mu")), "mu must be 0 or a positive number");
    problem.mu = mu;
  }
  const FileList files{inputs, folder, read.tables, read.warnings};
  problem.parameters = reader.parameters(fields, files);
  Names taken;
  for (const Variable& variable : problem.variables) taken.push_back(variable.name);
  for (const Parameter& parameter : problem.parameters) taken.push_back(parameter.name);
  for (const auto& [name, value] :
       fields.contains("define") ? reader.entries(*fields.at("define"), "define") : Entries()) {
    problem.definitions.push_back({name, reader.formula(*value, "the definition of " + in_quotes(name))});
    taken.push_back(name);
  }
  for (const toml::node* node : reader.sections(fields, "constraint"))
    problem.constraints.push_back(read_constraint(reader, *node, files, taken));
  for (const toml::node* node : reader.sections(fields, "matrix"))
    problem.matrices.push_back(read_matrix(reader, *node));
  return read;
}

}  // namespace siplog
