#include "support/compiled.hpp"

namespace siplog {
namespace {

bool is_proved_convex(const std::string& g) {
  Compiled at(fmt::format(
      "variables = {{ a = {{}}, b = {{}}, p = {{ lower = 0 }}, q = {{ lower = 0 }} }}\nminimize = 'a'\n"
      "parameters = {{ up = 2, down = -2 }}\nconstraint = {{ require = '{} <= 1 + t', for_all = {{ t = [0, "
      "1] }} }}",
      g));
  return at.instance.unproved().empty();
}

TEST(Convexity, IsProvedByRulesRangesAndTheInstancesSigns) {
  for (const char* g : {"exp(a^2 - log(p))", "1/p", "p^3", "p*log(p)", "p*log(p/q)", "a^2/p", "-sqrt(p*q)",
                        "p^-1*q^-2", "log(exp(a) + exp(b - 1))", "log(1 + exp(a))", "log1p(exp(t*a))",
                        "up*exp(a)", "down*log(p)", "t*a^4", "a^2 - a*b + b^2", "sqrt(1 + a^2)", "cosh(a)"}) {
    EXPECT_TRUE(is_proved_convex(g)) << g;
  }
}

TEST(Convexity, IsNotClaimedOfWhatBendsBothWays) {
  for (const char* g : {"1/a", "a^3", "a*b", "p*q", "p/q", "sqrt(p)", "down*exp(a)", "(t - 1e-9)*a^2",
                        "(a^2 - 1)^2", "sin(a)", "a^2 - 2.000001*a*b + b^2", "log(exp(a) - exp(b))",
                        "log(1 + a^2)", "-p^0.6*q^0.6", "exp(-a^2)", "q*log(p)"}) {
    EXPECT_FALSE(is_proved_convex(g)) << g;
  }
}

}  // namespace
}  // namespace siplog
