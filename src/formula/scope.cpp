#include "formula/scope.hpp"

#include <fmt/format.h>

#include <numbers>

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

NodeId Scope::expression(const Formula& formula) { return expand(formula, parse(formula)); }

NodeId Scope::expand(const Formula& formula, const Syntax& syntax) {
  formula_ = &formula;
  const NodeId found = expand(syntax);
  formula_ = nullptr;
  return found;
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
  if (!graph_.is_constant(id))
    stop(syntax, fmt::format("{} must be the same whole number for every instance", role));
  const double value = graph_[id].value;
  if (value != std::floor(value) || std::abs(value) > 1e15)
    stop(syntax, fmt::format("{} must be a whole number, not {}", role, value));
  return static_cast<std::int64_t>(value);
}

const Symbol& Scope::symbol(const Syntax& syntax, int subscripts) {
  if (!knows(syntax.name) && on_unknown_) on_unknown_(syntax.name, subscripts);
  if (!knows(syntax.name))
    stop(syntax, fmt::format("unknown name {}{}", in_quotes(syntax.name), suggestion(syntax.name, names())));
  const Symbol& found = symbols_.at(syntax.name);
  if (std::ssize(found.shape) != subscripts) {
    stop(syntax, fmt::format("{} takes {} subscript{}, not {}", in_quotes(syntax.name), found.shape.size(),
                             found.shape.size() == 1 ? "" : "s", subscripts));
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
  for (std::size_t axis = 0; axis < found.shape.size(); ++axis) {
    const std::int64_t subscript = whole_number(syntax.parts[axis], "a subscript");
    if (subscript < 1 || subscript > found.shape[axis]) {
      stop(syntax.parts[axis], fmt::format("subscript {} of {} is outside 1 to {}", subscript,
                                           in_quotes(syntax.name), found.shape[axis]));
    }
    position = position * found.shape[axis] + subscript - 1;
  }
  return found.entry(position);
}

NodeId Scope::sum(const Syntax& syntax) {
  const Syntax& counter = syntax.parts[0];
  if (syntax.parts.size() != 4 || counter.kind != Kind::name || !counter.parts.empty())
    stop(syntax, "write sum(j, first, last, term)");
  if (knows(counter.name) || counters_.contains(counter.name))
    stop(counter, fmt::format("the name {} is used twice", in_quotes(counter.name)));
  const std::int64_t first = whole_number(syntax.parts[1], "the start of a sum");
  const std::int64_t last = whole_number(syntax.parts[2], "the end of a sum");
  if (last - first >= max_expansion)
    stop(syntax, fmt::format("sums may expand to at most {} operations", max_expansion));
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
  expanded_ += matrix.shape[0];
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
    const std::string hint = knows(syntax.name) ? "; subscripts go in square brackets, and products need '*'"
                                                : suggestion(name == "ln" ? "log" : name, all);
    stop(syntax, fmt::format("unknown function {}{}", in_quotes(syntax.name), hint));
  }
  if (syntax.parts.size() != 1)
    stop(syntax, fmt::format("{} takes one argument, not {}", name, syntax.parts.size()));
  return graph_.apply(found->second, expand(syntax.parts[0]));
}

NodeId Scope::expand(const Syntax& syntax) {
  if (++expanded_ > max_expansion)
    stop(syntax, fmt::format("sums may expand to at most {} operations", max_expansion));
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
