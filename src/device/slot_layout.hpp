#pragma once

#include "device/offsets.hpp"
#include "model/tables.hpp"

// The arrays that every kind of step has, in groups that stages take as arguments.
namespace siplog {

/// Which parts of an instance's life are stages. The host's general code does the others, one instance at a
/// time.
struct Lockstep {
  bool start = false;
  bool qp = false;
  bool stopping_test = false;
};

/// How an iteration ended. `blocked`: it goes on, but the line search has turned down nearly all of the step.
/// `converged`: it is worth a stopping test. `diverged`: the multipliers are worth a test of infeasibility.
enum class Verdict { go_on, blocked, converged, diverged, stalled, out_of_iterations, solved, infeasible };

/// Points slide on at most so many rows, whose places are then the bits of one word.
constexpr int most_sliding_rows = 4;

/// What the host tells a slot when it loads an instance, or lets one go on.
struct Orders {
  Offset number, first_barrier;
  /// The slot holds an instance; which is new; has new pins; has a new peak, from which its progress is
  /// counted afresh; or was turned down by the stopping test.
  Offset active, loaded, pinned, restarted, refused;
  Offset verdict;
};

/// The parameters of the iteration at hand.
struct Control {
  /// Those of the Orders.
  Offset active, verdict;
  /// The instance is new, or has new pins, and has been evaluated again.
  Offset fresh;
  Offset barrier;
  /// The exchange's tolerance, and how closely the grid search refines a peak.
  Offset gamma, precision;
  /// The dense step's regularisation.
  Offset prox, stiffness, first_shift, next_shift;
};

/// What an iteration found.
struct Report {
  Offset iterations, barrier;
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
  /// More iterations might still satisfy a stopping test that turns this one down.
  Offset refusable;
  Range all;
};

/// What the stopping test adds to the report, if it is a stage. A device that draws adds the fingerprint.
struct Answer {
  Offset objective, gap, fingerprint;
};

/// The record's sizes of the variables, and of the objective; and 1 over those of the rows.
struct Scales {
  Offset unit, objective_unit, row_norm;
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
  /// The rows' own tables.
  Offset terms;
};

/// minimise |u|^2 / 2 + d'u subject to the linearised rows
struct SmallQp {
  /// The number of features where F is one matrix variable and f is linear, and otherwise n.
  int dimension = 0;
  Offset d;
  /// In the first case: R by columns. The features change by R'u.
  Offset factor;
  Offset u;
};

/// What goes to and from the exchange controller in each round.
///
/// If the QP is a stage, each of its constraints has a place, and the equalities have the first ones. A
/// request's value is its place, and sets of places are the bits of a whole number.
struct ExchangePacket {
  /// The controller's decisions: another round; the places in the index set; and the points that join it.
  Offset exchanging, members;
  PointList requests;
  /// For each request, g and then its column of the QP.
  Offset columns;
  int column_size = 0;
  /// The device's proposals: the places with multipliers, and the peaks at the QP's step.
  /// Points that slide have a flag for whether any of that would change the index set.
  Offset proposing, held;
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

/// Gives out the offsets of a slot, after the instance's registers. Steps, stages and devices take their own
/// arrays after these.
class SlotLayout {
 public:
  SlotLayout(const Tables& model_tables, double logdet_weight, Lockstep in_lockstep);

  Offset take(int count);
  /// One square, or one diagonal, for each block.
  Offset take_squares() { return take(tables.squares); }
  Offset take_diagonals() { return take(tables.order); }

  /// One past the last offset. Register blocks may read a little past the last matrix.
  [[nodiscard]] int end() const { return next_ + 8; }
  [[nodiscard]] int size() const { return tables.temporaries + end(); }

  Tables tables;
  double mu;
  Lockstep lockstep;
  Orders orders;
  Control control;
  Report report;
  Answer answer;
  Scales scales;
  Iterate iterate;
  FunctionValues evaluation;
  GridArrays grid;
  SmallQp qp;
  ExchangePacket packet;
  Multipliers multipliers;
  Direction direction;
  LineSearchArrays search;
  Scratch scratch;
  /// All that the host needs, beside x and V, once an instance has a verdict.
  Range outcome;

 private:
  template <class... Offsets>
  Range take_each(int count, Offsets&... offsets);
  PointList take_points(int capacity);

  int next_;
};

}  // namespace siplog
