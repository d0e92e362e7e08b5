#include "problem/from_arrays.hpp"

#include <fmt/format.h>

#include "problem/fingerprint.hpp"
#include "siplog/error.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// The extent of an axis counted from the back, which is the same with and without an instance axis.
int extent(const std::string& name, const Array& values, int from_back, int limit) {
  if (values.rank() < from_back) {
    throw Error(fmt::format("'{}' has shape {}, but needs at least {} axes", name, shape_text(values.shape()),
                            from_back));
  }
  const std::int64_t found = values.shape()[values.rank() - from_back];
  if (found > limit)
    throw Error(
        fmt::format("'{}' has shape {}, past the limit of {}", name, shape_text(values.shape()), limit));
  return static_cast<int>(found);
}

class Builder {
 public:
  Builder(const ArrayProblem& problem, Prepared& prepared)
      : problem_(problem),
        statement_(prepared.statement),
        graph_(statement_.graph),
        source_(prepared.source) {}

  void build() {
    n_ = problem_.variables == 0 && problem_.c.given() ? extent("c", problem_.c, 1, max_variables)
                                                       : problem_.variables;
    if (n_ < 1 || n_ > max_variables)
      throw Error(fmt::format("give c, or a number of variables from 1 to {}", max_variables));
    for (int i = 1; i <= n_; ++i) statement_.add_variable(fmt::format("x{}", i));
    if (problem_.c.given())
      statement_.objective = statement_.linear_form(source_.add_array("c", {n_}, problem_.c));
    if (problem_.Q.given()) statement_.quadratic = source_.add_array("Q", {n_, n_}, problem_.Q, true);
    statement_.callback = problem_.objective;

    for (const PolynomialConstraint& polynomial : problem_.polynomials) add_polynomial(polynomial);
    for (const CallbackConstraint& constraint : problem_.callbacks) {
      if (!constraint.g || constraint.box.size() > max_box_indices)
        throw Error("a callback constraint needs a function, and at most 3 indices");
      Statement::Row& row = add_row(Graph::zero, constraint.box);
      row.callback = constraint.g;
      row.declared_convex = constraint.convex;
    }
    for (const NodeId g : affine_rows("C", problem_.C, "d", problem_.d)) add_row(g, {});
    for (const NodeId g : affine_rows("G", problem_.G, "h", problem_.h)) add_row(g, {}).equality = true;
    add_bounds("lower", problem_.lower, &Statement::Hint::lower);
    add_bounds("upper", problem_.upper, &Statement::Hint::upper);
    statement_.add_bound_rows(static_cast<int>(statement_.rows.size()));
    for (const AffineMatrix& matrix : problem_.matrices) add_block(matrix);
    statement_.parameters = source_.width();
  }

 private:
  /// The rows of A x - b.
  std::vector<NodeId> affine_rows(const std::string& name, const Array& A, const std::string& right_name,
                                  const Array& b) {
    if (!A.given() && b.given()) throw Error(fmt::format("'{}' needs '{}'", right_name, name));
    if (!A.given()) return {};
    const int count = extent(name, A, 2, max_rows);
    const int first = source_.add_array(name, {count, n_}, A);
    const int right = b.given() ? source_.add_array(right_name, {count}, b) : -1;
    std::vector<NodeId> rows(count);
    for (int r = 0; r < count; ++r) {
      rows[r] = graph_.subtract(statement_.linear_form(first + r * n_),
                                right < 0 ? Graph::zero : graph_.leaf(Op::parameter, right + r));
    }
    return rows;
  }

  Statement::Row& add_row(NodeId g, const std::vector<std::pair<double, double>>& box) {
    const int number = static_cast<int>(statement_.rows.size());
    Statement::Row row{.g = g, .number = number, .label = fmt::format("constraint {}", number)};
    for (const auto& [lower, upper] : box) {
      if (!(lower < upper) || !std::isfinite(upper - lower))
        throw Error(fmt::format("{}: [{}, {}] is not a finite range", row.label, lower, upper));
      row.box.emplace_back(graph_.constant(lower), graph_.constant(upper));
    }
    return statement_.rows.emplace_back(std::move(row));
  }

  void add_polynomial(const PolynomialConstraint& polynomial) {
    NodeId g = Graph::zero;
    int degree = 0;
    for (const NodeId term : affine_rows("A", polynomial.A, "b", polynomial.b)) {
      g = graph_.add(g, graph_.multiply(term, graph_.power(graph_.leaf(Op::index, 0), degree++)));
    }
    add_row(g, {{polynomial.lower, polynomial.upper}}).names = {"t"};
  }

  void add_bounds(const char* name, const std::vector<double>& bounds, NodeId Statement::Hint::*hint) {
    if (!bounds.empty() && std::ssize(bounds) != n_)
      throw Error(fmt::format("'{}' has {} entries, but needs {}", name, bounds.size(), n_));
    for (std::size_t i = 0; i < bounds.size(); ++i) {
      if (std::isnan(bounds[i])) throw Error(fmt::format("'{}' holds NaN", name));
      statement_.hints[i].*hint = graph_.constant(bounds[i]);
    }
  }

  void add_block(const AffineMatrix& matrix) {
    const int m =
        matrix.F.given() ? extent("F", matrix.F, 1, max_order) : static_cast<int>(std::sqrt(2.0 * n_));
    if (!matrix.F.given() && triangle(m) != n_)
      throw Error(fmt::format("without F, x is a triangle, but {} is not m (m + 1) / 2 for any m", n_));
    if (m < 1) throw Error("'F' is empty");
    const int constant = matrix.F0.given() ? source_.add_array("F0", {m, m}, matrix.F0, true) : -1;
    const int slopes = matrix.F.given() ? source_.add_array("F", {n_, m, m}, matrix.F, true) : -1;
    // Shared matrices keep their zeros out of the model.
    const double* shared = slopes >= 0 && !source_.parts().back().per_instance
                               ? source_.parts().back().values.memory()
                               : nullptr;
    Statement::Block block{
        .order = m, .logdet = matrix.logdet, .label = fmt::format("matrix {}", statement_.blocks.size() + 1)};
    for (int i = 0; i < m; ++i) {
      for (int j = i; j < m; ++j) {
        NodeId value = slopes < 0 ? graph_.leaf(Op::variable, packed(i, j, m)) : Graph::zero;
        for (int k = 0; k < n_ && slopes >= 0; ++k) {
          const int at = (k * m + i) * m + j;
          if (shared != nullptr && shared[at] == 0) continue;
          value = graph_.add(
              value, graph_.multiply(graph_.leaf(Op::parameter, slopes + at), graph_.leaf(Op::variable, k)));
        }
        block.entries.push_back(
            {i, j,
             constant < 0 ? value : graph_.add(value, graph_.leaf(Op::parameter, constant + i * m + j))});
      }
    }
    statement_.blocks.push_back(std::move(block));
  }

  const ArrayProblem& problem_;
  Statement& statement_;
  Graph& graph_;
  Source& source_;
  int n_ = 0;
};

}  // namespace

Prepared prepare_arrays(const ArrayProblem& problem) {
  Prepared prepared;
  Builder(problem, prepared).build();
  prepared.fingerprint = fingerprint_of(problem);
  return prepared;
}

}  // namespace siplog
