#pragma once

#include <set>

#include "model/combination.hpp"
#include "model/composition.hpp"
#include "model/program.hpp"

namespace siplog {

/// An expression, laid out so that it can be turned into a Composition at any parameters and index.
class Expansion {
 public:
  /// Adds to `read` the parameters that the slopes of the sums read. The last sum counts only if `with_last`.
  Expansion(Graph& graph, NodeId root, bool with_last, std::set<int>& read);

  [[nodiscard]] Composition at(const double* parameters, const double* t) const;

 private:
  /// With the constant parts of the coefficients.
  Composition function_;
  /// Their other parts: for each sum its constant, its slopes, and the weights of its calls.
  Program coefficients_;
};

}  // namespace siplog
