#pragma once

#include <functional>

#include "formula/value.hpp"

// Complex values as pairs of real ones. The solver sees only real expressions.
namespace siplog {

using RealBilinear = std::function<Value(const Value&, const Value&)>;

/// It is real if the imaginary parts are 0 by their form.
Value complex_of(Value real, Value imaginary);
Value real_part(Value value);
Value imaginary_part(Algebra& algebra, const Value& value);
bool any_complex(std::span<const Value> values);

Value conjugate(Algebra& algebra, Graph& graph, const Value& value);
Value modulus(Algebra& algebra, Graph& graph, const Value& value);
Value complex_exponential(Algebra& algebra, Graph& graph, const Value& value);
/// + - * / or ^, entry by entry. A complex base takes only whole, constant exponents.
Value complex_entrywise(Algebra& algebra, Graph& graph, Op op, const char* action, const Value& a,
                        const Value& b);
Value complex_bilinear(Algebra& algebra, Graph& graph, const RealBilinear& product, const Value& a,
                       const Value& b);
/// For an operation that only picks and arranges entries.
Value rearranged(std::span<const Value> items, const std::function<Value(std::span<const Value>)>& arrange);

/// [A, -B; B, A] for A + iB, which has each of its eigenvalues and singular values twice.
Value real_embedding(Algebra& algebra, Graph& graph, const Value& matrix);

/// An expression of the parameters that is negative unless the imaginary parts are round-off, for all
/// variables and indices. It is a constant if the parameters do not matter.
NodeId margin_of_reality(Graph& graph, const Value& value);

}  // namespace siplog
