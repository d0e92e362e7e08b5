#include "io/problem_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

#include "formula/parser.hpp"
#include "io/array_file.hpp"
#include "io/point_table.hpp"
#include "io/toml.hpp"
#include "io/toml_mistakes.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

using Names = std::vector<std::string>;
using Entries = std::vector<std::pair<std::string, const toml::node*>>;
/// A table's values by their documented keys.
using Keyed = std::map<std::string, const toml::node*>;

bool has_key(const toml::table& table, std::string_view name) {
  return std::any_of(table.begin(), table.end(),
                     [&](const auto& entry) { return lowercase(entry.first.str()) == name; });
}

/// Finds and notes the files that a file names.
struct FileList {
  const std::string& folder;
  std::vector<std::string>& paths;

  [[nodiscard]] std::string add(std::string name) const {
    std::replace(name.begin(), name.end(), '\\', '/');
    return paths.emplace_back(std::filesystem::path(folder) / name);
  }
};

/// Reads TOML's values as the project's, and says where one is not what it should be.
class Reader {
 public:
  Reader(const std::string& text, std::string file, bool is_design)
      : file_(std::move(file)), is_design_(is_design), root_(parse_toml(text, file_)) {}

  [[nodiscard]] const toml::table& root() const { return root_; }

  [[nodiscard]] Place place(const toml::source_region& region) const {
    return file_.empty()
               ? Place{}
               : Place{file_, static_cast<int>(region.begin.line), static_cast<int>(region.begin.column)};
  }
  [[nodiscard]] Place place(const toml::node& node) const { return place(node.source()); }

  /// A key that cannot be what its section wants may be one that belongs in another.
  void refuse_misplaced(const std::string& key, const toml::source_region& region) const {
    if (const std::string cause = misplaced_key(key, is_design_); !cause.empty()) fail(place(region), cause);
  }

  [[nodiscard]] const toml::table& table(const toml::node& node, const std::string& role) const {
    if (!node.is_table()) fail(place(node), role + " must be a table");
    return *node.as_table();
  }

  [[nodiscard]] const toml::array& list(const toml::node& node, const std::string& role) const {
    if (!node.is_array()) fail(place(node), role + " must be a list in square brackets");
    return *node.as_array();
  }

  /// In the order in which they were written.
  [[nodiscard]] Entries entries(const toml::node& node, const std::string& role) const {
    Entries all;
    for (const auto& [key, value] : table(node, role)) all.emplace_back(key.str(), &value);
    std::stable_sort(all.begin(), all.end(), [](const auto& a, const auto& b) {
      return a.second->source().begin < b.second->source().begin;
    });
    return all;
  }

  [[nodiscard]] Keyed fields(const toml::node& node, const std::string& role, const Names& keys) const {
    static const std::map<std::string, std::string> spellings{{"minimise", "minimize"},
                                                              {"maximise", "maximize"},
                                                              {"constraints", "constraint"},
                                                              {"matrices", "matrix"}};
    Keyed found;
    for (const auto& [key, value] : table(node, role)) {
      std::string name = lowercase(key.str());
      if (spellings.contains(name)) name = spellings.at(name);
      if (find_name(name, keys) < 0) {
        refuse_misplaced(name, key.source());
        const std::string hint = suggestion(name, keys);
        fail(place(key.source()),
             fmt::format("unknown key {} in {}{}", in_quotes(key.str()), role,
                         hint.empty() ? fmt::format("; the keys are {}", fmt::join(keys, ", ")) : hint));
      }
      if (!found.try_emplace(name, &value).second)
        fail(place(key.source()), fmt::format("{} is given twice", in_quotes(name)));
    }
    return found;
  }

  [[nodiscard]] double number(const toml::node& node, const std::string& role) const {
    if (!node.is_number()) fail(place(node), role + " must be a number");
    return node.is_integer() ? static_cast<double>(node.as_integer()->get())
                             : node.as_floating_point()->get();
  }

  [[nodiscard]] int count(const toml::node& node, const std::string& role) const {
    const double value = number(node, role);
    if (value != std::floor(value) || value < 1 || value > 1e9)
      fail(place(node), fmt::format("{} must be a whole number from 1 to 1000000000", role));
    return static_cast<int>(value);
  }

  [[nodiscard]] Formula formula(const toml::node& node, const std::string& role) const {
    if (node.is_number()) {
      const double value = number(node, role);
      return {std::isfinite(value) ? fmt::format("{}", value)
                                   : (std::isnan(value) ? "log(-1)" : (value > 0 ? "1/0" : "-1/0")),
              place(node)};
    }
    if (!node.is_string()) fail(place(node), role + " must be text in quotes, or a number");
    Formula found{node.as_string()->get(), place(node)};
    // The text starts after its quotes, or on the next line if they end theirs.
    const toml::source_region& region = node.source();
    const bool on_next_line =
        region.end.line - region.begin.line >
        static_cast<std::size_t>(std::count(found.text.begin(), found.text.end(), '\n'));
    found.place.column =
        on_next_line ? 1 : found.place.column + (region.end.line > region.begin.line ? 3 : 1);
    if (on_next_line && found.place.line > 0) ++found.place.line;
    return found;
  }

  /// One formula, or those of a list and of the lists in it.
  void formulas(const toml::node& node, const std::string& role, std::vector<Formula>& out) const {
    if (!node.is_array()) return out.push_back(formula(node, role));
    for (const toml::node& item : *node.as_array()) formulas(item, role, out);
  }

  [[nodiscard]] Array array(const toml::node& node, const std::string& role) const {
    Array::Extents shape;
    for (const toml::node* inner = &node; inner->is_array(); inner = inner->as_array()->get(0)) {
      if (inner->as_array()->empty()) fail(place(*inner), role + " is empty");
      shape.push_back(std::ssize(*inner->as_array()));
    }
    std::vector<double> values;
    flatten(node, shape, role, values);
    return {shape, std::move(values)};
  }

  /// The tables of [[name]], or the one of [name].
  [[nodiscard]] std::vector<const toml::node*> sections(const Keyed& fields, const std::string& name) const {
    if (!fields.contains(name)) return {};
    if (fields.at(name)->is_table()) return {fields.at(name)};
    std::vector<const toml::node*> all;
    for (const toml::node& item : list(*fields.at(name), name)) all.push_back(&item);
    return all;
  }

  [[nodiscard]] std::vector<IndexRange> box(const toml::node& node, const std::string& role) const {
    std::vector<IndexRange> ranges;
    for (const auto& [name, value] : entries(node, role)) {
      const toml::array& ends = list(*value, "the range of " + in_quotes(name));
      if (ends.size() != 2)
        fail(place(*value),
             fmt::format(
                 "the range of {} needs two ends: [lower, upper]; a list of points goes in a for_each table",
                 in_quotes(name)));
      ranges.push_back({name, formula(ends[0], "an end"), formula(ends[1], "an end")});
    }
    if (ranges.empty()) fail(place(node), role + " needs at least one range, such as { t = [0, 1] }");
    return ranges;
  }

  [[nodiscard]] std::vector<Parameter> parameters(const Keyed& fields, const FileList& files) const {
    std::vector<Parameter> all;
    if (!fields.contains("parameters")) return all;
    for (const auto& [name, value] : entries(*fields.at("parameters"), "parameters")) {
      Parameter& parameter = all.emplace_back(Parameter{.name = name, .place = place(*value)});
      const std::string role = "parameter " + in_quotes(name);
      const bool is_text =
          value->is_string() || (value->is_array() && value->as_array()->is_homogeneous<std::string>());
      if (is_text || (value->is_table() && lowercase(name) == "region"))
        refuse_misplaced(name, value->source());
      if (value->is_table() && has_key(*value->as_table(), "file")) {
        const Keyed own = this->fields(*value, role, {"file"});
        parameter.value = read_array_file(files.add(formula(*own.at("file"), "file").text));
      } else if (value->is_table()) {
        read_draw(*value, role, parameter);
      } else {
        parameter.value = array(*value, role);
      }
    }
    return all;
  }

 private:
  void flatten(const toml::node& node, std::span<const std::int64_t> shape, const std::string& role,
               std::vector<double>& out) const {
    if (shape.empty()) return out.push_back(number(node, role));
    if (std::ssize(list(node, "a row of " + role)) != shape[0])
      fail(place(node), fmt::format("the rows of {} differ in length", role));
    for (const toml::node& item : *node.as_array()) flatten(item, shape.subspan(1), role, out);
  }

  void read_draw(const toml::node& node, const std::string& role, Parameter& parameter) const {
    const Names keys{"size", "uniform", "normal", "lognormal", "loguniform"};
    Keyed found = fields(node, role, keys);
    if (const auto size = found.extract("size")) {
      if (!size.mapped()->is_array()) parameter.size.push_back(count(*size.mapped(), "size"));
      for (std::size_t k = 0; size.mapped()->is_array() && k < size.mapped()->as_array()->size(); ++k) {
        parameter.size.push_back(count((*size.mapped()->as_array())[k], "size"));
      }
    }
    if (found.empty() && !parameter.size.empty()) return;
    if (found.size() != 1)
      fail(place(node), role +
                            " needs one of uniform, normal, lognormal and loguniform; or a file, or a size "
                            "for the data to fill");
    const auto& [kind, value] = *found.begin();
    const toml::array& numbers = list(*value, kind);
    if (numbers.size() != 2) fail(place(*value), kind + " takes two numbers");
    parameter.distribution = static_cast<Distribution>(find_name(kind, keys));
    parameter.first = number(numbers[0], kind);
    parameter.second = number(numbers[1], kind);
  }

  std::string file_;
  bool is_design_;
  toml::table root_;
};

std::vector<Variable> read_variables(const Reader& reader, const toml::node& node) {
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
    for (const auto& [key, field] : reader.fields(*value, "variable " + in_quotes(name),
                                                  {"size", "symmetric", "lower", "upper", "start"})) {
      if (key == "size" && field->is_array()) {
        const toml::array& sizes = *field->as_array();
        if (sizes.empty() || sizes.size() > 2)
          fail(reader.place(*field), "size takes a length, or [rows, columns]");
        variable.size = reader.count(sizes[0], key);
        variable.columns = sizes.size() == 2 ? reader.count(sizes[1], key) : 0;
      } else if (key == "size" || key == "symmetric") {
        (key == "size" ? variable.size : variable.symmetric) = reader.count(*field, key);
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
void read_listed_indices(const Reader& reader, const toml::node& node, Constraint& constraint) {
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

Constraint read_constraint(const Reader& reader, const toml::node& node, const FileList& files,
                           const Names& taken, ProblemFile& read) {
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
    constraint.for_each = read_point_table(files.add(reader.formula(*fields.at("for_each"), "for_each").text),
                                           constraint.require, taken, read.warnings);
  }
  return constraint;
}

MatrixBlock read_matrix(const Reader& reader, const toml::node& node) {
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

Candidate read_candidate(const Reader& reader, const std::string& name, const toml::node& node,
                         const Names& factors) {
  if (!node.is_table()) reader.refuse_misplaced(name, node.source());
  Candidate candidate{.name = name, .support = {}, .place = reader.place(node)};
  Names keys = factors;
  keys.emplace_back("weights");
  std::vector<std::vector<double>> columns(keys.size());
  for (const auto& [key, value] : reader.entries(node, "candidate " + in_quotes(name))) {
    const int found = find_name(key, keys);
    if (found < 0)
      fail(reader.place(*value), fmt::format("{} is not a factor{}", in_quotes(key), suggestion(key, keys)));
    columns[found] = reader.array(reader.list(*value, in_quotes(key)), in_quotes(key)).values();
  }
  for (std::size_t i = 0; i < factors.size(); ++i) {
    if (!columns[i].empty() && columns[i].size() == columns[0].size()) continue;
    fail(candidate.place,
         fmt::format("candidate {} needs a list for {}, as long as those of its other factors",
                     in_quotes(name), in_quotes(factors[i])));
  }
  for (std::size_t point = 0; point < columns[0].size(); ++point) {
    for (std::size_t i = 0; i < factors.size(); ++i) candidate.support.push_back(columns[i][point]);
  }
  candidate.weights = columns.back();
  return candidate;
}

}  // namespace

ProblemFile parse_problem(const std::string& text, const std::string& file, const std::string& folder) {
  const Reader reader(text, file, false);
  if (has_key(reader.root(), "design")) fail({file}, "this is a design file: use 'siplog design'");
  const Keyed fields =
      reader.fields(reader.root(), "the problem",
                    {"variables", "minimize", "maximize", "mu", "constraint", "matrix", "parameters"});
  ProblemFile read;
  FormulaProblem& problem = read.problem;
  if (fields.contains("variables")) problem.variables = read_variables(reader, *fields.at("variables"));
  if (problem.variables.empty()) fail({file}, "the problem needs 'variables', above the first [section]");
  problem.maximize = fields.contains("maximize");
  if (problem.maximize && fields.contains("minimize"))
    fail(reader.place(*fields.at("maximize")), "give minimize or maximize, not both");
  for (const char* sense : {"minimize", "maximize"}) {
    if (fields.contains(sense)) problem.objective = reader.formula(*fields.at(sense), sense);
  }
  if (fields.contains("mu")) {
    const double mu = reader.number(*fields.at("mu"), "mu");
    if (!(mu >= 0) || !std::isfinite(mu))
      fail(reader.place(*fields.at("mu")), "mu must be 0 or a positive number");
    problem.mu = mu;
  }
  const FileList files{folder, read.tables};
  problem.parameters = reader.parameters(fields, files);
  Names taken;
  for (const Variable& variable : problem.variables) taken.push_back(variable.name);
  for (const Parameter& parameter : problem.parameters) taken.push_back(parameter.name);
  for (const toml::node* node : reader.sections(fields, "constraint"))
    problem.constraints.push_back(read_constraint(reader, *node, files, taken, read));
  for (const toml::node* node : reader.sections(fields, "matrix"))
    problem.matrices.push_back(read_matrix(reader, *node));
  return read;
}

DesignProblem parse_design(const std::string& text, const std::string& file) {
  const Reader reader(text, file, true);
  if (has_key(reader.root(), "variables")) fail({file}, "this is a problem file: use 'siplog solve'");
  const Keyed top = reader.fields(reader.root(), "a design file", {"design", "parameters", "candidates"});
  if (!top.contains("design")) fail({file}, "a design file needs a [design] section");
  DesignProblem problem{.place = reader.place(*top.at("design"))};
  const std::string folder = std::filesystem::path(file).parent_path();
  problem.parameters = reader.parameters(top, {folder, problem.tables});
  for (const auto& [key, field] : reader.fields(*top.at("design"), "[design]",
                                                {"model", "estimate", "regressors", "region", "response"})) {
    if (key == "model") problem.model = reader.formula(*field, key);
    if (key == "estimate" || key == "regressors")
      reader.formulas(*field, key, key == "estimate" ? problem.estimate : problem.regressors);
    if (key == "region") problem.region = reader.box(*field, key);
    if (key != "response") continue;
    const Names responses{"normal", "binomial", "poisson"};
    const std::string name(trim(reader.formula(*field, key).text));
    const int found = find_name(name, responses);
    if (found < 0)
      fail(reader.place(*field), fmt::format("the response must be normal, binomial or poisson, not {}{}",
                                             in_quotes(name), suggestion(name, responses)));
    problem.response = static_cast<Response>(found);
  }
  if (problem.region.empty()) fail(problem.place, "the design needs a region, such as { dose = [0, 150] }");
  Names factors;
  for (const IndexRange& range : problem.region) factors.push_back(range.name);
  for (const auto& [name, node] :
       top.contains("candidates") ? reader.entries(*top.at("candidates"), "candidates") : Entries()) {
    problem.candidates.push_back(read_candidate(reader, name, *node, factors));
  }
  return problem;
}

}  // namespace siplog
