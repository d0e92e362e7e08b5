#include "sqp/stages/regularisation.hpp"

#include "support/tile.hpp"

namespace siplog::baseline {
namespace {

TEST(Regularisation, TheShiftRisesAfterAShortStepAndIsDroppedAfterLongOnes) {
  const ControlRule rule{.curved_objective = true};
  Regularisation regularisation;
  regularisation.update(rule, {.step = splat(0.05), .shift = splat(2)}, in_all_lanes(false));
  EXPECT_GT(regularisation.first_shift()[0], 2);
  for (int k = 0; k < 6; ++k)
    regularisation.update(rule, {.step = splat(1), .shift = regularisation.first_shift()},
                          in_all_lanes(false));
  EXPECT_EQ(regularisation.first_shift()[0], 0);
  EXPECT_GT(regularisation.next_shift()[0], 0);
  EXPECT_GT(regularisation.stiffness()[0], 2);
}

TEST(Regularisation, TheProximalTermFadesButStaysPositive) {
  const ControlRule rule{.order = 1};
  Regularisation regularisation;
  for (int k = 0; k < 400; ++k) regularisation.update(rule, {.step = splat(1)}, in_all_lanes(true));
  EXPECT_GT(regularisation.prox()[0], 0);
  EXPECT_LT(regularisation.prox()[0], 1e-10);
  EXPECT_EQ(regularisation.stiffness()[0], 0);
}

}  // namespace
}  // namespace siplog::baseline
