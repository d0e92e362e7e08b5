#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "model/graph.hpp"

namespace siplog {

/// What a formula stands for: an expression, or an array of them in C order. Its entries are real parts.
class Value {
 public:
  Value(NodeId scalar = Graph::zero) : scalar_(scalar) {}  // NOLINT(google-explicit-constructor)
  Value(Array::Extents extents, std::vector<NodeId> entries)
      : shape(std::move(extents)), scalar_(entries[0]), entries_(std::move(entries)) {}

  [[nodiscard]] int rank() const { return static_cast<int>(shape.size()); }
  [[nodiscard]] std::int64_t size() const { return shape.empty() ? 1 : std::ssize(entries_); }
  [[nodiscard]] bool is_square() const { return size() == 1 || (rank() == 2 && shape[0] == shape[1]); }
  [[nodiscard]] std::span<const NodeId> entries() const {
    return shape.empty() ? std::span(&scalar_, 1) : std::span(entries_);
  }
  /// A single entry is repeated.
  NodeId operator[](std::int64_t k) const { return size() == 1 ? scalar_ : entries_[k]; }
  /// "a number", "a vector of 3" or "a 2 by 3 matrix"
  [[nodiscard]] std::string description() const;

  Array::Extents shape;
  /// It is a transposed vector.
  bool row = false;
  /// Of the same shape, or null. formula/complex.hpp has the operations that heed it.
  std::shared_ptr<const Value> imaginary;

 private:
  NodeId scalar_;
  std::vector<NodeId> entries_;
};

/// Operands whose shapes do not fit.
class ShapeError : public Error {
 public:
  using Error::Error;
};

/// The operations on values. They throw ShapeError and TooManyOperations, without a place.
class Algebra {
 public:
  explicit Algebra(Graph& graph) : graph_(graph) {}

  /// An array with entry(k) at position k. Throws before the work if it is past the limits.
  template <class Entry>
  Value tabulate(Array::Extents shape, Entry entry) {
    std::vector<NodeId> entries(admit(shape));
    for (std::int64_t k = 0; k < std::ssize(entries); ++k) entries[k] = entry(k);
    return {std::move(shape), std::move(entries)};
  }

  template <class Apply>
  Value entrywise(const Value& a, const Value& b, const char* action, Apply apply) {
    if (a.rank() + b.rank() == 0) return apply(a[0], b[0]);
    Value result = tabulate(common_shape(a, b, action), [&](std::int64_t k) { return apply(a[k], b[k]); });
    result.row = result.rank() == 1 && (a.row || b.row);
    return result;
  }

  Value product(const Value& a, const Value& b);
  /// sum a_k b_k
  NodeId inner(const Value& a, const Value& b);
  /// Entry g is the sum of a_k b_k over the k whose group is g.
  Value inner_by_group(std::span<const std::int64_t> groups, const Value& a, const Value& b);
  Value transposed(const Value& value);
  Value diagonal(const Value& value);
  /// [a, b, ...]
  Value joined(std::span<const Value> items);
  /// [[A, b], [c', d]]
  Value blocks(const std::vector<std::vector<Value>>& rows);

  /// A Hermitian variable, and the real matrix variable that stands for its embedding.
  struct Embedding {
    Value hermitian;
    Value symmetric;
  };
  std::optional<Embedding> embedding;

 private:
  std::int64_t admit(const Array::Extents& shape);
  static const Array::Extents& common_shape(const Value& a, const Value& b, const char* action);
  NodeId inner(const NodeId* a, const NodeId* b, std::int64_t count);

  Graph& graph_;
  std::vector<Term> terms_;
  double entries_ = 0;
  double multiplications_ = 0;
};

}  // namespace siplog
