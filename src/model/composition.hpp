#pragma once

#include <span>
#include <utility>
#include <vector>

#include "model/operation.hpp"
#include "siplog/problem.hpp"

namespace siplog {

struct Affine {
  std::vector<std::pair<int, Wide>> slopes;
  Wide constant = 0;

  [[nodiscard]] Wide rate(const Wide* direction) const {
    Wide sum = 0;
    for (const auto& [i, slope] : slopes) sum += slope * direction[i];
    return sum;
  }
  [[nodiscard]] Wide at(const Wide* x) const { return constant + rate(x); }
  /// sum |slope_i x_i|
  [[nodiscard]] Wide terms(const Wide* x) const {
    Wide sum = 0;
    for (const auto& [i, slope] : slopes) sum += std::abs(slope * x[i]);
    return sum;
  }
};

/// An operation's value, and its first and second derivatives in its operands a and b.
struct Partials {
  Wide value = 0;
  Wide a = 0;
  Wide b = 0;
  Wide aa = 0;
  Wide ab = 0;
  Wide bb = 0;
};

/// Of any operation that is neither linear nor a power.
Partials partials_of(Op op, Wide a, Wide b = 0);

/// A function of x at one index and one instance, as operations on affine forms of x. Its derivatives can be
/// taken in any basis without squaring the condition of those forms.
///
/// The function is the last sum, plus the callback, plus the norms.
struct Composition {
  /// weight times op(sum a, sum b), of earlier sums
  struct Call {
    Op op;
    int a;
    int b;
    Wide weight;
  };
  struct Sum {
    Affine affine{};
    std::vector<Call> calls{};

    [[nodiscard]] bool varies() const { return !affine.slopes.empty() || !calls.empty(); }
  };
  /// The Euclidean norm of the sums from `first` to before `end`.
  struct Norm {
    int first;
    int end;
  };

  std::vector<Sum> sums;
  std::vector<Norm> norms{};
  /// Called at the first `arguments` sums. It fills the gradient and the Hessian unless they are empty.
  std::function<double(std::span<const double>, std::span<double>, std::span<double>)> callback{};
  int arguments = 0;

  [[nodiscard]] int size() const { return static_cast<int>(sums.size()); }
  [[nodiscard]] bool is_affine() const { return sums.size() == 1 && norms.empty(); }
  /// Whether it only adds norms, and squares, exps and minus logs of affine forms.
  [[nodiscard]] bool is_plainly_convex() const;
  /// Puts x_0 to x_(n-1) before the other sums.
  void prepend_variables(int n);
  /// Turns each square root of a semidefinite quadratic that the last sum adds into a norm.
  void extract_norms();

  /// Sets `values` to the sums' affine parts at x.
  void take_point(const Wide* x, std::vector<Wide>& values) const;
  /// Adds the calls to the affine parts in `values`, and returns the function without its norms.
  Wide complete(std::span<Wide> values) const;
  [[nodiscard]] Partials partials(const Call& call, std::span<const Wide> values) const;
  [[nodiscard]] static Wide length(Norm norm, std::span<const Wide> values);
  /// The derivative of the function without its norms in each sum.
  void adjoints(std::span<const Wide> values, std::vector<Wide>& out) const;
};

}  // namespace siplog
