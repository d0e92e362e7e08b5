#pragma once

#include "model/tables.hpp"
#include "siplog/settings.hpp"

// Where everything that belongs to one slot of a batch lives. Offsets continue the instance's registers.
namespace siplog {

struct Range {
  int first = 0;
  int count = 0;
};

/// A count, then for each point its row, one number (such as its multiplier) and its indices.
struct PointList {
  int count = 0;
  int width = 0;
  int capacity = 0;

  [[nodiscard]] SIPLOG_ANYWHERE int row(int j) const { return count + 1 + j * width; }
  [[nodiscard]] SIPLOG_ANYWHERE int value(int j) const { return row(j) + 1; }
  [[nodiscard]] SIPLOG_ANYWHERE int index(int j) const { return row(j) + 2; }
  [[nodiscard]] Range first(int points) const { return {count, 1 + points * width}; }
};

/// A square matrix stored by rows, or its transpose.
struct Square {
  int at = 0;
  int order = 0;
  bool transposed = false;

  [[nodiscard]] Square transpose() const { return {at, order, !transposed}; }
};

/// What a product's caller knows, so that a device can save work.
enum class Form { general, symmetric, upper_left, upper_right };

/// What the host tells a slot before each iteration.
struct Control {
  int active, fresh, barrier, gamma, precision, prox, stiffness, first_shift, next_shift;
  Range all;
};

/// What a slot tells the host after each iteration. The residual is the paper's R, the infeasibility is the
/// merit function's, the decrement is dx'B dx, and the growth is the size of x in its units.
struct Report {
  int f, residual, violation, infeasibility, step, decrement, shift, growth, broken;
  Range all;
};

struct Plan {
  Tables tables;
  Scaling scaling;
  double mu, armijo, backtrack, to_boundary, scaling_accuracy;
  /// The dimension of the QP: the number of features in the reduced step, and otherwise n.
  int dimension;
  /// The length of the reduced step's columns: n, padded so that they can be independent.
  int height;
  /// The host runs the whole exchange from the triangular factor.
  bool exchange_on_host;
  /// The reduced step takes a triangular factor of the scaling matrix, and no eigendecomposition.
  bool triangular;

  // Seen by the host, like the record.
  Control control;
  Report report;
  /// Each row's violation, as far as the search saw.
  int row_peak;
  /// Multipliers of the equalities; the penalty; the active points and their multipliers.
  int z, rho;
  PointList support;
  /// Peaks that the grid missed, with their radii. Every search starts from them too.
  PointList pins;
  /// The QP's linear term, and in the reduced step the triangular factor by columns after it.
  int d, factor;
  int exchanging;
  PointList requests;
  /// For each request, g and its column. The equalities' columns are requested too.
  int columns;
  int u;
  PointList peaks;
  int host_end;

  // On the device only.
  PointList candidates;
  int grid_values, feature_weights;
  int gradient, dx, x_base, Qx_base, Qdx, work_vector;
  /// Squares, one for each block: F and then its factor; P'; P^-1; and three for work.
  int F, Pt, Pi, first_work, second_work, third_work, dV;
  /// Diagonals, one for each block: the eigenvalues of F V, and two tridiagonal matrices.
  int lambda, primal_diagonal, primal_off, dual_diagonal, dual_off;
  /// psi along the step, up to its logdet terms.
  int psi_linear, psi_quadratic, psi_slope;
  /// Reduced step: the gradient; it and the features, scaled; the scale of each entry; and the reflections.
  int step_gradient, Z, entry_scale, reflection;
  /// Triangular step: four more squares; the factor of Z'Z; the features' multipliers w, and c + A'w.
  int F_factors, V_factors, F_inverse, V_inverse, products, pull_weights, pull;
  /// A step with a smaller decrement keeps its distance from the boundary.
  int safe_decrement;
  /// Dense step: B as a packed upper triangle, what is added to its diagonal, and the search for that.
  int B, B_diagonal, factoring, factor_failed, attempts;
  /// One past the last offset.
  int end;

  [[nodiscard]] SIPLOG_ANYWHERE int column(int j) const { return columns + j * (dimension + 1); }
  [[nodiscard]] int size() const { return tables.temporaries + end; }
};

class Model;
struct Method;
Plan make_plan(const Model& model, const Method& method);

}  // namespace siplog
