#include "problem/variables.hpp"

#include <fmt/format.h>

#include "formula/complex.hpp"
#include "model/combination.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// Below this order the cone method is as fast on the m^2 real entries.
constexpr int least_embedded_order = 5;
/// The step of a matrix variable pays for each row, and takes only a few scalars beside it.
constexpr int most_rows_beside_embedded = 24;
constexpr int most_scalars_beside_embedded = 4;

int order_of(const Variable& variable) { return std::max(variable.symmetric, variable.hermitian); }

}  // namespace

void DeclaredVariables::check_size(const Variable& variable) const {
  const int order = order_of(variable);
  const int kinds =
      (variable.size > 0 ? 1 : 0) + (variable.symmetric > 0 ? 1 : 0) + (variable.hermitian > 0 ? 1 : 0);
  if (std::min({variable.size, variable.symmetric, variable.hermitian, variable.columns}) < 0 || kinds > 1)
    fail(variable.place,
         fmt::format("{} needs either a positive size or a positive order", in_quotes(variable.name)));
  if (variable.symmetric > 0 && variable.complex)
    fail(variable.place, fmt::format("{} cannot be symmetric and complex: did you mean hermitian = {}?",
                                     in_quotes(variable.name), order));
  const double entries =
      std::max(1.0, 1.0 * variable.size * std::max(variable.columns, 1)) * (variable.complex ? 2 : 1);
  const double of_matrix = variable.hermitian > 0 ? 1.0 * order * order : 0.5 * order * (order + 1.0);
  if (statement_.variables() + (order > 0 ? of_matrix : entries) > max_variables) {
    fail(variable.place, fmt::format("{} takes the problem past the limit of {} variables",
                                     in_quotes(variable.name), max_variables));
  }
}

Symbol::Entry DeclaredVariables::add_entries(const std::string& name, const Span& span) {
  const int first = statement_.variables();
  const int order = span.order;
  if (order > 0) statement_.add_matrix_variable(name, order);
  if (span.shape.empty()) statement_.add_variable(name);
  for (std::int64_t k = 0; order == 0 && !span.shape.empty() && k < span.count; ++k) {
    statement_.add_variable(span.shape.size() == 1 ? fmt::format("{}[{}]", name, k + 1)
                                                   : fmt::format("{}[{},{}]", name, k / span.shape[1] + 1,
                                                                 k % span.shape[1] + 1));
  }
  return [&graph = graph_, first, order](std::int64_t position) {
    const int k = static_cast<int>(position);
    return graph.leaf(Op::variable, first + (order == 0 ? k
                                                        : packed(std::min(k / order, k % order),
                                                                 std::max(k / order, k % order), order)));
  };
}

Symbol::Entry DeclaredVariables::add_antisymmetric(const std::string& name, int order) {
  std::vector<NodeId> entries(std::size_t{1} * order * order, Graph::zero);
  for (int i = 0; i < order; ++i) {
    for (int j = i + 1; j < order; ++j) {
      entries[i * order + j] = statement_.add_variable(fmt::format("{}[{},{}]", name, i + 1, j + 1));
      entries[j * order + i] = graph_.negate(entries[i * order + j]);
    }
  }
  return [entries](std::int64_t k) { return entries[k]; };
}

Symbol DeclaredVariables::add_embedded(const Variable& variable) {
  const int m = variable.hermitian;
  const int first = statement_.variables();
  const Symbol::Entry Y = add_entries(variable.name, {first, triangle(2 * m), 2 * m, {2 * m, 2 * m}});
  std::vector<NodeId> real(std::size_t{1} * m * m);
  std::vector<NodeId> imaginary(real.size(), Graph::zero);
  const auto show = [&](const char* part, int i, int j, NodeId a, NodeId b, double sign) {
    statement_.shown.push_back(
        {fmt::format("{}.{}[{},{}]", variable.name, part, i + 1, j + 1), graph_[a].a, graph_[b].a, sign});
    return graph_.scale(0.5, graph_.add(a, graph_.scale(sign, b)));
  };
  const auto at = [&](int i, int j) { return Y(i * 2 * m + j); };
  for (int i = 0; i < m; ++i) {
    for (int j = i; j < m; ++j)
      real[i * m + j] = real[j * m + i] = show("real", i, j, at(i, j), at(m + i, m + j), 1);
  }
  for (int i = 0; i < m; ++i) {
    for (int j = i + 1; j < m; ++j) {
      imaginary[i * m + j] = show("imag", i, j, at(m + i, j), at(i, m + j), -1);
      imaginary[j * m + i] = graph_.negate(imaginary[i * m + j]);
    }
  }
  scope_.algebra().embedding = {complex_of({{m, m}, real}, {{m, m}, imaginary}),
                                scope_.algebra().tabulate({2 * m, 2 * m}, Y)};
  return {{m, m},
          [real](std::int64_t k) { return real[k]; },
          [imaginary](std::int64_t k) { return imaginary[k]; }};
}

void DeclaredVariables::show_from(int first) {
  for (int k = first; k < statement_.variables(); ++k)
    statement_.shown.push_back({statement_.variable_names[k], k, k, 1});
}

void DeclaredVariables::declare(const std::vector<Variable>& variables, bool embedded) {
  for (const Variable& variable : variables) {
    check_size(variable);
    const int order = order_of(variable);
    Span span{statement_.variables(),
              order > 0
                  ? triangle(order)
                  : std::max(variable.size, 1) * (variable.size > 0 ? std::max(variable.columns, 1) : 1),
              order,
              {},
              variable.complex || variable.hermitian > 0};
    if (order > 0) span.shape = {order, order};
    if (variable.size > 0) span.shape = {variable.size};
    if (variable.size > 0 && variable.columns > 0) span.shape.push_back(variable.columns);
    spans_[variable.name] = span;
    if (embedded && variable.hermitian > 0) {
      scope_.define(variable.name, variable.place, add_embedded(variable));
      continue;
    }
    Symbol symbol{span.shape, add_entries(variable.name + (span.complex ? ".real" : ""), span)};
    if (span.complex)
      symbol.imaginary = order > 0 ? add_antisymmetric(variable.name + ".imag", order)
                                   : add_entries(variable.name + ".imag", span);
    scope_.define(variable.name, variable.place, std::move(symbol));
    if (embedded) show_from(span.first);
  }
}

void DeclaredVariables::take_hints(const Variable& variable) {
  const bool bounded = !variable.lower.empty() || !variable.upper.empty();
  has_hints_ = has_hints_ || bounded || !variable.start.empty();
  if (bounded && spans_.at(variable.name).complex)
    fail(variable.place,
         fmt::format("{} is complex, so it has no bounds: constrain real(...), imag(...) or abs(...) of it",
                     in_quotes(variable.name)));
  const Span span = spans_.at(variable.name);
  const auto take = [&](const std::vector<Formula>& given, NodeId Statement::Hint::*hint, const char* role) {
    std::vector<NodeId> values;
    if (given.size() == 1) {
      const Value all = scope_.array_of_parameters(given[0], role);
      if (all.size() > 1 && all.shape != span.shape) {
        throw ShapeError(fmt::format("{}: {} of {} is {}, but needs the shape {}",
                                     describe(place_in(given[0], 0)), role, in_quotes(variable.name),
                                     all.description(), shape_text(span.shape)));
      }
      values.assign(all.entries().begin(), all.entries().end());
    }
    const std::size_t count = given.size() == 1 ? values.size() : given.size();
    const bool square = span.order > 1 && std::cmp_equal(count, std::int64_t{span.order} * span.order);
    if (count > 1 && std::cmp_not_equal(count, span.count) && !square) {
      fail(given[0].place, fmt::format("{} of {} has {} entries, but needs 1 or {}", role,
                                       in_quotes(variable.name), count, span.count));
    }
    for (int k = 0, i = 0, j = 0; k < span.count && count > 0; ++k) {
      const int at = square ? i * span.order + j : (count > 1 ? k : 0);
      const NodeId value = values.empty() ? scope_.of_parameters(given[at], role) : values[at];
      // One number as the start of a matrix means that multiple of I.
      const bool off_diagonal = span.order > 0 && count == 1 && hint == &Statement::Hint::start && i != j;
      statement_.hints[span.first + k].*hint = off_diagonal ? Graph::zero : value;
      if (++j == span.order) j = ++i;
    }
  };
  take(variable.lower, &Statement::Hint::lower, "the lower bound");
  take(variable.upper, &Statement::Hint::upper, "the upper bound");
  take(variable.start, &Statement::Hint::start, "the start");
}

Statement::Block DeclaredVariables::block_of(const Formula& name) {
  const auto found = spans_.find(std::string(trim(name.text)));
  if (found != spans_.end() && found->second.order > 0 && found->second.complex)
    fail(name.place,
         fmt::format("for a Hermitian matrix, write logdet({0}) in the objective, or require {0} >> 0",
                     found->first));
  if (found != spans_.end() && found->second.order > 0)
    return statement_.matrix_block(found->second.first, found->second.order);
  fail(name.place, fmt::format("{} is not a symmetric matrix variable{}", in_quotes(name.text),
                               found == spans_.end() ? suggestion(name.text, scope_.names()) : ""));
}

bool DeclaredVariables::gains_by_embedding() {
  const auto is_hermitian = [](const auto& named) { return named.second.complex && named.second.order > 0; };
  if (std::count_if(spans_.begin(), spans_.end(), is_hermitian) != 1 || has_hints_ ||
      statement_.blocks.size() != 1 || !statement_.matrix_inequalities.empty() ||
      std::ssize(statement_.rows) > most_rows_beside_embedded)
    return false;
  const auto& [name, span] = *std::find_if(spans_.begin(), spans_.end(), is_hermitian);
  const int m = span.order;
  const int scalars = statement_.variables() - m * m;
  const Statement::Block& block = statement_.blocks[0];
  if (m < least_embedded_order || scalars > most_scalars_beside_embedded ||
      triangle(2 * m) + scalars > max_variables || block.order != 2 * m || block.hidden ||
      (block.weight >= 0 && !graph_.is_constant(block.weight)))
    return false;
  const Formula formula(name);
  const Value embedding =
      real_embedding(scope_.algebra(), graph_, scope_.side(formula, {.parts = {parse(formula)}}, 0));
  const auto is_entry = [&](const Statement::Entry& entry) {
    return entry.value == embedding[entry.i * 2 * m + entry.j];
  };
  const auto is_linear = [&](NodeId id) { return Combiner(graph_)(id).is_affine(graph_); };
  return std::ssize(block.entries) == triangle(2 * m) - m && std::ranges::all_of(block.entries, is_entry) &&
         is_linear(statement_.objective) &&
         std::ranges::all_of(statement_.rows, [&](const Statement::Row& row) { return is_linear(row.g); });
}

}  // namespace siplog
