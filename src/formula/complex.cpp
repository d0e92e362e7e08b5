#include "formula/complex.hpp"

#include <algorithm>
#include <numbers>
#include <numeric>

namespace siplog {
namespace {

/// Hermitian data in single precision leave about this much.
constexpr double imaginary_round_off = 1e-6;
constexpr double largest_complex_exponent = 1e6;

struct ComplexNode {
  NodeId real;
  NodeId imaginary = Graph::zero;
};

ComplexNode entry_of(const Value& value, std::int64_t k) {
  return {value[k], value.imaginary ? (*value.imaginary)[k] : Graph::zero};
}

/// A value of the same shape, with entry(k) at position k.
template <class Entry>
Value shaped_like(const Value& model, Entry entry) {
  std::vector<NodeId> entries(model.size());
  for (std::int64_t k = 0; k < model.size(); ++k) entries[k] = entry(k);
  Value value(model.shape, std::move(entries));
  value.row = model.row;
  return value;
}

Value positions_in(const Value& value) {
  return shaped_like(value, [](std::int64_t k) { return static_cast<NodeId>(k); });
}

ComplexNode times(Graph& graph, ComplexNode a, ComplexNode b) {
  return {graph.subtract(graph.multiply(a.real, b.real), graph.multiply(a.imaginary, b.imaginary)),
          graph.add(graph.multiply(a.real, b.imaginary), graph.multiply(a.imaginary, b.real))};
}

NodeId squared_modulus(Graph& graph, ComplexNode z) {
  return graph.add(graph.apply(Op::square, z.real), graph.apply(Op::square, z.imaginary));
}

ComplexNode over(Graph& graph, ComplexNode a, ComplexNode b) {
  if (b.imaginary == Graph::zero) return {graph.divide(a.real, b.real), graph.divide(a.imaginary, b.real)};
  return over(graph, times(graph, a, {b.real, graph.negate(b.imaginary)}), {squared_modulus(graph, b)});
}

ComplexNode exponential(Graph& graph, ComplexNode z) {
  return times(graph, {graph.apply(Op::exp, z.real)},
               {graph.apply(Op::cos, z.imaginary), graph.apply(Op::sin, z.imaginary)});
}

ComplexNode to_the_power(Graph& graph, ComplexNode base, ComplexNode exponent) {
  if (base.imaginary == Graph::zero && exponent.imaginary == Graph::zero)
    return {graph.apply(Op::power, base.real, exponent.real)};
  if (base.imaginary == Graph::zero)
    return exponential(graph, times(graph, exponent, {graph.apply(Op::log, base.real)}));
  const double p = graph[exponent.real].value;
  if (exponent.imaginary != Graph::zero || !graph.is_constant(exponent.real) || p != std::floor(p) ||
      std::abs(p) > largest_complex_exponent)
    throw Error(
        "the exponent of a complex number must be a fixed whole number; for others write exp(1j*...)");
  ComplexNode power{Graph::one};
  for (auto rest = static_cast<int>(std::abs(p)); rest > 0; rest /= 2) {
    if (rest % 2 == 1) power = times(graph, power, base);
    if (rest > 1) base = times(graph, base, base);
  }
  return p < 0 ? over(graph, {Graph::one}, power) : power;
}

/// Between 0.5 and 1.5, and in no simple relation to that of any other node or trial.
double value_in_general_position(NodeId id, int trial) {
  return 0.5 + std::fmod(std::sqrt(std::numbers::egamma + id + 0.37 * trial) * 1e3, 1);
}

/// The expression with values in general position for the leaves of some kinds. A function that might be
/// undefined there counts as a leaf.
NodeId in_general_position(Graph& graph, NodeId root, int kinds, int trial) {
  return graph.substitute(root, [&](NodeId id) {
    const Op op = graph[id].op;
    const bool opaque = is_leaf(op) || (op >= Op::norm && op != Op::dot) || op == Op::log ||
                        op == Op::log1p || op == Op::sqrt || op == Op::power || op == Op::asin ||
                        op == Op::acos;
    return opaque && graph.depends(id, kinds) ? graph.constant(value_in_general_position(id, trial)) : -1;
  });
}

}  // namespace

Value complex_of(Value real, Value imaginary) {
  const std::span<const NodeId> entries = imaginary.entries();
  const bool vanishes =
      std::all_of(entries.begin(), entries.end(), [](NodeId id) { return id == Graph::zero; });
  imaginary.row = real.row;
  real.imaginary = vanishes ? nullptr : std::make_shared<const Value>(std::move(imaginary));
  return real;
}

Value real_part(Value value) {
  value.imaginary = nullptr;
  return value;
}

Value imaginary_part(Algebra& algebra, const Value& value) {
  if (value.imaginary) return *value.imaginary;
  return algebra.entrywise(value, {}, "", [](NodeId /*entry*/, NodeId zero) { return zero; });
}

bool any_complex(std::span<const Value> values) {
  return std::any_of(values.begin(), values.end(),
                     [](const Value& value) { return value.imaginary != nullptr; });
}

Value conjugate(Algebra& algebra, Graph& graph, const Value& value) {
  if (!value.imaginary) return value;
  return complex_of(value, algebra.entrywise(*value.imaginary, {}, "", [&](NodeId entry, NodeId /*zero*/) {
    return graph.negate(entry);
  }));
}

Value modulus(Algebra& algebra, Graph& graph, const Value& value) {
  return algebra.entrywise(value, value.imaginary ? *value.imaginary : Value(), "", [&](NodeId a, NodeId b) {
    if (a == Graph::zero || b == Graph::zero) return graph.apply(Op::abs, b == Graph::zero ? a : b);
    const NodeId squares = squared_modulus(graph, {a, b});
    return graph.apply(graph.depends(squares, on_variables) ? Op::norm : Op::sqrt, squares);
  });
}

Value complex_exponential(Algebra& algebra, Graph& graph, const Value& value) {
  const NodeId margin = margin_of_reality(graph, value);
  // A cosine of what is always 0 would hide that the function is convex.
  const bool is_real =
      graph.is_constant(margin) && graph[margin].value >= 0 && graph.depends(value[0], on_variables);
  std::vector<NodeId> imaginary;
  Value real = algebra.entrywise(value, is_real ? Value() : *value.imaginary, "", [&](NodeId a, NodeId b) {
    const ComplexNode z = exponential(graph, {a, b});
    imaginary.push_back(z.imaginary);
    return z.real;
  });
  return complex_of(std::move(real), {value.shape, std::move(imaginary)});
}

Value complex_entrywise(Algebra& algebra, Graph& graph, Op op, const char* action, const Value& a,
                        const Value& b) {
  const auto apply = [&](ComplexNode p, ComplexNode q) -> ComplexNode {
    if (op == Op::multiply) return times(graph, p, q);
    if (op == Op::divide) return over(graph, p, q);
    if (op == Op::power) return to_the_power(graph, p, q);
    return {graph.apply(op, p.real, q.real), graph.apply(op, p.imaginary, q.imaginary)};
  };
  std::vector<NodeId> imaginary;
  const Value real = algebra.entrywise(positions_in(a), positions_in(b), action, [&](NodeId i, NodeId j) {
    const ComplexNode z = apply(entry_of(a, i), entry_of(b, j));
    imaginary.push_back(z.imaginary);
    return z.real;
  });
  return complex_of(real, {real.shape, std::move(imaginary)});
}

Value complex_bilinear(Algebra& algebra, Graph& graph, const RealBilinear& product, const Value& a,
                       const Value& b) {
  const auto combined = [&](Op op, const Value& p, const Value& q) {
    return algebra.entrywise(p, q, "",
                             [&](NodeId first, NodeId second) { return graph.apply(op, first, second); });
  };
  Value real = product(real_part(a), real_part(b));
  if (!a.imaginary && !b.imaginary) return real;
  if (!b.imaginary) return complex_of(std::move(real), product(*a.imaginary, b));
  if (!a.imaginary) return complex_of(std::move(real), product(a, *b.imaginary));
  return complex_of(
      combined(Op::subtract, real, product(*a.imaginary, *b.imaginary)),
      combined(Op::add, product(real_part(a), *b.imaginary), product(*a.imaginary, real_part(b))));
}

// The operation arranges the entries' numbers. Number 0 is the entry 0, which it may add or stretch.
Value rearranged(std::span<const Value> items, const std::function<Value(std::span<const Value>)>& arrange) {
  if (!any_complex(items)) return arrange(items);
  std::vector<ComplexNode> entries{{Graph::zero}};
  std::vector<Value> numbered;
  for (const Value& item : items) {
    numbered.push_back(shaped_like(item, [&](std::int64_t k) {
      const ComplexNode z = entry_of(item, k);
      if (z.real == Graph::zero && z.imaginary == Graph::zero) return 0;
      entries.push_back(z);
      return static_cast<NodeId>(entries.size()) - 1;
    }));
  }
  const Value numbers = arrange(numbered);
  return complex_of(shaped_like(numbers, [&](std::int64_t k) { return entries[numbers[k]].real; }),
                    shaped_like(numbers, [&](std::int64_t k) { return entries[numbers[k]].imaginary; }));
}

Value real_embedding(Algebra& algebra, Graph& graph, const Value& matrix) {
  if (!matrix.imaginary) return matrix;
  if (const auto& known = algebra.embedding;
      known && std::ranges::equal(matrix.entries(), known->hermitian.entries()) &&
      std::ranges::equal(matrix.imaginary->entries(), known->hermitian.imaginary->entries()))
    return known->symmetric;
  const Value real = real_part(matrix);
  const Value negated = imaginary_part(algebra, conjugate(algebra, graph, matrix));
  return algebra.blocks({{real, negated}, {*matrix.imaginary, real}});
}

// An analytic function that vanishes at a point in general position vanishes everywhere. The real part, which
// is the measure, may be small there by chance, so either of two points will do.
NodeId margin_of_reality(Graph& graph, const Value& value) {
  NodeId excess = graph.constant(-HUGE_VAL);
  for (std::int64_t k = 0; k < value.size(); ++k) {
    const ComplexNode z = entry_of(value, k);
    if (z.imaginary == Graph::zero) continue;
    excess = graph.apply(Op::max, excess,
                         graph.subtract(graph.apply(Op::square, z.imaginary),
                                        graph.scale(imaginary_round_off * imaginary_round_off,
                                                    graph.apply(Op::square, z.real))));
  }
  const auto margin = [&](int kinds) {
    const NodeId first = graph.negate(in_general_position(graph, excess, kinds, 0));
    return graph.apply(Op::max, first, graph.negate(in_general_position(graph, excess, kinds, 1)));
  };
  const NodeId for_any = margin(on_variables | on_indices | on_parameters);
  return graph[for_any].value >= 0 ? for_any : margin(on_variables | on_indices);
}

}  // namespace siplog
