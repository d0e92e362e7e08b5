#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <map>

#include "io/array_file.hpp"
#include "io/toml.hpp"
#include "io/toml_mistakes.hpp"
#include "support/text.hpp"

namespace siplog {

using Names = std::vector<std::string>;
using Entries = std::vector<std::pair<std::string, const toml::node*>>;
/// A table's values by their documented keys.
using Keyed = std::map<std::string, const toml::node*>;

inline bool has_key(const toml::table& table, std::string_view name) {
  return std::any_of(table.begin(), table.end(),
                     [&](const auto& entry) { return lowercase(entry.first.str()) == name; });
}

/// Finds and notes the files that a file names, and collects the warnings from reading them.
struct FileList {
  InputFiles& inputs;
  const std::string& folder;
  std::vector<std::string>& paths;
  std::vector<std::string>& warnings;

  [[nodiscard]] std::string add(std::string name) const {
    if (inputs.frames.contains(name)) return name;
    std::replace(name.begin(), name.end(), '\\', '/');
    return paths.emplace_back(std::filesystem::path(folder) / name);
  }
};

/// Reads TOML's values as the project's, and says where one is not what it should be.
class TomlReader {
 public:
  TomlReader(const std::string& text, std::string file, bool is_design)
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
    static const std::map<std::string, std::string> spellings{
        {"minimise", "minimize"},      {"maximise", "maximize"}, {"constraints", "constraint"},
        {"constraint", "constraints"}, {"matrices", "matrix"},   {"models", "model"},
        {"targets", "target"}};
    Keyed found;
    for (const auto& [key, value] : table(node, role)) {
      std::string name = lowercase(key.str());
      if (find_name(name, keys) < 0 && spellings.contains(name)) name = spellings.at(name);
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
        parameter.value =
            read_array_file(files.inputs, files.add(formula(*own.at("file"), "file").text), files.warnings);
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
    const Names keys{"size", "uniform", "normal", "lognormal", "loguniform", "complex_normal", "value"};
    Keyed found = fields(node, role, keys);
    if (const auto size = found.extract("size")) {
      parameter.is_one_number = size.mapped()->is_array() && size.mapped()->as_array()->empty();
      if (!size.mapped()->is_array()) parameter.size.push_back(count(*size.mapped(), "size"));
      for (std::size_t k = 0; size.mapped()->is_array() && k < size.mapped()->as_array()->size(); ++k) {
        parameter.size.push_back(count((*size.mapped()->as_array())[k], "size"));
      }
    }
    const bool has_size = !parameter.size.empty() || parameter.is_one_number;
    if (found.empty() && has_size) return;
    if (found.size() == 1 && found.contains("value")) {
      parameter.value = array(*found.at("value"), role);
      if (!has_size || parameter.value.shape() == parameter.size) return;
      fail(place(node), fmt::format("the value of {} has shape {}, but its size is {}", role,
                                    shape_text(parameter.value.shape()), shape_text(parameter.size)));
    }
    if (found.size() != 1)
      fail(place(node), role +
                            " needs one of uniform, normal, lognormal, loguniform and complex_normal; or a "
                            "value, a file, or a size "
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

}  // namespace siplog
