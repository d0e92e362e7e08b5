#include <fmt/format.h>

#include "design/model/point.hpp"
#include "io/problem_file.hpp"
#include "io/region_table.hpp"
#include "io/toml_reader.hpp"

namespace siplog {
namespace {

int read_choice(const TomlReader& reader, const toml::node& node, const std::string& key,
                const Names& choices) {
  const std::string name(trim(reader.formula(node, key).text));
  const int found = find_name(name, choices);
  if (found >= 0) return found;
  fail(reader.place(node),
       fmt::format("the {} must be {} or {}, not {}{}", key,
                   fmt::join(std::span(choices).first(choices.size() - 1), ", "), choices.back(),
                   in_quotes(name), name.size() > 2 ? suggestion(name, choices) : ""));
}

/// The keys that [design] and a [[model]] share. False for any other.
template <class Model>
bool read_model_key(const TomlReader& reader, const std::string& key, const toml::node& field, Model& model) {
  if (key == "model") model.model = reader.formula(field, key);
  if (key == "estimate") reader.formulas(field, key, model.estimate);
  if (key == "regressors") reader.formulas(field, key, model.regressors);
  if (key == "target") reader.formulas(field, key, model.targets);
  return key == "model" || key == "estimate" || key == "regressors" || key == "target";
}

void read_rival_models(const TomlReader& reader, const std::vector<const toml::node*>& nodes,
                       DesignProblem& problem) {
  std::size_t probabilities = 0;
  for (const toml::node* node : nodes) {
    RivalModel& model = problem.models.emplace_back();
    model.place = reader.place(*node);
    model.probability = 1 / static_cast<double>(nodes.size());
    for (const auto& [key, field] : reader.fields(
             *node, "a [[model]]", {"model", "estimate", "probability", "regressors", "target", "name"})) {
      if (read_model_key(reader, key, *field, model)) continue;
      if (key == "name") model.name = reader.formula(*field, key).text;
      if (key == "probability") model.probability = reader.number(*field, key);
      probabilities += key == "probability" ? 1 : 0;
    }
  }
  if (probabilities != 0 && probabilities != nodes.size())
    fail(problem.models[0].place, "give every [[model]] a probability, or none for equal ones");
}

void read_factor(const TomlReader& reader, const std::string& name, const toml::node& node,
                 DesignProblem& problem) {
  const Place place = reader.place(node);
  const std::string role = "the factor " + in_quotes(name);
  if (node.is_table()) {
    const Keyed fields = reader.fields(node, role, {"levels"});
    if (fields.empty() || reader.list(*fields.at("levels"), "levels").empty())
      fail(place, fmt::format("the design region is empty: {} has no levels", role));
    Levels& levels = problem.levels[name];
    for (const toml::node& level : *fields.at("levels")->as_array()) {
      level.is_string()
          ? levels.texts.push_back(level.as_string()->get())
          : levels.numbers.push_back(reader.number(level, "a level, if it is not text in quotes,"));
    }
    return problem.region.push_back({name, {"", place}, {"", place}});
  }
  const toml::array& ends = reader.list(node, role + ", if it is not { levels = [...] },");
  if (ends.size() != 2)
    fail(place, fmt::format("the range of {} needs two ends: [lower, upper]; for a list of values, write {} "
                            "= {{ levels = [...] }}",
                            in_quotes(name), name));
  problem.region.push_back({name, reader.formula(ends[0], "an end"), reader.formula(ends[1], "an end")});
}

/// A list of points such as { dose = 5, drug = "a" }.
void read_listed_points(const TomlReader& reader, const toml::array& rows, DesignProblem& problem) {
  if (rows.empty()) fail(reader.place(rows), "the design region is empty: it lists no points");
  for (const auto& [name, value] : reader.entries(rows[0], "an allowed point")) {
    problem.region.push_back({name, {"", reader.place(*value)}, {"", reader.place(*value)}});
    if (value->is_string()) problem.levels[name] = {};
  }
  for (const toml::node& row : rows) {
    const toml::table& point = reader.table(row, "an allowed point");
    for (const IndexRange& factor : problem.region) {
      const toml::node* value = point.get(factor.name);
      if (value == nullptr || point.size() != problem.region.size() ||
          value->is_string() != problem.levels.contains(factor.name))
        fail(reader.place(row),
             "every allowed point needs the factors of the first, each as a number or as text like there");
      if (!value->is_string()) {
        problem.allowed_points.push_back(reader.number(*value, in_quotes(factor.name)));
        continue;
      }
      std::vector<std::string>& texts = problem.levels[factor.name].texts;
      const auto level = std::find(texts.begin(), texts.end(), value->as_string()->get());
      problem.allowed_points.push_back(static_cast<double>(level - texts.begin()));
      if (level == texts.end()) texts.push_back(value->as_string()->get());
      if (texts.size() > max_regressors)
        fail(reader.place(row), fmt::format("a factor may have at most {} text levels", max_regressors));
    }
  }
}

void read_region(const TomlReader& reader, const toml::node& node, const FileList& files,
                 DesignProblem& problem) {
  if (node.is_string()) {
    read_allowed_points(files.inputs, files.add(node.as_string()->get()), problem);
  } else if (node.is_array() && (node.as_array()->empty() || node.as_array()->front().is_table())) {
    read_listed_points(reader, *node.as_array(), problem);
  } else {
    for (const auto& [name, value] : reader.entries(node, "the region, if not the name of a CSV file,"))
      read_factor(reader, name, *value, problem);
  }
}

std::vector<double> read_column(const TomlReader& reader, const std::string& key, const toml::node& node,
                                const Levels* levels) {
  if (levels == nullptr || levels->texts.empty())
    return reader.array(reader.list(node, in_quotes(key)), in_quotes(key)).values();
  std::vector<double> column;
  for (const toml::node& item : reader.list(node, in_quotes(key))) {
    const std::string text = reader.formula(item, "a level").text;
    const auto found = std::find(levels->texts.begin(), levels->texts.end(), text);
    column.push_back(static_cast<double>(found - levels->texts.begin()));
    if (found != levels->texts.end()) continue;
    std::vector<std::string> quoted;
    for (const std::string& level : levels->texts) quoted.push_back(in_quotes(level));
    fail(reader.place(item), fmt::format("{} is not a level of the factor {}, whose levels are {}",
                                         in_quotes(text), in_quotes(key), fmt::join(quoted, ", ")));
  }
  return column;
}

/// A list for each factor, and one under the key `amounts` if there is one.
Candidate read_listed_design(const TomlReader& reader, const std::string& label, const std::string& amounts,
                             const toml::node& node, const DesignProblem& problem) {
  Candidate listed{.name = {}, .support = {}, .place = reader.place(node)};
  Names keys;
  for (const IndexRange& range : problem.region) keys.push_back(range.name);
  keys.push_back(amounts);
  std::vector<std::vector<double>> columns(keys.size());
  for (const auto& [key, value] : reader.entries(node, label)) {
    const int found = find_name(key, keys);
    if (found < 0) {
      const std::string hint = suggestion(key, keys);
      fail(reader.place(*value), fmt::format("{} is not a factor{}", in_quotes(key),
                                             hint.empty() ? ", nor " + in_quotes(amounts) : hint));
    }
    const auto levels = problem.levels.find(keys[found]);
    columns[found] =
        read_column(reader, key, *value, levels == problem.levels.end() ? nullptr : &levels->second);
  }
  for (std::size_t f = 0; f < problem.region.size(); ++f) {
    if (!columns[f].empty() && columns[f].size() == columns[0].size()) continue;
    fail(listed.place, fmt::format("{} needs a list for {}, as long as those of its other factors", label,
                                   in_quotes(keys[f])));
  }
  for (std::size_t point = 0; point < columns[0].size(); ++point) {
    for (std::size_t f = 0; f < problem.region.size(); ++f) listed.support.push_back(columns[f][point]);
  }
  listed.weights = columns.back();
  return listed;
}

}  // namespace

DesignProblem parse_design(const std::string& text, const std::string& file, InputFiles& inputs) {
  const TomlReader reader(text, file, true);
  if (has_key(reader.root(), "variables")) fail({file}, "this is a problem file: use 'siplog solve'");
  const Keyed top =
      reader.fields(reader.root(), "a design file", {"design", "parameters", "candidates", "model"});
  if (top.contains("model") && top.at("model")->is_string())
    reader.refuse_misplaced("model", top.at("model")->source());
  if (!top.contains("design")) fail({file}, "a design file needs a [design] section");
  DesignProblem problem{.place = reader.place(*top.at("design"))};
  const std::string folder = std::filesystem::path(file).parent_path();
  const FileList files{inputs, folder, problem.tables, problem.warnings};
  problem.parameters = reader.parameters(top, files);
  const Keyed fields = reader.fields(*top.at("design"), "[design]",
                                     {"model", "estimate", "regressors", "region", "response", "criterion",
                                      "interest", "target", "constraints", "variance", "done"});
  read_rival_models(reader, reader.sections(top, "model"), problem);
  for (const auto& [key, field] : fields) {
    if (read_model_key(reader, key, *field, problem)) continue;
    if (key == "interest") reader.formulas(*field, key, problem.interest);
    if (key == "constraints") reader.formulas(*field, key, problem.constraints);
    if (key == "variance") problem.variance = reader.formula(*field, key);
    if (key == "response")
      problem.response =
          static_cast<Response>(read_choice(reader, *field, key, {"normal", "binomial", "poisson"}));
    if (key == "criterion")
      problem.criterion =
          static_cast<Criterion>(read_choice(reader, *field, key, {"D", "A", "I", "Ds", "c"}));
  }
  if (fields.contains("region")) read_region(reader, *fields.at("region"), files, problem);
  if (problem.region.empty()) fail(problem.place, "the design needs a region, such as { dose = [0, 150] }");
  if (fields.contains("done"))
    problem.done = read_listed_design(reader, "'done'", "runs", *fields.at("done"), problem);
  for (const auto& [name, node] :
       top.contains("candidates") ? reader.entries(*top.at("candidates"), "candidates") : Entries()) {
    if (!node->is_table()) reader.refuse_misplaced(name, node->source());
    problem.candidates.push_back(
        read_listed_design(reader, "candidate " + in_quotes(name), "weights", *node, problem));
    problem.candidates.back().name = name;
  }
  return problem;
}

}  // namespace siplog
