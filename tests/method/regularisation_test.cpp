#include "method/regularisation.hpp"
#include <gtest/gtest.h>

namespace siplog {
namespace {

TEST(Regularisation, TheShiftRisesAfterAShortStepAndIsDroppedAfterLongOnes) {
  Regularisation regularisation({.curved_objective = true});
  regularisation.update({.step = 0.05, .shift = 2}, false);
  EXPECT_GT(regularisation.first_shift(), 2);
  for (int k = 0; k < 6; ++k)
    regularisation.update({.step = 1, .shift = regularisation.first_shift()}, false);
  EXPECT_EQ(regularisation.first_shift(), 0);
  EXPECT_GT(regularisation.next_shift(), 0);
  EXPECT_GT(regularisation.stiffness(), 2);
}

TEST(Regularisation, TheProximalTermFadesButStaysPositive) {
  Regularisation regularisation({.order = 1});
  for (int k = 0; k < 400; ++k) regularisation.update({.step = 1}, true);
  EXPECT_GT(regularisation.prox(), 0);
  EXPECT_LT(regularisation.prox(), 1e-10);
  EXPECT_EQ(regularisation.stiffness(), 0);
}

}  // namespace
}  // namespace siplog
