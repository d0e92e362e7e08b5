#pragma once

#include "model/instance.hpp"
#include "model/program.hpp"
#include "search/branch_and_bound.hpp"

namespace siplog {

/// A matrix inequality E(x, t) >= 0, compiled for the host.
struct MatrixFunction {
  MatrixFunction(Statement& statement, const Statement::MatrixInequality& inequality);

  /// Point k of a sequence that fills the set evenly: a listed point, or a position in the unit box, whose
  /// corners come first.
  [[nodiscard]] Index spread_position(unsigned k) const;

  Statement::Row set;
  int order;
  int indices;
  /// The packed entries, and then the sums of the magnitudes of the diagonal's terms.
  Program entries;
  /// For a box: derivatives_in_t of each entry, and the ends.
  Program derivatives;
  Program ends;
};

/// Tests E(x, t) + diag(allowed) >= 0 over a whole index set.
class MatrixBound {
 public:
  struct Outcome {
    /// Separate points where it fails, the worst first.
    std::vector<Index> peaks;
    /// Says where it is undefined, if it is.
    std::string undefined{};
    bool proved = true;
    /// The largest of -lambda_min E that was found.
    double violation = 0;
  };

  MatrixBound(const MatrixFunction& function, const double* parameters);

  [[nodiscard]] bool is_empty() const;
  [[nodiscard]] Index point_at(Index position) const;
  [[nodiscard]] Index position_of(Index t) const;
  /// Returns the largest terms of each diagonal entry.
  std::vector<double> take(std::span<const double> x);
  /// Without `prove` it only searches from a grid.
  Outcome test(std::span<const double> allowed, bool prove = true);
  /// For a box that has been searched already, and was found lowest at this point.
  Outcome prove(std::span<const double> allowed, const Index& lowest);
  /// After a test: unit vectors v for which v'E(t)v is too low.
  std::vector<std::vector<double>> violated_directions(const Index& t);

 private:
  void begin(std::span<const double> allowed);
  [[nodiscard]] int grid_size() const;
  [[nodiscard]] Index grid_point(int k) const;
  /// Leaves E(t) in `square_`, with a unit diagonal as what is allowed if `scaled`. False if it is undefined.
  bool evaluate_at(const Index& t, bool scaled);
  /// The smallest eigenvalue of that.
  double margin(const Index& t);
  void note_violation(const Index& t);
  /// The lowest point of the margin that is near a peak of minus it.
  Index descend(Maximum::Violation peak);
  void search_grid();
  void subdivide();
  void enclose(std::span<const Box> boxes, std::span<Enclosure> enclosures);
  /// Sets `remainders_` for the box in that lane, and returns their sum.
  double bound_remainders(const Box& box, int lane, bool second_order);
  bool holds_with_remainder(const Box& box, int lane, bool second_order);

  const MatrixFunction& function_;
  const double* parameters_;
  int side_ = 0;
  /// 0 for a list of points.
  int axes_;
  Box box_;
  std::vector<double> x_;
  Evaluator<> entries_;
  Evaluator<PointLanes> at_centres_;
  Evaluator<BoxLanes> over_boxes_;
  /// 1 / sqrt(allowed)
  std::vector<double> scales_;
  std::vector<double> square_;
  std::vector<double> factor_;
  std::vector<double> remainders_;
  Outcome outcome_;
};

}  // namespace siplog
