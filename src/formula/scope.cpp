#include "formula/scope.hpp"

#include <fmt/format.h>

#include <numbers>

#include "formula/mistakes.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

using Kind = Syntax::Kind;

const std::map<std::string, Op>& functions() {
  static const std::map<std::string, Op> all{{"abs", Op::abs}, {"sqrt", Op::sqrt}, {"exp", Op::exp},
                                             {"log", Op::log}, {"sin", Op::sin},   {"cos", Op::cos},
                                             {"tan", Op::tan}, {"tanh", Op::tanh}, {"atan", Op::atan}};
  return all;
}

bool is_sum(const Syntax& syntax) { return syntax.kind == Kind::call && lowercase(syntax.name) == "sum"; }

bool bounds_a_sum(const std::string& name, const Syntax& syntax, bool in_bound) {
  for (std::size_t k = 0; k < syntax.parts.size(); ++k) {
    if (bounds_a_sum(name, syntax.parts[k], in_bound || (is_sum(syntax) && k < 3))) return true;
  }
  return in_bound && syntax.name == name;
}

Op operation_of(char sign) {
  if (sign == '+' || sign == '-') return sign == '+' ? Op::add : Op::subtract;
  return sign == '*' ? Op::multiply : Op::divide;
}

}  // namespace

void Scope::define(const std::string& name, const Place& place, Symbol symbol) {
  if (!is_identifier(name)) {
    fail(place, fmt::format("{} cannot be a name: use letters, digits and '_', and start with a letter",
                            in_quotes(name)));
  }
  if (name == "pi") fail(place, "'pi' is a constant, and cannot be a name");
  if (!symbols_.insert(std::make_pair(name, std::move(symbol))).second)
    fail(place, fmt::format("the name {} is used twice", in_quotes(name)));
}

std::vector<std::string> Scope::names() const {
  std::vector<std::string> all;
  for (const auto& entry : symbols_) all.push_back(entry.first);
  for (const auto& entry : counters_) all.push_back(entry.first);
  return all;
}

void Scope::stop(const Syntax& where, const std::string& cause) const {
  fail(place_in(*formula_, where.offset), cause);
}

NodeId Scope::expression(const Formula& formula) {
  const std::size_t sign = formula.text.find_first_of("<>=~");
  if (sign != std::string::npos && sign > 0 && formula.text.find_first_of("=~") == sign &&
      formula.text[sign + 1] != '=') {
    fail(place_in(formula, sign), fmt::format("give only the right side here: leave out {}",
                                              in_quotes(trim(formula.text.substr(0, sign + 1)))));
  }
  return expand(formula, parse(formula), false);
}

NodeId Scope::side(const Formula& formula, const Syntax& syntax) { return expand(formula, syntax, true); }

NodeId Scope::expand(const Formula& formula, const Syntax& syntax, bool in_constraint) {
  formula_ = &formula;
  in_constraint_ = in_constraint;
  count(syntax, 1);
  NodeId found = Graph::zero;
  try {
    found = expand(syntax);
  } catch (const TooManyOperations& error) {
    stop(syntax, error.what());
  }
  formula_ = nullptr;
  return found;
}

void Scope::count(const Syntax& syntax, double times) {
  expanded_ += times;
  if (expanded_ > max_expansion)
    stop(syntax, fmt::format("sums may expand to at most {} operations", max_expansion));
  if (!is_sum(syntax)) {
    const bool is_trace = syntax.kind == Kind::call && lowercase(syntax.name) == "trace";
    if (is_trace && syntax.parts[0].kind == Kind::name)
      expanded_ += times * static_cast<double>(symbol(syntax.parts[0], 2).shape[0]);
    for (std::size_t k = 0; k < syntax.parts.size() && !is_trace; ++k) count(syntax.parts[k], times);
    return;
  }
  for (std::size_t k = 1; k < 3 && k < syntax.parts.size(); ++k) count(syntax.parts[k], times);
  const auto [first, last] = range_of_sum(syntax);
  const std::string& counter = syntax.parts[0].name;
  // All terms are of one size, unless the counter bounds a sum inside them.
  const bool alike = !bounds_a_sum(counter, syntax.parts[3], false);
  for (std::int64_t value = first; value <= (alike ? std::min(first, last) : last); ++value) {
    counters_[counter] = value;
    count(syntax.parts[3], alike ? times * static_cast<double>(last - first + 1) : times);
  }
  counters_.erase(counter);
}

NodeId Scope::of_parameters(const Formula& formula, const char* role) {
  const NodeId found = expression(formula);
  if (graph_.depends(found, on_variables | on_indices))
    fail(place_in(formula, 0), fmt::format("{} may depend on parameters only", role));
  if (graph_.is_constant(found) && std::isnan(graph_[found].value))
    fail(place_in(formula, 0), fmt::format("{} is not a number", role));
  return found;
}

std::int64_t Scope::whole_number(const Syntax& syntax, const char* role) {
  const NodeId id = expand(syntax);
  if (graph_.depends(id, on_indices)) {
    stop(syntax, fmt::format("{} cannot be an index of for_all or for_each, which ranges over real numbers: "
                             "bound all entries with 'lower' or 'upper' "
                             "under [variables], or write one constraint for each",
                             role));
  }
  if (!graph_.is_constant(id))
    stop(syntax, fmt::format("{} must be the same whole number for every instance", role));
  const double value = graph_[id].value;
  if (value != std::floor(value) || std::abs(value) > 1e15)
    stop(syntax, fmt::format("{} must be a whole number, not {}", role, value));
  return static_cast<std::int64_t>(value);
}

const Symbol& Scope::symbol(const Syntax& syntax, int subscripts) {
  if (!knows(syntax.name) && on_unknown_) on_unknown_(syntax.name, subscripts);
  if (!knows(syntax.name)) {
    std::string hint = mend_for_name(syntax.name);
    // Any name of one letter is one slip from any other.
    if (hint.empty() && (syntax.name.size() > 1 || find_name(syntax.name, names()) >= 0))
      hint = suggestion(syntax.name, names());
    if (hint.empty()) {
      hint = in_constraint_ && subscripts == 0
                 ? fmt::format(
                       "; if it is an index, give its range, as in for_all = {{ {} = [0, 1] }}; or else list "
                       "it as a variable or under [parameters]",
                       syntax.name)
                 : "; list it as a variable or under [parameters]";
    }
    stop(syntax, fmt::format("unknown name {}{}", in_quotes(syntax.name), hint));
  }
  Symbol& found = symbols_.at(syntax.name);
  found.used = true;
  // An array of shape (N, 1) holds one number for each instance.
  const bool column = !found.shaped_by.empty() && subscripts == 0 && found.shape == Array::Extents{1};
  if (std::ssize(found.shape) != subscripts && !column) {
    stop(syntax, found.shaped_by.empty()
                     ? fmt::format("{} takes {} subscript{}, not {}", in_quotes(syntax.name),
                                   found.shape.size(), found.shape.size() == 1 ? "" : "s", subscripts)
                     : fmt::format("{}, but here it has {} subscripts: it needs that many axes, and may have "
                                   "one for the instances in front",
                                   found.shaped_by, subscripts));
  }
  return found;
}

NodeId Scope::look_up(const Syntax& syntax) {
  if (syntax.parts.empty()) {
    if (const auto counter = counters_.find(syntax.name); counter != counters_.end())
      return graph_.constant(static_cast<double>(counter->second));
    if (!knows(syntax.name) && lowercase(syntax.name) == "pi") return graph_.constant(std::numbers::pi);
  }
  const Symbol& found = symbol(syntax, static_cast<int>(syntax.parts.size()));
  std::int64_t position = 0;
  for (std::size_t axis = 0; axis < syntax.parts.size(); ++axis) {
    const std::int64_t subscript = whole_number(syntax.parts[axis], "a subscript");
    if (subscript < 1 || subscript > found.shape[axis]) {
      stop(syntax.parts[axis],
           fmt::format("subscript {} of {} is outside 1 to {}{}", subscript, in_quotes(syntax.name),
                       found.shape[axis], subscript == 0 ? ": entries count from 1" : ""));
    }
    position = position * found.shape[axis] + subscript - 1;
  }
  return found.entry(position);
}

std::pair<std::int64_t, std::int64_t> Scope::range_of_sum(const Syntax& syntax) {
  const Syntax& counter = syntax.parts[0];
  if (syntax.parts.size() != 4 || counter.kind != Kind::name || !counter.parts.empty())
    stop(syntax, "write sum(j, first, last, term)");
  if (knows(counter.name) || counters_.contains(counter.name))
    stop(counter, fmt::format("the name {} is used twice", in_quotes(counter.name)));
  const std::int64_t first = whole_number(syntax.parts[1], "the start of a sum");
  return {first, whole_number(syntax.parts[2], "the end of a sum")};
}

NodeId Scope::sum(const Syntax& syntax) {
  const Syntax& counter = syntax.parts[0];
  const auto [first, last] = range_of_sum(syntax);
  NodeId total = Graph::zero;
  for (std::int64_t value = first; value <= last; ++value) {
    counters_[counter.name] = value;
    total = graph_.add(total, expand(syntax.parts[3]));
  }
  counters_.erase(counter.name);
  return total;
}

NodeId Scope::trace(const Syntax& syntax) {
  const Syntax& name = syntax.parts[0];
  if (syntax.parts.size() != 1 || name.kind != Kind::name || !name.parts.empty())
    stop(syntax, "trace takes the name of a matrix");
  const Symbol& matrix = symbol(name, 2);
  if (matrix.shape[0] != matrix.shape[1]) stop(name, fmt::format("{} is not square", in_quotes(name.name)));
  NodeId total = Graph::zero;
  for (std::int64_t i = 0; i < matrix.shape[0]; ++i)
    total = graph_.add(total, matrix.entry(i * matrix.shape[0] + i));
  return total;
}

NodeId Scope::call(const Syntax& syntax) {
  const std::string name = lowercase(syntax.name);
  if (name == "sum") return sum(syntax);
  if (name == "trace") return trace(syntax);
  const auto found = functions().find(name);
  if (found == functions().end()) {
    std::vector<std::string> all{"sum", "trace"};
    for (const auto& entry : functions()) all.push_back(entry.first);
    std::string hint = knows(syntax.name) ? "; subscripts go in square brackets, and products need '*'"
                                          : mend_for_function(name);
    if (hint.empty()) hint = suggestion(name, all);
    if (hint.empty()) hint = fmt::format("; the functions are {}", fmt::join(all, ", "));
    stop(syntax, fmt::format("unknown function {}{}", in_quotes(syntax.name), hint));
  }
  if (syntax.parts.size() != 1)
    stop(syntax, fmt::format("{} takes one argument, not {}", name, syntax.parts.size()));
  return graph_.apply(found->second, expand(syntax.parts[0]));
}

NodeId Scope::expand(const Syntax& syntax) {
  switch (syntax.kind) {
    case Kind::number: return graph_.constant(syntax.number);
    case Kind::name: return look_up(syntax);
    case Kind::call: return call(syntax);
    case Kind::negation: return graph_.negate(expand(syntax.parts[0]));
    case Kind::relation: stop(syntax, "a comparison belongs in a constraint's 'require'");
    default: break;
  }
  NodeId total = expand(syntax.parts[0]);
  for (std::size_t k = 1; k < syntax.parts.size(); ++k) {
    total = graph_.apply(syntax.kind == Kind::power ? Op::power : operation_of(syntax.signs[k - 1]), total,
                         expand(syntax.parts[k]));
  }
  return total;
}

}  // namespace siplog
