// The part of Scope that writes out sums over a counter, and calls the library.
#include <fmt/format.h>

#include "formula/complex.hpp"
#include "formula/mistakes.hpp"
#include "formula/scope.hpp"
#include "support/text.hpp"

namespace siplog {

std::pair<std::int64_t, std::int64_t> Scope::range_of_sum(const Syntax& syntax) {
  const Syntax& counter = syntax.parts[0];
  if (syntax.parts.size() != 4 || counter.kind != Syntax::Kind::name || !counter.parts.empty())
    stop(syntax, lowercase(syntax.name) == "sum" ? "write sum(j, first, last, term), or sum(array)"
                                                 : "write stack(j, first, last, term)");
  if (knows(counter.name) || counters_.contains(counter.name))
    stop(counter, fmt::format("the name {} is used twice", in_quotes(counter.name)));
  const std::int64_t first = whole(syntax.parts[1], "the start of a sum");
  return {first, whole(syntax.parts[2], "the end of a sum")};
}

Value Scope::sum(const Syntax& syntax) {
  const Syntax& counter = syntax.parts[0];
  const auto [first, last] = range_of_sum(syntax);
  const bool stacks = lowercase(syntax.name) == "stack";
  if (stacks && first > last) stop(syntax, "a stack needs at least one term");
  Value total;
  std::vector<Value> terms;
  for (std::int64_t value = first; value <= last; ++value) {
    set_counter(counter.name, value);
    if (stacks) terms.push_back(expand(syntax.parts[3]));
    if (!stacks) total = combine('+', syntax.parts[3], total, expand(syntax.parts[3]));
  }
  counters_.erase(counter.name);
  ++changes_.counters;
  if (!stacks) return total;
  used_arrays_ = true;
  const auto join = [&](std::span<const Value> items) { return algebra_.joined(items); };
  return at(syntax, [&] { return rearranged(terms, join); });
}

const Function& Scope::function_named(const Syntax& syntax, const std::string& name) const {
  const std::vector<Function>& library = function_library();
  const auto function =
      std::find_if(library.begin(), library.end(), [&](const Function& one) { return one.name == name; });
  if (function == library.end()) {
    std::vector<std::string> all;
    for (const Function& one : library) all.push_back(one.name);
    std::string hint = knows(syntax.name) ? "; subscripts go in square brackets, and products need '*'"
                                          : mend_for_function(name);
    if (hint.empty()) hint = suggestion(name, all);
    if (hint.empty()) hint = fmt::format("; the functions are {}", fmt::join(all, ", "));
    stop(syntax, fmt::format("unknown function {}{}", in_quotes(syntax.name), hint));
  }
  if (syntax.parts.size() < function->fewest_arguments || syntax.parts.size() > function->most_arguments) {
    constexpr std::array counts{"", "one argument", "two arguments", "three arguments"};
    const bool fixed = function->fewest_arguments == function->most_arguments;
    stop(syntax, fmt::format("{} takes {}, not {}", name,
                             fixed ? counts.at(function->most_arguments) : "one or two arguments",
                             syntax.parts.size()));
  }
  return *function;
}

Value Scope::call(const Syntax& syntax) {
  if (has_counter(syntax)) return sum(syntax);
  const Syntax& first = syntax.parts[0];
  const bool inverts = lowercase(syntax.name) == "trace" && syntax.parts.size() == 1 &&
                       first.kind == Syntax::Kind::call && lowercase(first.name) == "inv";
  const std::string name = inverts ? "trace_inv" : lowercase(syntax.name);
  const Syntax& owner = inverts ? first : syntax;
  const Function* function = &function_named(owner, name);
  // The trace of a name is a form of scalar formulas.
  const bool scalar_form = !used_arrays_ && name == "trace" && syntax.parts[0].kind == Syntax::Kind::name;
  std::vector<Value> arguments;
  for (const Syntax& part : owner.parts) {
    Value& argument = arguments.emplace_back(expand(part));
    if (argument.imaginary && !function->takes_complex)
      argument = as_real(argument, place_in(*formula_, part.offset), "the argument of " + name);
  }
  used_arrays_ = used_arrays_ || function->reduces;
  const NodeId first_new = graph_.size();
  Value result = at(syntax, [&] {
    if (function->reduces && arguments.size() == 1 && !graph_.depends(arguments[0][0], on_variables))
      check_doubts(arguments[0], 0);
    return function->apply(algebra_, graph_, arguments);
  });
  used_arrays_ = !scalar_form && (used_arrays_ || result.rank() > 0);
  const auto mention = [&](NodeId id) {
    const Op op = graph_[id].op;
    if (graph_.depends(id, on_nonsmooth) && (op == Op::abs || op == Op::max || op >= Op::norm))
      mentions_[id] = {formula_, syntax.offset, name};
  };
  for (NodeId id = first_new; id < graph_.size(); ++id) mention(id);
  for (const NodeId entry : result.entries()) mention(entry);
  return result;
}

}  // namespace siplog
