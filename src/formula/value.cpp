#include "formula/value.hpp"

#include <fmt/format.h>

#include <numeric>

#include "support/interruption.hpp"

namespace siplog {
namespace {

constexpr double most_entries = 40e6;
constexpr double most_multiplications = 400e6;

/// In a block, a vector is a column unless it is transposed.
std::int64_t height(const Value& value) { return value.rank() == 0 || value.row ? 1 : value.shape[0]; }
std::int64_t width(const Value& value) { return value.size() / height(value); }

void require_matrix(const Value& value) {
  if (value.rank() > 2)
    throw ShapeError(fmt::format("this is {}: take a matrix of it, as in A[1,:,:]", value.description()));
}

/// The widths of a row's blocks. A 0 takes that of a block above or below it.
std::vector<std::int64_t> widths_of(const std::vector<Value>& row,
                                    const std::vector<std::vector<Value>>& rows) {
  std::vector<std::int64_t> widths;
  for (std::size_t c = 0; c < row.size(); ++c) {
    widths.push_back(width(row[c]));
    if (row[c].rank() > 0 || row[c][0] != Graph::zero) continue;
    for (const std::vector<Value>& other : rows) {
      if (other.size() == row.size()) widths.back() = std::max(widths.back(), width(other[c]));
    }
  }
  return widths;
}

}  // namespace

std::string Value::description() const {
  if (rank() == 0) return "a number";
  if (rank() == 1) return fmt::format("a {}vector of {}", row ? "transposed " : "", shape[0]);
  return fmt::format("a {} {}", fmt::join(shape, " by "), rank() == 2 ? "matrix" : "array");
}

std::int64_t Algebra::admit(const Array::Extents& shape) {
  checkpoint();
  const double size = std::accumulate(shape.begin(), shape.end(), 1.0, std::multiplies<double>());
  entries_ += size;
  if (entries_ > most_entries)
    throw TooManyOperations(
        fmt::format("the formulas' arrays may have at most {:.0f} entries in all", most_entries));
  return static_cast<std::int64_t>(size);
}

const Array::Extents& Algebra::common_shape(const Value& a, const Value& b, const char* action) {
  if (a.shape == b.shape || (b.size() == 1 && a.rank() > 0)) return a.shape;
  if (a.size() == 1) return b.shape;
  const bool meant_as_product = std::string_view(action) == "multiply" && a.shape.back() == b.shape.front();
  throw ShapeError(fmt::format("cannot {} {} and {} entry by entry{}", action, a.description(),
                               b.description(),
                               meant_as_product ? "; a matrix product is written with '@'" : ""));
}

// Terms with x stay in one dot, and constant ones never reach the graph.
NodeId Algebra::inner(const NodeId* a, const NodeId* b, std::int64_t count) {
  terms_.clear();
  double number = 0;
  NodeId rest = Graph::zero;
  for (std::int64_t k = 0; k < count; ++k) {
    if (a[k] == Graph::zero || b[k] == Graph::zero) continue;
    const bool in_first = graph_.depends(a[k], on_variables);
    const bool in_second = graph_.depends(b[k], on_variables);
    if (in_first && in_second) {
      terms_.push_back({Graph::one, graph_.multiply(a[k], b[k])});
    } else if (in_first || in_second) {
      terms_.push_back(in_first ? Term{b[k], a[k]} : Term{a[k], b[k]});
    } else if (graph_.is_constant(a[k]) && graph_.is_constant(b[k])) {
      number += graph_[a[k]].value * graph_[b[k]].value;
    } else {
      rest = graph_.add(rest, graph_.multiply(a[k], b[k]));
    }
  }
  return graph_.add(graph_.add(graph_.constant(number), rest), graph_.dot(terms_));
}

NodeId Algebra::inner(const Value& a, const Value& b) {
  if (a.shape != b.shape)
    throw ShapeError(fmt::format("dot needs equal shapes, not {} and {}", a.description(), b.description()));
  return inner(a.entries().data(), b.entries().data(), a.size());
}

Value Algebra::inner_by_group(std::span<const std::int64_t> groups, const Value& a, const Value& b) {
  if (std::ssize(groups) != a.size() || a.size() != b.size())
    throw ShapeError(fmt::format("dot_by needs a group for each product, but has {} for {} and {}",
                                 groups.size(), a.description(), b.description()));
  std::vector<std::int64_t> order(groups.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](auto i, auto j) { return groups[i] < groups[j]; });
  auto next = order.begin();
  std::vector<NodeId> left;
  std::vector<NodeId> right;
  return tabulate({groups[order.back()] + 1}, [&](std::int64_t group) {
    left.clear();
    right.clear();
    for (; next != order.end() && groups[*next] == group; ++next) {
      left.push_back(a[*next]);
      right.push_back(b[*next]);
    }
    return inner(left.data(), right.data(), std::ssize(left));
  });
}

Value Algebra::product(const Value& a, const Value& b) {
  require_matrix(a);
  require_matrix(b);
  const auto refuse = [&](const char* cause) {
    throw ShapeError(
        fmt::format("'@' cannot multiply {} by {}: {}", a.description(), b.description(), cause));
  };
  if (a.rank() == 0 || b.rank() == 0) refuse("write '*' for a multiple");
  if (a.rank() == 1 && !a.row && b.row && a.size() + b.size() > 2)
    refuse("write dot(a, b) for the number, or outer(a, b) for the matrix");
  const std::int64_t count = a.shape.back();
  if (count != b.shape.front()) refuse("the inner sizes differ");
  Array::Extents shape(a.shape.begin(), a.shape.end() - 1);
  shape.insert(shape.end(), b.shape.begin() + 1, b.shape.end());
  const std::int64_t columns = b.size() / count;
  multiplications_ += static_cast<double>(a.size() * columns);
  if (multiplications_ > most_multiplications)
    throw TooManyOperations(
        fmt::format("matrix products may take at most {:.0f} multiplications", most_multiplications));
  const Value by_columns = transposed(b);
  Value result = tabulate(shape, [&](std::int64_t k) {
    if (k % 256 == 0) checkpoint();
    return inner(&a.entries()[k / columns * count], &by_columns.entries()[k % columns * count], count);
  });
  result.row = a.row && result.rank() == 1;
  return result;
}

Value Algebra::transposed(const Value& value) {
  require_matrix(value);
  if (value.rank() < 2) {
    Value same = value;
    same.row = value.rank() == 1 && !value.row;
    return same;
  }
  const std::int64_t rows = value.shape[0];
  const std::int64_t columns = value.shape[1];
  return tabulate({columns, rows}, [&](std::int64_t k) { return value[k % rows * columns + k / rows]; });
}

Value Algebra::diagonal(const Value& value) {
  if (value.rank() == 0) return value;
  const std::int64_t order = value.shape[0];
  if (value.rank() == 1)
    return tabulate({order, order},
                    [&](std::int64_t k) { return k % (order + 1) == 0 ? value[k / order] : Graph::zero; });
  if (!value.is_square()) throw ShapeError(value.description() + " is not square");
  return tabulate({order}, [&](std::int64_t k) { return value[k * (order + 1)]; });
}

Value Algebra::joined(std::span<const Value> items) {
  if (std::any_of(items.begin(), items.end(), [](const Value& item) { return item.rank() > 1 || item.row; }))
    return blocks({{items.begin(), items.end()}});
  std::vector<NodeId> entries;
  for (const Value& item : items) entries.insert(entries.end(), item.entries().begin(), item.entries().end());
  return tabulate({std::ssize(entries)}, [&](std::int64_t k) { return entries[k]; });
}

Value Algebra::blocks(const std::vector<std::vector<Value>>& rows) {
  std::vector<NodeId> entries;
  std::int64_t total = 0;
  for (const std::vector<Value>& row : rows) {
    const auto lower = [](const Value& a, const Value& b) { return height(a) < height(b); };
    const Value& tallest = *std::max_element(row.begin(), row.end(), lower);
    for (const Value& block : row) {
      require_matrix(block);
      if (height(block) == height(tallest) || (block.rank() == 0 && block[0] == Graph::zero)) continue;
      throw ShapeError(fmt::format("blocks side by side need as many rows, but these are {} and {}{}",
                                   block.description(), tallest.description(),
                                   block.rank() == 0 ? "; a multiple of I is written c*eye(n)" : ""));
    }
    const std::vector<std::int64_t> widths = widths_of(row, rows);
    const std::int64_t own = std::accumulate(widths.begin(), widths.end(), std::int64_t{0});
    if (total > 0 && own != total) {
      throw ShapeError(fmt::format(
          "row 1 of the blocks has {} columns, but row {} has {}; a vector is a column, and b' a row", total,
          &row - rows.data() + 1, own));
    }
    total = own;
    admit({height(tallest), total});
    for (std::int64_t i = 0; i < height(tallest); ++i) {
      for (std::size_t c = 0; c < row.size(); ++c) {
        for (std::int64_t j = 0; j < widths[c]; ++j) entries.push_back(row[c][i * widths[c] + j]);
      }
    }
  }
  const Array::Extents shape{std::ssize(entries) / total, total};
  return {shape, std::move(entries)};
}

}  // namespace siplog
