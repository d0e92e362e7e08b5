#include "problem/parameters.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>

#include "support/text.hpp"

namespace siplog {
namespace {

void check_distribution(const Parameter& parameter) {
  const Distribution kind = parameter.distribution;
  const auto stop = [&](const char* cause) {
    fail(parameter.place, fmt::format("parameter {}: {}", in_quotes(parameter.name), cause));
  };
  if (kind == Distribution::fixed && !parameter.value.given()) stop("it has no value");
  if (!std::isfinite(parameter.first) || !std::isfinite(parameter.second))
    stop("a distribution takes finite numbers");
  const bool has_ends = kind == Distribution::uniform || kind == Distribution::loguniform;
  if (has_ends && parameter.first > parameter.second) stop("the lower end is above the upper end");
  if (!has_ends && parameter.second < 0) stop("the standard deviation is negative");
  if (kind == Distribution::loguniform && parameter.first <= 0) stop("loguniform takes positive ends");
  if (std::any_of(parameter.size.begin(), parameter.size.end(),
                  [](std::int64_t extent) { return extent < 1; }))
    stop("its size must be positive");
}

/// The position in C order that "[2,3]" or ".2.3" names, or -1.
std::int64_t position_of(std::string_view subscripts, const Array::Extents& shape) {
  std::int64_t position = 0;
  for (const std::int64_t extent : shape) {
    subscripts.remove_prefix(std::min(subscripts.size(), subscripts.find_first_not_of("[],. ")));
    std::int64_t subscript = 0;
    subscripts.remove_prefix(std::from_chars(subscripts.begin(), subscripts.end(), subscript).ptr -
                             subscripts.begin());
    if (subscript < 1 || subscript > extent) return -1;
    position = position * extent + subscript - 1;
  }
  return subscripts.find_first_not_of("] ") == std::string_view::npos ? position : -1;
}

}  // namespace

ParameterBinder::ParameterBinder(const std::vector<Parameter>& declared, const Bindings& data,
                                 const std::vector<std::string>& symbolic, Graph& graph, Scope& scope,
                                 Source& source)
    : data_(data),
      symbolic_(symbolic.begin(), symbolic.end()),
      graph_(graph),
      scope_(scope),
      source_(source) {
  for (const auto& entry : data) given_.push_back(entry.first);
  for (const Parameter& parameter : declared) declared_.push_back(parameter.name);
  for (const Parameter& parameter : declared) declare(parameter);
  scope.on_unknown([this](const std::string& name, int subscripts) { adopt(name, subscripts); });
}

// Another letter case counts only if it cannot mean another parameter.
const Array* ParameterBinder::take(const std::string& name) {
  const int found = find_name(name, given_);
  if (found < 0) return nullptr;
  const std::string& key = given_[found];
  const auto alike = [&](const std::string& other) {
    return other != name && lowercase(other) == lowercase(key);
  };
  if (key != name && (used_.contains(key) || std::any_of(declared_.begin(), declared_.end(), alike)))
    return nullptr;
  used_.insert(key);
  return &data_.at(key);
}

std::vector<std::pair<int, std::string>> ParameterBinder::entry_columns(const Parameter& parameter,
                                                                        const Array::Extents& shape) {
  std::vector<std::pair<int, std::string>> columns;
  for (const std::string& key : given_) {
    const std::size_t end = key.find_first_of("[.");
    if (end == std::string::npos || shape.empty()) continue;
    const int owner = find_name(trim(key.substr(0, end)), declared_);
    if (owner < 0 || declared_[owner] != parameter.name) continue;
    const std::int64_t position = position_of(std::string_view(key).substr(end), shape);
    if (position < 0)
      fail({}, fmt::format("{} is not an entry of an array of shape {}", array_label(key, data_.at(key)),
                           shape_text(shape)));
    columns.emplace_back(static_cast<int>(position), key);
    used_.insert(key);
  }
  return columns;
}

void ParameterBinder::define(const Parameter& parameter, const Array::Extents& shape, const Array& values) {
  const auto columns = entry_columns(parameter, shape);
  if (values.given() && values.shape() == shape && columns.empty() && !symbolic_.contains(parameter.name)) {
    const auto shared = std::make_shared<std::vector<double>>(values.values());
    scope_.define(parameter.name, parameter.place, {shape, [shared, &graph = graph_](std::int64_t k) {
                                                      return graph.constant((*shared)[k]);
                                                    }});
    return;
  }
  const int first =
      values.given() ? source_.add_array(parameter.name, shape, values) : source_.add_draw(parameter);
  for (const auto& [entry, key] : columns) source_.override_entry(entry, key, data_.at(key));
  const auto leaf = [first, &graph = graph_](std::int64_t k) {
    return graph.leaf(Op::parameter, first + static_cast<int>(k));
  };
  scope_.define(parameter.name, parameter.place, {shape, leaf});
}

void ParameterBinder::declare(const Parameter& parameter) {
  check_distribution(parameter);
  const bool fixed = parameter.distribution == Distribution::fixed;
  Array::Extents shape = fixed ? parameter.value.shape() : parameter.size;
  const Array* given = take(parameter.name);
  // A single number may hold the place of an array in the data.
  if (given != nullptr && shape.empty() && given->rank() > 1)
    shape.assign(given->shape().begin() + 1, given->shape().end());
  define(parameter, shape, given != nullptr ? *given : (fixed ? parameter.value : Array()));
}

void ParameterBinder::adopt(const std::string& name, int subscripts) {
  const Array* given = take(name);
  if (given == nullptr) return;
  const Array::Extents& shape = given->shape();
  define({.name = name}, {shape.begin() + (given->rank() > subscripts ? 1 : 0), shape.end()}, *given);
}

void ParameterBinder::check_unused(const Settings& settings) const {
  std::vector<std::string> unbound;
  for (const std::string& name : declared_) {
    if (find_name(name, given_) < 0 || !used_.contains(given_[find_name(name, given_)]))
      unbound.push_back(name);
  }
  for (const std::string& key : given_) {
    if (used_.contains(key)) continue;
    const std::string label = array_label(key, data_.at(key));
    const std::string hint = suggestion(key, unbound);
    if (!hint.empty()) fail({}, fmt::format("{} is not a parameter{}", label, hint));
    if (used_.empty())
      fail({}, fmt::format("{} is not a parameter; the parameters are: {}", label,
                           declared_.empty() ? "none" : fmt::format("{}", fmt::join(declared_, ", "))));
    warn(settings, fmt::format("{} is not a parameter, and is ignored", label));
  }
}

}  // namespace siplog
