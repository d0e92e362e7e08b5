#include <fmt/format.h>

#include "formula/complex.hpp"
#include "formula/library.hpp"

namespace siplog {
namespace {

using Operands = std::span<const Value>;

template <class Term>
NodeId sum_over(Graph& graph, const Value& value, Term term) {
  NodeId sum = Graph::zero;
  for (const NodeId entry : value.entries()) sum = graph.add(sum, term(entry));
  return sum;
}

/// e^2 up to the threshold, and its tangent beyond.
Value huber(Algebra& algebra, Graph& graph, Operands given) {
  const Value threshold = given.size() > 1 ? given[1] : Value(Graph::one);
  if (threshold.imaginary || reads_variables(graph, threshold))
    throw Error("the threshold of huber must be real, and may depend on parameters only");
  return algebra.entrywise(
      modulus(algebra, graph, given[0]), threshold, "compare", [&](NodeId size, NodeId limit) {
        if (graph[limit].value < 0) throw Error("the threshold of huber cannot be negative");
        if (graph.depends(size, on_variables)) return by_helpers(graph, ByHelpers::huber, limit, {&size, 1});
        const NodeId beyond = graph.apply(Op::max, graph.subtract(size, limit), Graph::zero);
        return graph.subtract(graph.apply(Op::square, size), graph.apply(Op::square, beyond));
      });
}

Value geometric_mean(Algebra& /*algebra*/, Graph& graph, Operands given) {
  if (reads_variables(graph, given[0]))
    return by_helpers(graph, ByHelpers::geo_mean, Graph::one, given[0].entries());
  const NodeId logs = sum_over(graph, given[0], [&](NodeId a) { return graph.apply(Op::log, a); });
  return graph.apply(Op::exp, graph.scale(1 / static_cast<double>(given[0].size()), logs));
}

Value sum_of_largest(Algebra& /*algebra*/, Graph& graph, Operands given) {
  const double count = fixed_number(graph, given[1], "the count of sum_largest");
  if (!(count > 0)) throw Error(fmt::format("the count of sum_largest must be positive, not {}", count));
  if (count >= static_cast<double>(given[0].size())) return sum_over(graph, given[0], std::identity());
  return by_helpers(graph, ByHelpers::sum_largest, given[1][0], given[0].entries());
}

Value log_of_exponentials(Algebra& /*algebra*/, Graph& graph, Operands given) {
  if (!reads_variables(graph, given[0])) {
    NodeId sum = given[0][0];
    for (const NodeId entry : given[0].entries().subspan(1)) sum = graph.apply(Op::log_add_exp, sum, entry);
    return sum;
  }
  return graph.apply(Op::log, sum_over(graph, given[0], [&](NodeId a) { return graph.apply(Op::exp, a); }));
}

Value entropy(Algebra& /*algebra*/, Graph& graph, Operands given) {
  return graph.negate(
      sum_over(graph, given[0], [&](NodeId a) { return graph.apply(Op::relative_entropy, a, Graph::one); }));
}

/// a log(a / b) - a + b
Value divergence(Algebra& algebra, Graph& graph, Operands given) {
  return algebra.entrywise(given[0], given[1], "compare", [&](NodeId a, NodeId b) {
    const bool states_domain = graph.depends(a, on_variables) && graph.depends(b, on_variables) &&
                               !graph.depends(a, on_indices) && !graph.depends(b, on_indices);
    const NodeId entropy = states_domain
                               ? by_helpers(graph, ByHelpers::relative_entropy, Graph::one, std::array{a, b})
                               : graph.apply(Op::relative_entropy, a, b);
    return graph.add(entropy, graph.subtract(b, a));
  });
}

/// Real, with two axes. A vector is a column.
Value real_matrix(Algebra& algebra, Graph& graph, const Value& value) {
  return algebra.blocks({{real_embedding(algebra, graph, value)}});
}

Value spectral_norm(Algebra& algebra, Graph& graph, Operands given) {
  const Value matrix = real_matrix(algebra, graph, given[0]);
  const std::int64_t rows = matrix.shape[0];
  const std::int64_t columns = matrix.shape[1];
  const std::int64_t order = rows + columns;
  const Value doubled = algebra.tabulate({order, order}, [&](std::int64_t k) {
    const std::int64_t i = std::min(k / order, k % order);
    const std::int64_t j = std::max(k / order, k % order);
    return i < rows && j >= rows ? matrix[i * columns + j - rows] : Graph::zero;
  });
  return graph.of_matrix(Op::lambda_max, doubled.entries());
}

/// Of a function that adds up over the singular values, which a complex matrix's embedding has twice.
Value of_singular_values(Algebra& algebra, Graph& graph, ByHelpers function, const Value& value) {
  const Value matrix = real_matrix(algebra, graph, value);
  return graph.scale(
      value.imaginary ? 0.5 : 1,
      by_helpers(graph, function, graph.constant(static_cast<double>(matrix.shape[0])), matrix.entries()));
}

Value nuclear_norm(Algebra& algebra, Graph& graph, Operands given) {
  return of_singular_values(algebra, graph, ByHelpers::nuclear_norm, given[0]);
}

Value trace_of_inverse(Algebra& algebra, Graph& graph, Operands given) {
  return of_singular_values(algebra, graph, ByHelpers::trace_of_inverse, square_matrix(given[0]));
}

}  // namespace

std::vector<Function> convex_functions() {
  return {{"huber", 1, 2, huber, false, true},
          {"geo_mean", 1, 1, geometric_mean, true},
          {"sum_largest", 2, 2, sum_of_largest, true},
          {"logsumexp", 1, 1, log_of_exponentials, true},
          {"entropy", 1, 1, entropy, true},
          {"kl_div", 2, 2, divergence},
          {"norm_spectral", 1, 1, spectral_norm, true, true},
          {"norm_nuclear", 1, 1, nuclear_norm, true, true},
          {"trace_inv", 1, 1, trace_of_inverse, true, true}};
}

}  // namespace siplog
