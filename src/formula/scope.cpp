#include "formula/scope.hpp"

#include <fmt/format.h>

#include <numbers>

#include "formula/complex.hpp"
#include "formula/mistakes.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

using Kind = Syntax::Kind;

bool bounds_a_sum(const std::string& name, const Syntax& syntax, bool in_bound) {
  for (std::size_t k = 0; k < syntax.parts.size(); ++k) {
    if (bounds_a_sum(name, syntax.parts[k], in_bound || (has_counter(syntax) && k < 3))) return true;
  }
  return in_bound && syntax.name == name;
}

std::pair<Op, const char*> operation_of(char sign) {
  switch (sign) {
    case '+': return {Op::add, "add"};
    case '-': return {Op::subtract, "subtract"};
    case '*': return {Op::multiply, "multiply"};
    case '/': return {Op::divide, "divide"};
    case '^': return {Op::power, "take the power of"};
    default: return {Op::subtract, "compare"};
  }
}

}  // namespace

void Scope::check_new_name(const std::string& name, const Place& place) const {
  if (!is_identifier(name)) {
    fail(place, fmt::format("{} cannot be a name: use letters, digits and '_', and start with a letter",
                            in_quotes(name)));
  }
  if (name == "pi") fail(place, "'pi' is a constant, and cannot be a name");
  if (knows(name)) fail(place, fmt::format("the name {} is used twice", in_quotes(name)));
}

void Scope::define(const std::string& name, const Place& place, Symbol symbol) {
  check_new_name(name, place);
  symbols_[name] = std::move(symbol);
}

std::vector<std::string> Scope::names() const {
  std::vector<std::string> all;
  for (const auto& entry : symbols_) all.push_back(entry.first);
  for (const auto& entry : definitions_) all.push_back(entry.first);
  for (const auto& entry : counters_) all.push_back(entry.first);
  return all;
}

void Scope::stop(const Syntax& where, const std::string& cause) const {
  fail(place_in(*formula_, where.offset), cause);
}

Value Scope::as_real(Value value, const Place& place, const std::string& role) {
  if (!value.imaginary) return value;
  const NodeId margin = margin_of_reality(graph_, value);
  const std::string fault = role + " is not real: take real(...), imag(...) or abs(...) of it";
  if (graph_.is_constant(margin) ? graph_[margin].value < 0 : !on_doubtful_reality_) fail(place, fault);
  if (!graph_.is_constant(margin)) on_doubtful_reality_(margin, place, fault);
  return real_part(std::move(value));
}

Value Scope::value(const Formula& formula, const char* role) {
  const std::size_t sign = formula.text.find_first_of("<>=~");
  if (sign != std::string::npos && sign > 0 && formula.text.find_first_of("=~") == sign &&
      formula.text[sign + 1] != '=') {
    fail(place_in(formula, sign), fmt::format("give only the right side here: leave out {}",
                                              in_quotes(trim(formula.text.substr(0, sign + 1)))));
  }
  Value found = expand(formula, parse(formula), false);
  return found.imaginary ? as_real(std::move(found), place_in(formula, 0), role) : found;
}

NodeId Scope::scalar(const Formula& formula, const char* role) {
  shape_from_data_.clear();
  const Value found = value(formula, role);
  if (found.size() == 1) return found[0];
  throw ShapeError(fmt::format(
      "{}: {} must be one number, but it is {}: take an entry, or reduce it with sum, dot or a norm{}",
      describe(place_in(formula, 0)), role, found.description(), shape_from_data_));
}

Value Scope::side(const Formula& formula, const Syntax& relation, std::size_t k) {
  return expand(formula, relation.parts[k], true);
}

Value Scope::difference(const Formula& formula, const Syntax& where, const Value& left, const Value& right) {
  formula_ = &formula;
  return combine('<', where, left, right);
}

Value Scope::expand(const Formula& formula, const Syntax& syntax, bool in_constraint) {
  formula_ = &formula;
  in_constraint_ = in_constraint;
  count(syntax, 1);
  try {
    return expand(syntax);
  } catch (const TooManyOperations& error) {
    stop(syntax, error.what());
  }
}

void Scope::count(const Syntax& syntax, double times) {
  expanded_ += times;
  if (expanded_ > max_expansion)
    stop(syntax, fmt::format("sums may expand to at most {} operations", max_expansion));
  if (!has_counter(syntax)) {
    for (const Syntax& part : syntax.parts) count(part, times);
    return;
  }
  for (std::size_t k = 1; k < 3 && k < syntax.parts.size(); ++k) count(syntax.parts[k], times);
  const auto [first, last] = range_of_sum(syntax);
  const std::string& counter = syntax.parts[0].name;
  // All terms are of one size, unless the counter bounds a sum inside them.
  const bool alike = !bounds_a_sum(counter, syntax.parts[3], false);
  for (std::int64_t value = first; value <= (alike ? std::min(first, last) : last); ++value) {
    set_counter(counter, value);
    count(syntax.parts[3], alike ? times * static_cast<double>(last - first + 1) : times);
  }
  counters_.erase(counter);
  ++changes_.counters;
}

Value Scope::array_of_parameters(const Formula& formula, const char* role) {
  Value found = value(formula, role);
  for (const NodeId entry : found.entries()) {
    if (graph_.depends(entry, on_variables | on_indices))
      fail(place_in(formula, 0), fmt::format("{} may depend on parameters only", role));
    if (graph_.is_constant(entry) && std::isnan(graph_[entry].value))
      fail(place_in(formula, 0), fmt::format("{} is not a number", role));
  }
  return found;
}

NodeId Scope::of_parameters(const Formula& formula, const char* role) {
  const Value found = array_of_parameters(formula, role);
  if (found.size() == 1) return found[0];
  throw ShapeError(fmt::format("{}: {} must be one number, but it is {}", describe(place_in(formula, 0)),
                               role, found.description()));
}

std::int64_t Scope::whole(const Syntax& syntax, const char* role) {
  const Value found = expand(syntax);
  if (found.imaginary) stop(syntax, fmt::format("{} must be real", role));
  if (found.size() > 1)
    stop(syntax, fmt::format("{} must be one number, but it is {}", role, found.description()));
  return at(syntax, [&] { return whole_number(graph_, found[0], role); });
}

const Symbol& Scope::symbol(const Syntax& syntax) {
  const int subscripts = static_cast<int>(syntax.parts.size());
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
  if (subscripts > 0 && std::ssize(found.shape) != subscripts) {
    stop(syntax, found.shaped_by.empty()
                     ? fmt::format("{} takes {} subscript{}, not {}", in_quotes(syntax.name),
                                   found.shape.size(), found.shape.size() == 1 ? "" : "s", subscripts)
                     : fmt::format("{}, but here it has {} subscripts: it needs that many axes, and may have "
                                   "one for the instances in front",
                                   found.shaped_by, subscripts));
  }
  return found;
}

Scope::Selection Scope::select(const Syntax& subscript, std::int64_t extent, const std::string& name) {
  const auto position = [&](std::int64_t k) {
    if (k >= 1 && k <= extent) return k - 1;
    stop(subscript, fmt::format("subscript {} of {} is outside 1 to {}{}", k,
                                name.empty() ? "this value" : in_quotes(name), extent,
                                k == 0 ? ": entries count from 1" : ""));
  };
  Selection found;
  if (subscript.kind != Kind::slice) {
    const Value given = expand(subscript);
    if (given.imaginary) stop(subscript, "a subscript must be real");
    for (const NodeId entry : given.entries())
      found.positions.push_back(
          position(at(subscript, [&] { return whole_number(graph_, entry, "a subscript"); })));
    found.shape = given.shape;
    return found;
  }
  const std::int64_t first =
      subscript.signs.starts_with('(') ? position(whole(subscript.parts.front(), "a subscript")) : 0;
  const std::int64_t last =
      subscript.signs.ends_with(')') ? position(whole(subscript.parts.back(), "a subscript")) : extent - 1;
  if (first > last) stop(subscript, fmt::format("the slice from {} to {} is empty", first + 1, last + 1));
  for (std::int64_t k = first; k <= last; ++k) found.positions.push_back(k);
  found.shape = {last - first + 1};
  return found;
}

Value Scope::subscripted(const Symbol& whole, std::span<const Syntax> subscripts, const std::string& name) {
  if (whole.imaginary) {
    Value real = subscripted({whole.shape, whole.entry}, subscripts, name);
    return complex_of(std::move(real), subscripted({whole.shape, whole.imaginary}, subscripts, name));
  }
  if (subscripts.empty())
    return whole.shape.empty() ? whole.entry(0) : algebra_.tabulate(whole.shape, whole.entry);
  std::vector<Selection> axes;
  axes.reserve(subscripts.size());
  Array::Extents shape;
  for (std::size_t axis = 0; axis < subscripts.size(); ++axis) {
    axes.push_back(select(subscripts[axis], whole.shape[axis], name));
    shape.insert(shape.end(), axes.back().shape.begin(), axes.back().shape.end());
  }
  const auto entry = [&](std::int64_t k) {
    std::int64_t position = 0;
    std::int64_t stride = 1;
    for (std::size_t axis = axes.size(); axis-- > 0; stride *= whole.shape[axis]) {
      position += stride * axes[axis].positions[k % std::ssize(axes[axis].positions)];
      k /= std::ssize(axes[axis].positions);
    }
    return whole.entry(position);
  };
  used_arrays_ = used_arrays_ || !shape.empty();
  return shape.empty() ? entry(0) : algebra_.tabulate(shape, entry);
}

Value Scope::look_up(const Syntax& syntax) {
  if (syntax.parts.empty()) {
    if (const auto counter = counters_.find(syntax.name); counter != counters_.end()) {
      read_.counters = changes_.counters;
      return graph_.constant(static_cast<double>(counter->second));
    }
    if (!knows(syntax.name) && lowercase(syntax.name) == "pi") return graph_.constant(std::numbers::pi);
  }
  if (definitions_.contains(syntax.name)) return look_up_definition(syntax);
  const Symbol& found = symbol(syntax);
  // An array of shape (N, 1) holds one number for each instance.
  if (syntax.parts.empty() && !found.shaped_by.empty() && found.shape == Array::Extents{1})
    return subscripted({{}, found.entry, found.imaginary}, {}, syntax.name);
  if (syntax.parts.empty() && !found.shaped_by.empty() && !found.shape.empty())
    shape_from_data_ = fmt::format(" ({})", found.shaped_by);
  used_arrays_ = used_arrays_ || syntax.parts.size() < found.shape.size();
  return subscripted(found, syntax.parts, syntax.name);
}

Value Scope::part_of(const Value& whole, const Syntax& where, std::span<const Syntax> subscripts,
                     const std::string& name) {
  at(where, [&] {
    if (std::ssize(subscripts) != whole.rank())
      throw ShapeError(fmt::format("{} takes {} subscripts, not {}", whole.description(), whole.rank(),
                                   subscripts.size()));
  });
  Symbol entries{whole.shape, [&](std::int64_t k) { return whole[k]; }};
  if (whole.imaginary) entries.imaginary = [&](std::int64_t k) { return (*whole.imaginary)[k]; };
  return subscripted(entries, subscripts, name);
}

Value Scope::list(const Syntax& syntax) {
  used_arrays_ = true;
  const bool has_rows = std::all_of(syntax.parts.begin(), syntax.parts.end(),
                                    [](const Syntax& part) { return part.kind == Kind::list; });
  std::vector<Value> all;
  for (const Syntax& part : syntax.parts) {
    for (const Syntax& item : has_rows ? std::span(part.parts) : std::span(&part, 1))
      all.push_back(expand(item));
  }
  const auto arrange = [&](std::span<const Value> items) {
    if (!has_rows) return algebra_.joined(items);
    std::vector<std::vector<Value>> rows;
    for (const Syntax& row : syntax.parts) {
      rows.emplace_back(items.begin(), items.begin() + std::ssize(row.parts));
      items = items.subspan(row.parts.size());
    }
    return algebra_.blocks(rows);
  };
  return at(syntax, [&] { return rearranged(all, arrange); });
}

// A length of 0 stands for any.
void Scope::check_doubts(const Value& value, std::int64_t length) const {
  if (doubted_.empty() || value.rank() > 0) return;
  for (const NodeId id : graph_.reachable(value.entries())) {
    const auto found = doubted_.find(id);
    if (found != doubted_.end() && (length == 0 || found->second == length))
      throw ShapeError(
          "the data may hold a vector, or a number for each instance: give its size under [parameters]");
  }
}

// A power or a quotient of the variables is convex only if what looks complex in it is real.
Value Scope::complex_combination(char sign, const Syntax& where, Value left, Value right) {
  Value& curved = sign == '^' ? left : right;
  if ((sign == '^' || sign == '/') && curved.imaginary && reads_variables(graph_, curved)) {
    curved = as_real(curved, place_in(*formula_, where.offset),
                     sign == '^' ? "the base of this power, which reads variables,"
                                 : "this divisor, which reads variables,");
    return combine(sign, where, left, right);
  }
  used_arrays_ = used_arrays_ || sign == '@';
  return at(where, [&] {
    const auto product = [&](const Value& a, const Value& b) { return algebra_.product(a, b); };
    if (sign == '@') return complex_bilinear(algebra_, graph_, product, left, right);
    if (right.rank() == 1) check_doubts(left, right.size());
    if (left.rank() == 1) check_doubts(right, left.size());
    const auto [op, action] = operation_of(sign);
    return complex_entrywise(algebra_, graph_, op, action, left, right);
  });
}

Value Scope::transpose(const Syntax& syntax) {
  const Value operand = expand(syntax.parts[0]);
  used_arrays_ = true;
  return at(syntax, [&] {
    if (!graph_.depends(operand[0], on_variables)) check_doubts(operand, 0);
    Value turned =
        rearranged({&operand, 1}, [&](std::span<const Value> one) { return algebra_.transposed(one[0]); });
    return syntax.signs.empty() || !turned.imaginary ? turned : conjugate(algebra_, graph_, turned);
  });
}

Value Scope::combine(char sign, const Syntax& where, const Value& left, const Value& right) {
  if (left.imaginary || right.imaginary) return complex_combination(sign, where, left, right);
  const auto [op, action] = operation_of(sign);
  const auto apply = [&, op = op](NodeId a, NodeId b) {
    const bool squares_norm = op == Op::power && graph_[a].op == Op::norm && graph_[b].value == 2;
    return squares_norm ? graph_[a].a : graph_.apply(op, a, b);
  };
  used_arrays_ = used_arrays_ || sign == '@';
  if (sign != '@' && left.rank() + right.rank() == 0) return apply(left[0], right[0]);
  return at(where, [&, action = action] {
    if (sign == '@') return algebra_.product(left, right);
    if (right.rank() == 1) check_doubts(left, right.size());
    if (left.rank() == 1) check_doubts(right, left.size());
    return algebra_.entrywise(left, right, action, apply);
  });
}

Value Scope::expand(const Syntax& syntax) {
  switch (syntax.kind) {
    case Kind::number:
      return syntax.signs.empty() ? Value(graph_.constant(syntax.number))
                                  : complex_of({}, graph_.constant(syntax.number));
    case Kind::name: return look_up(syntax);
    case Kind::call: return call(syntax);
    case Kind::list: return list(syntax);
    case Kind::subscript:
      return part_of(expand(syntax.parts[0]), syntax.parts[1], std::span(syntax.parts).subspan(1), "");
    case Kind::negation: return combine('-', syntax, {}, expand(syntax.parts[0]));
    case Kind::transpose: return transpose(syntax);
    case Kind::relation: stop(syntax, "a comparison belongs in a constraint's 'require'");
    default: break;
  }
  Value total = expand(syntax.parts[0]);
  for (std::size_t k = 1; k < syntax.parts.size(); ++k, ++progress_)
    total = combine(syntax.kind == Kind::power ? '^' : syntax.signs[k - 1], syntax.parts[k], total,
                    expand(syntax.parts[k]));
  return total;
}

}  // namespace siplog
