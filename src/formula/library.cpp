#include "formula/library.hpp"

#include <fmt/format.h>

namespace siplog {
namespace {

using Arguments = std::span<const Value>;
using Scalar = std::function<NodeId(Graph&, NodeId)>;

Value each_entry(Algebra& algebra, Graph& graph, const Value& value, const Scalar& apply) {
  return algebra.entrywise(value, {}, "", [&](NodeId entry, NodeId /*zero*/) { return apply(graph, entry); });
}

Function entrywise(const char* name, const Scalar& apply) {
  return {name, 1, 1, [apply](Algebra& algebra, Graph& graph, Arguments given) {
            return each_entry(algebra, graph, given[0], apply);
          }};
}

Scalar operation(Op op) {
  return [op](Graph& graph, NodeId a) { return graph.apply(op, a); };
}

Scalar logarithm(double base, double (*exact)(double)) {
  return [base, exact](Graph& graph, NodeId a) {
    return graph.is_constant(a) ? graph.constant(exact(graph[a].value))
                                : graph.scale(1 / std::log(base), graph.apply(Op::log, a));
  };
}

// Of the variables, these two are written with log and exp, whose domain and growth the solver knows.
NodeId log_of_one_plus(Graph& graph, NodeId a) {
  return graph.depends(a, on_variables) ? graph.apply(Op::log, graph.add(Graph::one, a))
                                        : graph.apply(Op::log1p, a);
}
NodeId exp_less_one(Graph& graph, NodeId a) {
  return graph.depends(a, on_variables) ? graph.subtract(graph.apply(Op::exp, a), Graph::one)
                                        : graph.apply(Op::expm1, a);
}

NodeId hyperbolic_cosine(Graph& graph, NodeId a) {
  return graph.scale(0.5, graph.add(graph.apply(Op::exp, a), graph.apply(Op::exp, graph.negate(a))));
}

NodeId total(Graph& graph, const Value& value) {
  NodeId sum = Graph::zero;
  for (const NodeId entry : value.entries()) sum = graph.add(sum, entry);
  return sum;
}

/// By halves, so that the expression is not deep.
NodeId largest(Graph& graph, std::span<const NodeId> entries) {
  if (entries.size() == 1) return entries[0];
  const NodeId first = largest(graph, entries.first(entries.size() / 2));
  return graph.apply(Op::max, first, largest(graph, entries.subspan(entries.size() / 2)));
}

Value maximum(Algebra& algebra, Graph& graph, Arguments given) {
  if (given.size() == 1) return largest(graph, given[0].entries());
  const auto half = [&](Arguments part) {
    return part.size() == 1 ? part[0] : maximum(algebra, graph, part);
  };
  const Value first = half(given.first(given.size() / 2));
  return algebra.entrywise(first, half(given.subspan(given.size() / 2)), "compare",
                           [&](NodeId a, NodeId b) { return graph.apply(Op::max, a, b); });
}

/// -function(-arguments)
auto mirrored(Value (*function)(Algebra&, Graph&, Arguments)) {
  return [function](Algebra& algebra, Graph& graph, Arguments given) {
    std::vector<Value> negated;
    for (const Value& value : given)
      negated.push_back(each_entry(algebra, graph, value, operation(Op::negate)));
    return each_entry(algebra, graph, function(algebra, graph, negated), operation(Op::negate));
  };
}

Value sum_of_squares(Algebra& algebra, Graph& graph, Arguments given) {
  return total(graph, each_entry(algebra, graph, given[0], operation(Op::square)));
}

Value euclidean_norm(Algebra& algebra, Graph& graph, Arguments given) {
  if (given[0].size() == 1) return graph.apply(Op::abs, given[0][0]);
  const NodeId squares = sum_of_squares(algebra, graph, given)[0];
  return graph.apply(graph.depends(squares, on_variables) ? Op::norm : Op::sqrt, squares);
}

const Value& square_matrix(const Value& value) {
  if (!value.is_square()) throw ShapeError(value.description() + " is not square");
  return value;
}

Value log_determinant(Algebra& /*algebra*/, Graph& graph, Arguments given) {
  const std::span<const NodeId> entries = square_matrix(given[0]).entries();
  if (std::any_of(entries.begin(), entries.end(), [&](NodeId id) { return graph.depends(id, on_variables); }))
    return graph.of_matrix(Op::logdet, entries);
  // The pivots of Gaussian elimination.
  const std::int64_t order = given[0].rank() == 0 ? 1 : given[0].shape[0];
  graph.check_room(2 * std::pow(order, 3) / 3);
  std::vector<NodeId> a(entries.begin(), entries.end());
  NodeId sum = Graph::zero;
  for (std::int64_t k = 0; k < order; ++k) {
    sum = graph.add(sum, graph.apply(Op::log, a[k * order + k]));
    for (std::int64_t i = k + 1; i < order; ++i) {
      const NodeId ratio = graph.divide(a[i * order + k], a[k * order + k]);
      for (std::int64_t j = k + 1; j < order; ++j)
        a[i * order + j] = graph.subtract(a[i * order + j], graph.multiply(ratio, a[k * order + j]));
    }
  }
  return sum;
}

Value largest_eigenvalue(Algebra& /*algebra*/, Graph& graph, Arguments given) {
  return graph.of_matrix(Op::lambda_max, square_matrix(given[0]).entries());
}

Array::Extents extents_of(const Graph& graph, Arguments given) {
  Array::Extents shape;
  for (const Value& value : given) {
    if (value.size() > 1) throw ShapeError("a size must be a number, not " + value.description());
    shape.push_back(whole_number(graph, value[0], "a size"));
    if (shape.back() < 1) throw Error(fmt::format("a size must be positive, not {}", shape.back()));
  }
  return shape;
}

Function filled(const char* name, NodeId entry) {
  return {name, 1, 2, [entry](Algebra& algebra, Graph& graph, Arguments given) {
            return algebra.tabulate(extents_of(graph, given), [entry](std::int64_t /*k*/) { return entry; });
          }};
}

Value identity(Algebra& algebra, Graph& graph, Arguments given) {
  const std::int64_t order = extents_of(graph, given)[0];
  return algebra.tabulate(
      {order, order}, [order](std::int64_t k) { return k % (order + 1) == 0 ? Graph::one : Graph::zero; });
}

Value outer_product(Algebra& algebra, Graph& graph, Arguments given) {
  const Value& a = given[0];
  const Value& b = given[1];
  if (a.rank() != 1 || b.rank() != 1)
    throw ShapeError(fmt::format("outer needs two vectors, not {} and {}", a.description(), b.description()));
  return algebra.tabulate({a.size(), b.size()},
                          [&](std::int64_t k) { return graph.multiply(a[k / b.size()], b[k % b.size()]); });
}

}  // namespace

std::int64_t whole_number(const Graph& graph, NodeId id, const char* role) {
  if (graph.depends(id, on_indices)) {
    throw Error(
        fmt::format("{} cannot be an index of for_all or of a table, which ranges over real numbers: "
                    "count with for_each = {{ i = [1, n] }}, or constrain the whole vector, as in x >= 0",
                    role));
  }
  if (!graph.is_constant(id))
    throw Error(fmt::format("{} must be the same whole number for every instance", role));
  const double value = graph[id].value;
  if (value != std::floor(value) || std::abs(value) > 1e15)
    throw Error(fmt::format("{} must be a whole number, not {}", role, value));
  return static_cast<std::int64_t>(value);
}

const std::vector<Function>& function_library() {
  static const std::vector<Function> all = [] {
    std::vector<Function> list;
    for (const auto& [name, op] : std::initializer_list<std::pair<const char*, Op>>{{"abs", Op::abs},
                                                                                    {"sqrt", Op::sqrt},
                                                                                    {"exp", Op::exp},
                                                                                    {"log", Op::log},
                                                                                    {"sin", Op::sin},
                                                                                    {"cos", Op::cos},
                                                                                    {"tan", Op::tan},
                                                                                    {"asin", Op::asin},
                                                                                    {"acos", Op::acos},
                                                                                    {"atan", Op::atan},
                                                                                    {"sinh", Op::sinh},
                                                                                    {"tanh", Op::tanh},
                                                                                    {"erf", Op::erf},
                                                                                    {"pnorm", Op::pnorm}})
      list.push_back(entrywise(name, operation(op)));
    list.push_back(entrywise("cosh", hyperbolic_cosine));
    list.push_back(entrywise("log10", logarithm(10, [](double a) { return std::log10(a); })));
    list.push_back(entrywise("log2", logarithm(2, [](double a) { return std::log2(a); })));
    list.push_back(entrywise("log1p", log_of_one_plus));
    list.push_back(entrywise("expm1", exp_less_one));
    const auto of_array = [&](const char* name, decltype(Function::apply) apply) {
      list.push_back({name, 1, 1, std::move(apply), true});
    };
    of_array("sum",
             [](Algebra& /*algebra*/, Graph& graph, Arguments given) { return total(graph, given[0]); });
    of_array("sum_squares", sum_of_squares);
    of_array("norm", euclidean_norm);
    of_array("norm1", [](Algebra& algebra, Graph& graph, Arguments given) {
      return total(graph, each_entry(algebra, graph, given[0], operation(Op::abs)));
    });
    of_array("norm_inf", [](Algebra& algebra, Graph& graph, Arguments given) {
      return largest(graph, each_entry(algebra, graph, given[0], operation(Op::abs)).entries());
    });
    of_array("trace", [](Algebra& algebra, Graph& graph, Arguments given) {
      return total(graph, algebra.diagonal(square_matrix(given[0])));
    });
    of_array("diag",
             [](Algebra& algebra, Graph& /*graph*/, Arguments given) { return algebra.diagonal(given[0]); });
    of_array("flatten", [](Algebra& algebra, Graph& /*graph*/, Arguments given) {
      return algebra.tabulate({given[0].size()}, [&](std::int64_t k) { return given[0][k]; });
    });
    of_array("logdet", log_determinant);
    of_array("lambda_max", largest_eigenvalue);
    of_array("lambda_min", mirrored(largest_eigenvalue));
    list.push_back({"max", 1, SIZE_MAX, maximum, true});
    list.push_back({"min", 1, SIZE_MAX, mirrored(maximum), true});
    list.push_back({"dot", 2, 2, [](Algebra& algebra, Graph& /*graph*/, Arguments given) {
                      return algebra.inner(given[0], given[1]);
                    }});
    list.push_back({"outer", 2, 2, outer_product});
    list.push_back({"eye", 1, 1, identity});
    list.push_back(filled("ones", Graph::one));
    list.push_back(filled("zeros", Graph::zero));
    return list;
  }();
  return all;
}

}  // namespace siplog
