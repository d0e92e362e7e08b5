#include "problem/parameters.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "problem/column_names.hpp"
#include "support/interruption.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

void check_distribution(const Parameter& parameter) {
  const Distribution kind = parameter.distribution;
  const auto stop = [&](const char* cause) {
    fail(parameter.place, fmt::format("parameter {}: {}", in_quotes(parameter.name), cause));
  };
  if (kind == Distribution::fixed && !parameter.value.given() && parameter.size.empty() &&
      !parameter.is_one_number)
    stop("it has no value");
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

/// NONMEM ends its table of draws with rows of final estimates and errors, at iterations from -1e9 down.
void warn_of_nonmem_summaries(const std::string& key, const Array& column, const Settings& settings) {
  if (lowercase(key) != "iteration" || column.memory() == nullptr) return;
  const auto count = std::count_if(column.memory(), column.memory() + column.size(),
                                   [](double value) { return value <= -1e9; });
  if (count == 0) return;
  warn(settings, fmt::format("{} is -1000000000 or less in {} rows. Those are NONMEM's summary rows, but "
                             "count like the others: remove them",
                             array_label(key, column), count));
}

bool is_table_column(const Array& values) {
  return values.rank() == 1 && !values.origin().empty() && values.memory() != nullptr;
}

}  // namespace

ParameterBinder::ParameterBinder(const std::vector<Parameter>& declared, const Bindings& data,
                                 const std::vector<std::string>& symbolic, Graph& graph, Scope& scope,
                                 Source& source, Reading* reading)
    : data_(data),
      symbolic_(symbolic.begin(), symbolic.end()),
      graph_(graph),
      scope_(scope),
      source_(source),
      reading_(reading) {
  for (const auto& entry : data) given_.push_back(entry.first);
  for (const Parameter& parameter : declared) {
    declared_.push_back(parameter.name);
    places_.push_back(parameter.place);
  }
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
  bound_.insert(name);
  return &data_.at(key);
}

ParameterBinder::EntryColumns ParameterBinder::entry_columns(const std::string& name,
                                                             std::size_t rank) const {
  EntryColumns columns;
  for (std::size_t k = 0; k < given_.size() && rank > 0; ++k) {
    const std::string& key = given_[k];
    const std::optional<Array::Extents> subscripts = subscripts_in(key, name);
    if (!subscripts || find_name(key, declared_) >= 0 || scope_.knows(key)) continue;
    // Another parameter may have the better claim: by its letter case, or by a longer name.
    const auto claims = [&](const std::string& other) {
      return other != name && subscripts_in(key, other) &&
             (other.size() > name.size() || (other.size() == name.size() && !key.starts_with(name)));
    };
    if (std::none_of(declared_.begin(), declared_.end(), claims)) columns.emplace_back(*subscripts, key);
  }
  return columns;
}

std::map<int, std::string> ParameterBinder::take_entries(const std::string& name,
                                                         const Array::Extents& shape) {
  std::map<int, std::string> by_position;
  for (const auto& [subscripts, key] : entry_columns(name, shape.size())) {
    const std::string label = array_label(key, data_.at(key));
    if (std::count(subscripts.begin(), subscripts.end(), 0) > 0)
      fail({}, fmt::format("{} is not an entry of {}, since entries count from 1: number the columns from 1",
                           label, in_quotes(name)));
    if (!std::equal(subscripts.begin(), subscripts.end(), shape.begin(), shape.end(), std::less_equal()))
      fail({}, fmt::format("{} is not an entry of an array of shape {}", label, shape_text(shape)));
    std::int64_t position = 0;
    for (std::size_t axis = 0; axis < shape.size(); ++axis)
      position = position * shape[axis] + subscripts[axis] - 1;
    const auto [other, fresh] = by_position.try_emplace(static_cast<int>(position), key);
    if (!fresh)
      fail({}, fmt::format("{} is the same entry as {}: remove one", label, in_quotes(other->second)));
    used_.insert(key);
    bound_.insert(name);
  }
  return by_position;
}

std::string ParameterBinder::key_of(const Array& values) const {
  const auto found = std::find_if(used_.begin(), used_.end(),
                                  [&](const std::string& key) { return &data_.at(key) == &values; });
  return found == used_.end() ? "" : *found;
}

Symbol::Entry ParameterBinder::entries_of(const Parameter& parameter, const Array::Extents& shape,
                                          const Array& values, const std::string& key,
                                          Source::Component component) {
  const std::map<int, std::string> columns = take_entries(parameter.name, shape);
  if (!columns.empty() && component != Source::Component::whole)
    fail(parameter.place,
         fmt::format("{} is complex, so columns cannot set its entries: give it as one array",
                     in_quotes(parameter.name)));
  Parameter own = parameter;
  if (component == Source::Component::imaginary) {
    own.name += ".imag";
    own.first = 0;
  }
  if (own.distribution == Distribution::complex_normal) {
    own.distribution = Distribution::normal;
    own.second /= std::numbers::sqrt2;
  }
  if (values.given() && values.shape() == shape && columns.empty() && !symbolic_.contains(parameter.name) &&
      !symbolic_.contains(key)) {
    const auto shared = std::make_shared<std::vector<double>>(values.values());
    source_.note_constants(own.name, shape, *shared);
    return [shared, &graph = graph_](std::int64_t k) { return graph.constant((*shared)[k]); };
  }
  const int first = values.given() ? source_.add_array(own.name, shape, values) : source_.add_draw(own);
  source_.name_data(key, component);
  for (const auto& [entry, column] : columns) source_.override_entry(entry, column, data_.at(column));
  return [first, &graph = graph_](std::int64_t k) {
    return graph.leaf(Op::parameter, first + static_cast<int>(k));
  };
}

void ParameterBinder::define(const Parameter& parameter, const Array::Extents& shape, const Array& values,
                             bool shaped_by_data) {
  using enum Source::Component;
  const std::string label =
      array_label(parameter.name, values.origin().empty() ? values.from(describe(parameter.place)) : values);
  source_.check_room(label, shape);
  const bool complex =
      values.given() ? values.is_complex() : parameter.distribution == Distribution::complex_normal;
  if (complex && reading_ == nullptr)
    throw Error(label +
                " is complex, but a design's parameters must be real: use float64, float32 or integers");
  const std::string key = key_of(values);
  Symbol symbol{shape, entries_of(parameter, shape, values.real(), key, complex ? real : whole)};
  if (complex)
    symbol.imaginary = entries_of(parameter, shape, values.given() ? values.imag() : values, key, imaginary);
  if (shaped_by_data)
    symbol.shaped_by =
        fmt::format("{} has shape {}", array_label(parameter.name, values), shape_text(values.shape()));
  scope_.define(parameter.name, parameter.place, std::move(symbol));
}

void ParameterBinder::declare(const Parameter& parameter) {
  check_distribution(parameter);
  const bool fixed = parameter.distribution == Distribution::fixed;
  Array::Extents shape = parameter.value.given() && fixed ? parameter.value.shape() : parameter.size;
  const Array* given = take(parameter.name);
  if (fixed && !parameter.value.given() && given == nullptr) {
    source_.check_room(describe(parameter.place), shape);
    const std::int64_t size =
        std::accumulate(shape.begin(), shape.end(), std::int64_t{1}, std::multiplies<>());
    if (std::ssize(entry_columns(parameter.name, shape.size())) < size) {
      fail(parameter.place,
           fmt::format("parameter {} has {}", in_quotes(parameter.name),
                       shape.empty()
                           ? "no value: give it as data, or as a column"
                           : "a size but no values: give them as data, or as a column for each entry"));
    }
    return define(parameter, shape, Array(shape, std::vector<double>(size)), false);
  }
  // A single number may hold the place of an array in the data.
  const bool is_column = given != nullptr && given->rank() == 2 && given->shape()[1] == 1;
  const bool shaped_by_data =
      given != nullptr && shape.empty() && given->rank() > 1 && (!parameter.is_one_number || is_column);
  if (shaped_by_data) shape.assign(given->shape().begin() + 1, given->shape().end());
  const Array none;
  define(parameter, shape, given != nullptr ? *given : (fixed ? parameter.value : none), shaped_by_data);
}

int ParameterBinder::guess_rank(const Array& given) {
  if (given.rank() == 0) return 0;
  if (reading_ == nullptr || given.rank() > 2 || is_table_column(given)) return given.rank() - 1;
  const bool likely_shared = given.rank() == 2 && given.shape()[1] > 1;
  const bool other =
      reading_->names < 32 && (reading_->bits >> static_cast<unsigned>(reading_->names) & 1U) != 0;
  ++reading_->names;
  return given.rank() - (likely_shared != other ? 0 : 1);
}

void ParameterBinder::adopt(const std::string& name, int subscripts) {
  if (const Array* given = take(name)) {
    const Array::Extents& shape = given->shape();
    const int rank = subscripts > 0 ? subscripts : guess_rank(*given);
    const int first = source_.width();
    define({.name = name}, {shape.begin() + (given->rank() > rank ? 1 : 0), shape.end()}, *given, true);
    if (reading_ != nullptr && rank == 0 && given->rank() == 1 && shape[0] > 1 && !is_table_column(*given))
      scope_.doubt(graph_.leaf(Op::parameter, first), shape[0]);
    return;
  }
  const EntryColumns columns = entry_columns(name, std::max(subscripts, 1));
  if (columns.empty()) return;
  Array::Extents shape(subscripts > 0 ? subscripts : columns[0].first.size(), 1);
  double size = 1;
  for (std::size_t axis = 0; axis < shape.size(); size *= static_cast<double>(shape[axis++])) {
    for (const auto& [own, key] : columns)
      shape[axis] = std::max(shape[axis], axis < own.size() ? own[axis] : 1);
  }
  if (size > static_cast<double>(columns.size())) {
    fail({data_.at(columns[0].second).origin()},
         fmt::format("there are columns for only {} entries of {}, of shape {}: add the others, or give it "
                     "values under [parameters]",
                     columns.size(), in_quotes(name), shape_text(shape)));
  }
  define({.name = name}, shape, Array(shape, std::vector<double>(static_cast<std::size_t>(size))), false);
}

void ParameterBinder::check_unused_data(const Settings& settings) const {
  constexpr std::size_t most_named = 20;
  std::vector<std::string> unbound = declared_;
  std::erase_if(unbound, [&](const std::string& name) { return bound_.contains(name); });
  std::vector<std::string> ignored = given_;
  std::erase_if(ignored, [&](const std::string& key) { return used_.contains(key); });
  const auto label = [&](const std::string& key) { return array_label(key, data_.at(key)); };
  for (const std::string& key : ignored) {
    checkpoint();
    for (const std::string& name : unbound) {
      if (!is_meant_as(key, name) || (is_result_column(key) && data_.contains("status"))) continue;
      fail({}, fmt::format("{} is not a parameter; did you mean '{}'? Rename it; or if it is something else, "
                           "remove it or list it under [parameters]",
                           label(key), name));
    }
  }
  if (used_.empty() && !ignored.empty()) {
    fail({}, fmt::format("{} is not a parameter; the parameters are: {}", label(ignored[0]),
                         declared_.empty() ? "none" : fmt::format("{}", fmt::join(declared_, ", "))));
  }
  for (std::size_t k = 0; k < ignored.size(); ++k) {
    if (k < most_named)
      warn(settings, fmt::format("{} is not a parameter, and is ignored{}", label(ignored[k]),
                                 suggestion(ignored[k], unbound)));
    if (k == most_named)
      warn(settings,
           fmt::format("{} and {} more are ignored too", label(ignored[k]), ignored.size() - k - 1));
    warn_of_nonmem_summaries(ignored[k], data_.at(ignored[k]), settings);
  }
}

void ParameterBinder::check_unused(const Settings& settings) const {
  check_unused_data(settings);
  for (std::size_t k = 0; k < declared_.size(); ++k) {
    if (scope_.uses(declared_[k])) continue;
    const std::string place = describe(places_[k]);
    const bool misplaced = lowercase(declared_[k]) == "mu";
    warn(settings,
         fmt::format("{}{}no formula uses the parameter {}{}", place, place.empty() ? "" : ": ",
                     in_quotes(declared_[k]),
                     misplaced ? "; to set the weight of logdet, move it above the first [section]" : ""));
  }
}

}  // namespace siplog
