#include "certify/diagnosis.hpp"
#include "support/compiled.hpp"

namespace siplog {
namespace {

std::string diagnosis_of(const std::string& g) {
  Compiled at("variables = ['a']\nminimize = 'a'\nconstraint = { require = '" + g +
              " <= 1', for_all = { t = [0, 1] } }");
  at.move_to({0.5});
  RowBound bound(at.model);
  return find_undefined(at.instance, bound) + find_concave_kink(at.instance, {});
}

TEST(Diagnosis, NamesAPoleOrAConcaveKinkAndNothingElse) {
  EXPECT_EQ(diagnosis_of("t*a^2"), "");
  EXPECT_EQ(diagnosis_of("(t - 0.5)*a^2"), "");
  EXPECT_TRUE(contains(diagnosis_of("(t - 0.5)*abs(a)"), "not convex"));
  EXPECT_TRUE(contains(diagnosis_of("a/(t - 0.37)"), "t = 0.37"));
}

}  // namespace
}  // namespace siplog
