#pragma once

#include "certify/feasibility.hpp"
#include "search/matrix_bound.hpp"

namespace siplog {

/// A statement's constraints over boxes, compiled for their proofs.
struct IndexedConstraints {
  explicit IndexedConstraints(Statement& statement);

  [[nodiscard]] bool is_never_proved_convex() const;
  /// A weight that reads t may be negative between the points at which the cone method looks.
  [[nodiscard]] bool is_proved_convex(const double* parameters) const;

  /// The model of those rows alone; null if there are none.
  std::unique_ptr<Model> rows;
  std::vector<MatrixFunction> matrices;
};

/// Tests those constraints as the loop and the rounds of exchange do. The rows come first.
class IndexProof {
 public:
  struct Constraint {
    /// The sum of its multipliers; or of the diagonals of its dual matrices.
    std::vector<double> prices;
    /// The size that its data suggest, and where a search found it lowest.
    double size = 0;
    Index lowest{};
    /// Where the test finds that it fails.
    std::vector<Index> peaks;
  };
  struct Outcome {
    bool holds = true;
    bool defined = true;
    bool proved = true;
    double violation = 0;
    double cost = 0;
  };

  explicit IndexProof(const IndexedConstraints& compiled);

  /// The violations may buy `budget` of the objective.
  Outcome run(const double* parameters, std::span<const double> x, double tol, double budget);

  /// Whether affine rows hold all along a ray from x.
  bool holds_along(const double* parameters, std::span<const double> x, std::span<const double> ray,
                   double tol);

  std::vector<Constraint> constraints;

 private:
  void test_rows(const double* parameters, std::span<const double> x, double tol, double budget,
                 Outcome& outcome);

  const IndexedConstraints& compiled_;
  std::optional<Instance> instance_;
  std::optional<FeasibilityTest> rows_;
  std::vector<double> sizes_;
  std::vector<double> multipliers_;
};

}  // namespace siplog
