#pragma once

#include "batch/offsets.hpp"
#include "model/tables.hpp"

// The arrays that every kind of step has, in groups that stages take as arguments.
namespace siplog {

/// What the host tells a slot before each iteration.
struct Control {
  /// The slot holds an instance; which is new, or has new pins, and has to be evaluated.
  Offset active, fresh;
  Offset barrier;
  /// The exchange's tolerance, and how closely the grid search refines a peak.
  Offset gamma, precision;
  /// The dense step's regularisation.
  Offset prox, stiffness, first_shift, next_shift;
  Range all;
};

/// What a slot tells the host after each iteration.
struct Report {
  Offset f;
  /// The paper's R, and the largest g in it.
  Offset residual, violation;
  /// The merit function's.
  Offset infeasibility;
  Offset step;
  /// dx'B dx
  Offset decrement;
  /// What was added to B.
  Offset shift;
  /// The size of x in its units.
  Offset growth;
  /// A factorisation failed, or the direction is not finite.
  Offset broken;
  Range all;
};

struct Iterate {
  Offset x, V, Qx;
};

/// The functions at x.
struct FunctionValues {
  /// xi = A x + b
  Offset features;
  Offset f, gradient;
  /// Each row's violation, as far as the grid search saw.
  Offset row_peak;
  /// The largest scaled violation, plus the scaled |Gx - h|_1.
  Offset infeasibility;
};

/// What the search for max over t of g(x, t) works with.
struct GridArrays {
  /// The change of the features, along which the rows are linearised.
  Offset steps;
  /// Peaks that the grid missed, with their radii. Every search starts from them too.
  PointList pins;
  PointList candidates;
  Offset values;
  Offset coefficients;
};

/// minimise |u|^2 / 2 + d'u subject to the linearised rows
struct SmallQp {
  /// The number of features where F is one matrix variable and f is linear, and otherwise n.
  int dimension = 0;
  Offset d;
  /// In the first case: R by columns, then the features. They change by R'u.
  Offset factor;
  Offset u;
};

/// What goes to and from the exchange controller in each round.
struct ExchangePacket {
  Offset exchanging;
  PointList requests;
  /// For each request, g and then its column of the QP.
  Offset columns;
  int column_size = 0;
  PointList peaks;

  [[nodiscard]] SIPLOG_ANYWHERE int column(int j) const { return columns + j * column_size; }
};

/// The QP's multipliers: of the equalities; the largest, in the rows' units; and of the active points.
struct Multipliers {
  Offset z, largest;
  PointList support;
};

struct Direction {
  Offset dx, dV;
  /// dx'B dx
  Offset decrement;
};

/// The penalty rho, and where the line search starts from.
struct LineSearchArrays {
  Offset rho, x, Qx, Qdx;
};

/// Vectors that hold nothing from one stage to the next: one number for each feature, and for each variable.
struct Scratch {
  Offset features, variables;
};

/// Gives out the offsets of a slot, after the instance's registers. The host sees those before `host_end`.
/// A step takes its own arrays after these.
class SlotLayout {
 public:
  /// The device forms no columns if the exchange runs on the host.
  SlotLayout(const Tables& model_tables, double logdet_weight, bool exchange_on_host);

  Offset take(int count);
  /// One square, or one diagonal, for each block.
  Offset take_squares() { return take(tables.squares); }
  Offset take_diagonals() { return take(tables.order); }

  /// One past the last offset. Register blocks may read a little past the last matrix.
  [[nodiscard]] int end() const { return next_ + 8; }
  [[nodiscard]] int size() const { return tables.temporaries + end(); }

  Tables tables;
  double mu;
  Control control;
  Report report;
  Iterate iterate;
  FunctionValues evaluation;
  GridArrays grid;
  SmallQp qp;
  ExchangePacket packet;
  Multipliers multipliers;
  Direction direction;
  LineSearchArrays search;
  Scratch scratch;
  int host_end = 0;

 private:
  template <class... Offsets>
  Range take_each(int count, Offsets&... offsets);
  PointList take_points(int capacity);

  int next_;
};

}  // namespace siplog
