#include <fmt/format.h>
#include "support/helpers.hpp"
#include "support/known_points.hpp"
#include "support/known_program.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

#define QUADRIC "(x[1] + x[2]*s + x[3]*v + x[4]*s^2 + x[5]*s*v + x[6]*v^2)"

// TFI2, TFI3, SIPOW1 and OET1 are CUTEst's, on the continuous index set.
const std::array<Known, 8> programs{{
    {"TFI2", 3, "x[1] + x[2]/2 + x[3]/3", "tan(t)", "x[1] + x[2]*t + x[3]*t^2", "t = [0, 1]", 0.6490420933},
    {"TFI3", 3, "exp(x[1]) + exp(x[2]) + exp(x[3])", "1/(1 + t^2)", "x[1] + x[2]*t + x[3]*t^2", "t = [0, 1]",
     4.3011838},
    {"MehrotraPapp", 2, "(x[1] - 2)^2 + (x[2] - 0.2)^2", "5*sin(pi*sqrt(t))/(1 + t^2)*x[1]^2", "x[2]",
     "t = [0, 1]", 3.2211750,
     "[[constraint]]\nrequire = '-1 <= x[1] <= 1'\n[[constraint]]\nrequire = '0 <= x[2] <= 0.2'"},
    {"SIPOW1", 2, "x[2]", "-1 - x[1]*cos(t) - x[2]*sin(t)", "0", "t = [0, '2*pi']", -1},
    {"OET1", 3, "x[3]", "abs(t^2 - x[1]*t - x[2]*exp(t))", "x[3]", "t = [0, 2]", 0.5382453},
    {"Watson8", 6, "x[1] + x[2]/2 + x[3]/2 + x[4]/3 + x[5]/4 + x[6]/3", "exp(s^2 + v^2)", QUADRIC,
     "s = [0, 1], v = [0, 1]", 2.435643},
    {"Watson9", 6, "-4*x[1] - 2*(x[4] + x[6])/3", QUADRIC, "3 + (s^2 - v^2)^2", "s = [-1, 1], v = [-1, 1]",
     -12},
    {"Reemtsen", 7, "x[7]", "abs(log(s + v)*sin(s) - " QUADRIC ")", "x[7]", "s = [0, 1], v = [1, 2.5]",
     0.028063},
}};

class KnownProgram : public testing::TestWithParam<Known> {};

TEST_P(KnownProgram, HasItsValueInAnyUnits) {
  const Known& known = GetParam();
  const Result plain = solve_toml(known.toml());
  for (const auto& [row, objective] :
       {std::pair(1.0, 1.0), {1e-6, 1}, {1e-3, 1}, {1e3, 1}, {1e6, 1}, {1, 1e-6}, {1, 1e6}}) {
    SCOPED_TRACE(testing::Message() << "rows times " << row << ", objective times " << objective);
    const Result result = solve_toml(known.toml(row, objective));
    ASSERT_EQ(result.status, Status::solved);
    EXPECT_TRUE(answered_by(plain.method, result));
    EXPECT_LT(result.residual, 1e-6);
    EXPECT_LT(result.violation, 1e-6 * row);
    EXPECT_NEAR(result.objective / objective, known.value, 5e-6 * std::max(1.0, std::abs(known.value)));
    // The problems in two indices have more than one solution.
    if (known.variables > 3) continue;
    EXPECT_LT((reference::vector_of(result.x) - reference::vector_of(plain.x)).norm(), 1e-3);
  }
}

INSTANTIATE_TEST_SUITE_P(Cases, KnownProgram, testing::ValuesIn(programs),
                         [](const auto& one) { return one.param.name; });

TEST(KnownAnswers, SollyasPolynomial) {
  for (const double tol : {1e-9, 1e-10, 1e-12}) {
    Settings settings = on_cpu();
    settings.tol = tol;
    const Result result = solve_toml(
        Known{"", 7, "x[7]", "abs(exp(t) - sum(j, 1, 6, x[j]*t^(j - 1)))", "x[7]", "t = [0, 1]", 0}.toml(),
        settings);
    EXPECT_EQ(result.status, Status::solved) << tol;
    EXPECT_NEAR(result.objective, 1.1295698e-6, 1.1e-9);
  }
}

TEST(KnownAnswers, RandomProblemsAroundAKnownPoint) {
  for (int structure = 0; structure < reference::structure_count; ++structure) {
    for (unsigned seed = 0; seed < 12; ++seed) {
      Settings settings = on_cpu();
      settings.scaling = static_cast<Scaling>(seed / 4);
      EXPECT_LT(
          recovery_error(around_known_point(static_cast<reference::Structure>(structure), seed), settings),
          2e-4)
          << structure << ", seed " << seed;
    }
  }
}

TEST(KnownAnswers, Sdplib) {
  const std::string folder = source_dir + "/../shared/sdplib/";
  if (!std::filesystem::exists(folder)) GTEST_SKIP() << "SDPLIB's files are not beside the project";
  for (const auto& [name, value] : {std::pair("truss1", -8.999996),
                                    {"truss2", -123.3804},
                                    {"control1", 17.78463},
                                    {"theta1", 23.0},
                                    {"mcp100", 226.1574}}) {
    const Result result = solve_one(Problem::from_file(folder + name + ".dat-s"));
    EXPECT_EQ(result.status, Status::solved) << name;
    EXPECT_NEAR(result.objective, value, 1e-5 * std::abs(value)) << name;
  }
  EXPECT_EQ(solve_one(Problem::from_file(folder + "infp1.dat-s")).status, Status::infeasible);
  EXPECT_EQ(solve_one(Problem::from_file(folder + "infd1.dat-s")).status, Status::unbounded);
}

}  // namespace
}  // namespace siplog
