#pragma once

#include <deque>

#include "certify/feasibility.hpp"
#include "condition/whitening.hpp"

namespace siplog {

/// A search for a contradiction leaves out f, and the rows that are not proved convex.
enum class Purpose { optimum, contradiction };
/// `at_x` is for an x that an earlier path has reached. It stays, and the rows' slopes there give the units.
enum class Origin { middle, at_x };

using WideVector = std::vector<Wide>;

inline Vector narrowed(const WideVector& values) {
  Vector all(std::ssize(values));
  for (Eigen::Index j = 0; j < all.size(); ++j) all[j] = static_cast<double>(values[j]);
  return all;
}

/// An instance with finitely many indices, relaxed so that any point can be made interior.
///
/// x ends with one more variable, the relaxation theta. Each inequality, each block of F and each operand
/// that has to be positive gains theta times its own size. At theta = 0 the problem is the user's.
struct FiniteProblem {
  struct Inequality {
    Composition g;
    /// Its row in the model; or -1 if it keeps an operand, or theta, positive.
    int row = -1;
    Index t{};
  };
  struct Block {
    int order;
    bool logdet;
    std::vector<MatrixEntry> entries;
    /// What theta adds to the diagonal.
    std::vector<double> sizes{};

    /// The whole square at a point; without its constant part if that is a direction.
    [[nodiscard]] WideVector at(const Wide* point, bool direction = false) const;
    /// The sums of the magnitudes of its entries' terms.
    [[nodiscard]] WideVector terms(const Wide* point, bool direction = false) const;
  };

  /// Takes a few indices of each row, and the `peaks`. It starts from the instance's x, moved to the
  /// equalities and perhaps to the middle of the other data.
  FiniteProblem(Instance& instance, std::span<const FeasibilityTest::Peak> peaks, Purpose purpose,
                Origin origin);

  [[nodiscard]] Wide theta() const { return x[n]; }
  /// x in double precision, without the relaxation.
  [[nodiscard]] WideVector rounded() const;
  /// False if the data's squares have overflowed, so that a variable has lost its unit and could not move.
  [[nodiscard]] bool has_units() const {
    return (unit.array() > 0).all() && basis.allFinite() && std::isfinite(length);
  }
  /// Whether f and the inequalities have values at x, and the inequalities hold strictly from `first` on.
  [[nodiscard]] bool is_interior(std::size_t first = 0) const;
  /// Adds a row at one more index, unless x violates it only within the relaxation and round-off, or
  /// `always`. Returns the violation over the row's size.
  double add_point(int row, const Index& t, bool always);
  /// Moves a point, or a direction, onto the equalities.
  void restore_equalities(Wide* point, bool direction) const;
  /// The barrier's parameter: the number of logarithms in it.
  [[nodiscard]] double barrier_order() const;

  int n;
  WideVector x;
  Composition f;
  /// Some inequalities keep an operand of f positive.
  bool objective_has_domain = false;
  /// Theta lowers an exponent that was too large at the start, which changes that term's slopes.
  bool relaxed_exponent = false;
  std::deque<Inequality> inequalities;
  std::vector<Block> blocks;
  std::vector<Affine> equalities;
  Vector unit;
  /// Whitened directions that keep the equalities, and a right inverse of G.
  Matrix basis;
  Matrix right_inverse;
  /// How far the boundaries lie from the start, in that basis.
  double length = 1;
  /// For each row of the model, how much it changes over that length, which is what theta adds to it.
  std::vector<double> row_sizes;
  /// For each row, whether it is proved convex. Only those can contradict each other.
  std::vector<bool> convex_rows;

 private:
  void condition(bool centre, const std::vector<Affine>& tangents);
  void lengthen_for(const Block& block);
  [[nodiscard]] double reach(const Affine& form) const;
  void relax_operands(Composition& function, std::vector<Inequality>& domains);
  [[nodiscard]] double size_of(const Composition& g) const;
  void relax(Inequality& inequality);
  void relax(Block& block) const;

  const Model* model_;
  InstanceData data_;
  Purpose purpose_;
  /// The instance's own start, which says on which side of 0 a divisor belongs.
  WideVector start_;
};

/// g at x, with its norms; leaves the sums in `values`.
Wide value_at(const Composition& g, const Wide* x, WideVector& values);
/// A variable may have several slopes in it.
Affine tangent_at(const Composition& g, const WideVector& x);

}  // namespace siplog
