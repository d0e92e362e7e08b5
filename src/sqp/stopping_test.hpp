#pragma once

#include "certify/duality_gap.hpp"
#include "certify/feasibility.hpp"
#include "device/slot_layout.hpp"
#include "siplog/result.hpp"
#include "sqp/method.hpp"

namespace siplog {

/// Decides whether an iterate of the loop is `solved`: its multipliers must bound the gap, and its
/// constraints must hold over all of T. For the families, R must pass the tolerance too.
class StoppingTest {
 public:
  explicit StoppingTest(const Model& model) : feasibility_(model) {}

  /// Takes a slot's outcome, and sets the result's objective. The instance holds the slot's x and V.
  void take(Instance& instance, const SlotLayout& layout, Strided slot, Result& result);
  /// Sets the result's status if it is solved with a gap within `goal`, or turns out invalid. Otherwise
  /// returns the peaks of g, if any, that the loop's search has to learn of.
  std::span<const FeasibilityTest::Peak> run(Instance& instance, const Method& method, double goal,
                                             Result& result);

 private:
  DualityGap gap_;
  FeasibilityTest feasibility_;
  std::vector<Multiplier> multipliers_;
  /// For each row: the sum of its multipliers, its size, and the violation that the loop saw.
  std::vector<double> row_multipliers_;
  std::vector<double> row_sizes_;
  std::vector<double> row_peaks_;
  /// mu logdet F, which is NaN unless F without the lift is positive definite.
  double logdet_term_ = 0;
  std::vector<double> square_;
};

/// In large units, or after the barrier method, R may be above the tolerance although the instance is solved.
/// The relative gap then stands for it.
inline void settle_residual(double tol, Result& result) {
  if (result.status == Status::solved && !(result.residual < tol))
    result.residual = tol * result.gap / promised_gap(tol, result.objective);
}

}  // namespace siplog
