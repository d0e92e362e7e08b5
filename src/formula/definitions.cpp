// The part of Scope that writes out named formulas.
#include <fmt/format.h>

#include "formula/scope.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// Of definitions that are written out inside each other, for the sake of the stack.
constexpr int most_defined_nesting = 1000;

int nesting_of(const Syntax& syntax) {
  int inner = 0;
  for (const Syntax& part : syntax.parts) inner = std::max(inner, nesting_of(part));
  return 1 + inner;
}

}  // namespace

// What can be written out now is, so that a long chain of definitions is not deep.
void Scope::define(const Definition& definition) {
  check_new_name(definition.name, definition.formula.place);
  Defined& defined = definitions_[definition.name] = {&definition.formula, parse(definition.formula)};
  formula_ = defined.formula;
  if (is_settled(defined.syntax, {})) value_of(defined, defined.syntax);
}

bool Scope::is_settled(const Syntax& syntax, std::vector<std::string> bound) const {
  if (has_counter(syntax)) bound.push_back(syntax.parts[0].name);
  if (syntax.kind == Syntax::Kind::name && !symbols_.contains(syntax.name) &&
      std::find(bound.begin(), bound.end(), syntax.name) == bound.end()) {
    const auto defined = definitions_.find(syntax.name);
    if (defined == definitions_.end() || !defined->second.value) return false;
  }
  return std::all_of(syntax.parts.begin(), syntax.parts.end(),
                     [&](const Syntax& part) { return is_settled(part, bound); });
}

std::shared_ptr<const Value> Scope::value_of(Defined& defined, const Syntax& use) {
  const auto holds = [](std::int64_t then, std::int64_t now) { return then < 0 || then == now; };
  if (!defined.value || !holds(defined.as_of.indices, changes_.indices) ||
      !holds(defined.as_of.counters, changes_.counters)) {
    if (std::exchange(defined.open, true))
      stop(use, fmt::format("{} is defined by itself", in_quotes(use.name)));
    const int nesting = nesting_of(defined.syntax);
    if ((depth_ += nesting) > most_defined_nesting)
      stop(use,
           fmt::format("definitions that read an index may be nested at most {} deep", most_defined_nesting));
    const Formula* outer = formula_;
    const Changes outer_read = std::exchange(read_, {});
    const bool sees_counters = !counters_.empty();
    defined.value = std::make_shared<const Value>(expand(*defined.formula, defined.syntax, in_constraint_));
    const auto reads_index = [&](const Value& part) {
      return std::ranges::any_of(part.entries(), [&](NodeId id) { return graph_.depends(id, on_indices); });
    };
    const bool indexed =
        reads_index(*defined.value) || (defined.value->imaginary && reads_index(*defined.value->imaginary));
    defined.as_of = {indexed ? changes_.indices : -1,
                     sees_counters && read_.counters >= 0 ? changes_.counters : -1};
    read_ = outer_read;
    formula_ = outer;
    depth_ -= nesting;
    defined.open = false;
  }
  read_.counters = std::max(read_.counters, defined.as_of.counters);
  return defined.value;
}

Value Scope::look_up_definition(const Syntax& syntax) {
  const std::shared_ptr<const Value> whole = value_of(definitions_.at(syntax.name), syntax);
  return syntax.parts.empty() ? *whole : part_of(*whole, syntax, syntax.parts, syntax.name);
}

}  // namespace siplog
