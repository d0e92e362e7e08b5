#include "formula/library.hpp"

#include <fmt/format.h>

#include "formula/complex.hpp"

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
  const auto of = [&](const Value& part) {
    return total(graph, each_entry(algebra, graph, part, operation(Op::square)));
  };
  const NodeId real = of(given[0]);
  return given[0].imaginary ? graph.add(real, of(*given[0].imaginary)) : real;
}

Value euclidean_norm(Algebra& algebra, Graph& graph, Arguments given) {
  if (given[0].size() == 1) return modulus(algebra, graph, given[0])[0];
  const NodeId squares = sum_of_squares(algebra, graph, given)[0];
  return graph.apply(graph.depends(squares, on_variables) ? Op::norm : Op::sqrt, squares);
}

Value log_determinant(Algebra& algebra, Graph& graph, Arguments given) {
  if (given[0].imaginary) {
    const Value embedded = real_embedding(algebra, graph, square_matrix(given[0]));
    return graph.scale(0.5, log_determinant(algebra, graph, {&embedded, 1})[0]);
  }

  const std::span<const NodeId> entries = square_matrix(given[0]).entries();
  if (reads_variables(graph, given[0])) return graph.of_matrix(Op::logdet, entries);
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

Value largest_eigenvalue(Algebra& algebra, Graph& graph, Arguments given) {
  return graph.of_matrix(Op::lambda_max, real_embedding(algebra, graph, square_matrix(given[0])).entries());
}

Value least_eigenvalue(Algebra& algebra, Graph& graph, Arguments given) {
  const Value embedded = real_embedding(algebra, graph, square_matrix(given[0]));
  return mirrored(largest_eigenvalue)(algebra, graph, {&embedded, 1});
}

Value exponential_of(Algebra& algebra, Graph& graph, Arguments given) {
  return given[0].imaginary ? complex_exponential(algebra, graph, given[0])
                            : each_entry(algebra, graph, given[0], operation(Op::exp));
}

/// A linear function, which takes the real and the imaginary part in turn.
Function::Apply by_parts(Value (*function)(Algebra&, Graph&, const Value&)) {
  return [function](Algebra& algebra, Graph& graph, Arguments given) {
    Value real = function(algebra, graph, real_part(given[0]));
    return given[0].imaginary ? complex_of(real, function(algebra, graph, *given[0].imaginary)) : real;
  };
}

Function bilinear(const char* name, Value (*product)(Algebra&, Graph&, const Value&, const Value&)) {
  const auto apply = [product](Algebra& algebra, Graph& graph, Arguments given) {
    const auto of_parts = [&](const Value& a, const Value& b) { return product(algebra, graph, a, b); };
    return complex_bilinear(algebra, graph, of_parts, given[0], given[1]);
  };
  return {name, 2, 2, apply, false, true};
}

Value products_by_group(Algebra& algebra, Graph& graph, Arguments given) {
  std::vector<std::int64_t> groups;
  for (const NodeId entry : given[0].entries()) {
    groups.push_back(whole_number(graph, entry, "a group") - 1);
    if (groups.back() < 0) throw Error("groups count from 1");
  }
  const auto of_parts = [&](const Value& a, const Value& b) { return algebra.inner_by_group(groups, a, b); };
  return complex_bilinear(algebra, graph, of_parts, given[1], given[2]);
}

Value any_norm(Algebra& algebra, Graph& graph, Arguments given) {
  const double p = given.size() == 1 ? 2 : fixed_number(graph, given[1], "the p of a norm");
  if (!(p >= 1)) throw Error(fmt::format("the p of a norm must be at least 1, not {}", p));
  if (p == 2 || given[0].size() == 1) return euclidean_norm(algebra, graph, given);
  const Value moduli = modulus(algebra, graph, given[0]);
  if (p == 1) return total(graph, moduli);
  if (std::isinf(p)) return largest(graph, moduli.entries());
  if (reads_variables(graph, moduli))
    return by_helpers(graph, ByHelpers::p_norm, graph.constant(p), moduli.entries());
  const auto power = [p](Graph& own, NodeId a) { return own.power(a, p); };
  return graph.power(total(graph, each_entry(algebra, graph, moduli, power)), 1 / p);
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

Value outer_product(Algebra& algebra, Graph& graph, const Value& a, const Value& b) {
  if (a.rank() != 1 || b.rank() != 1)
    throw ShapeError(fmt::format("outer needs two vectors, not {} and {}", a.description(), b.description()));
  return algebra.tabulate({a.size(), b.size()},
                          [&](std::int64_t k) { return graph.multiply(a[k / b.size()], b[k % b.size()]); });
}

}  // namespace

const Value& square_matrix(const Value& value) {
  if (!value.is_square()) throw ShapeError(value.description() + " is not square");
  return value;
}

bool reads_variables(const Graph& graph, const Value& value) {
  return std::ranges::any_of(value.entries(), [&](NodeId id) { return graph.depends(id, on_variables); }) ||
         (value.imaginary && reads_variables(graph, *value.imaginary));
}

double fixed_number(const Graph& graph, const Value& value, const char* role) {
  if (value.size() > 1 || value.imaginary || !graph.is_constant(value[0]))
    throw Error(fmt::format("{} must be one real number, the same for every instance", role));
  return graph[value[0]].value;
}

NodeId by_helpers(Graph& graph, ByHelpers function, NodeId number, std::span<const NodeId> entries) {
  std::vector<NodeId> terms{graph.constant(static_cast<double>(function)), number};
  terms.insert(terms.end(), entries.begin(), entries.end());
  return graph.of_matrix(Op::by_helpers, terms);
}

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
    for (const auto& [name, op] : std::initializer_list<std::pair<const char*, Op>>{{"sqrt", Op::sqrt},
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
    const auto of_complex = [&](const char* name, Value (*function)(Algebra&, Graph&, const Value&)) {
      const auto apply = [function](Algebra& algebra, Graph& graph, Arguments given) {
        return function(algebra, graph, given[0]);
      };
      list.push_back({name, 1, 1, apply, false, true});
    };
    list.push_back({"exp", 1, 1, exponential_of, false, true});
    of_complex("abs", modulus);
    of_complex("conj", conjugate);
    of_complex("real", [](Algebra& /*algebra*/, Graph& /*graph*/, const Value& z) { return real_part(z); });
    of_complex("imag",
               [](Algebra& algebra, Graph& /*graph*/, const Value& z) { return imaginary_part(algebra, z); });
    const auto of_array = [&](const char* name, Function::Apply apply) {
      list.push_back({name, 1, 1, std::move(apply), true, true});
    };
    of_array("sum", by_parts([](Algebra& /*algebra*/, Graph& graph, const Value& a) -> Value {
               return total(graph, a);
             }));
    of_array("sum_squares", sum_of_squares);
    list.push_back({"norm", 1, 2, any_norm, true, true});
    of_array("norm1", [](Algebra& algebra, Graph& graph, Arguments given) {
      return total(graph, modulus(algebra, graph, given[0]));
    });
    of_array("norm_inf", [](Algebra& algebra, Graph& graph, Arguments given) {
      return largest(graph, modulus(algebra, graph, given[0]).entries());
    });
    of_array("trace", by_parts([](Algebra& algebra, Graph& graph, const Value& a) -> Value {
               return total(graph, algebra.diagonal(square_matrix(a)));
             }));
    of_array("diag", by_parts([](Algebra& algebra, Graph& /*graph*/, const Value& a) {
               return algebra.diagonal(a);
             }));
    of_array("flatten", by_parts([](Algebra& algebra, Graph& /*graph*/, const Value& a) {
               return algebra.tabulate({a.size()}, [&](std::int64_t k) { return a[k]; });
             }));
    of_array("logdet", log_determinant);
    of_array("lambda_max", largest_eigenvalue);
    of_array("lambda_min", least_eigenvalue);
    for (Function& function : convex_functions()) list.push_back(std::move(function));
    list.push_back({"max", 1, SIZE_MAX, maximum, true});
    list.push_back({"min", 1, SIZE_MAX, mirrored(maximum), true});
    list.push_back(
        bilinear("dot", [](Algebra& algebra, Graph& /*graph*/, const Value& a, const Value& b) -> Value {
          return algebra.inner(a, b);
        }));
    list.push_back({"dot_by", 3, 3, products_by_group, false, true});
    list.push_back(bilinear("outer", outer_product));
    list.push_back({"eye", 1, 1, identity});
    list.push_back(filled("ones", Graph::one));
    list.push_back(filled("zeros", Graph::zero));
    return list;
  }();
  return all;
}

}  // namespace siplog
