// Problems whose answers are published or known in closed form, and kinds of input that break solvers.
#include <fmt/format.h>

#include <numbers>

#include "support/helpers.hpp"
#include "support/known_points.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

struct Known {
  const char* name;
  int variables;
  const char* objective;
  /// The constraint is left <= right.
  const char* left;
  const char* right;
  const char* box;
  double value;
  const char* more = "";

  [[nodiscard]] std::string toml(double row_scale = 1, double objective_scale = 1) const {
    return fmt::format(
        "variables.x.size = {0}\nminimize = '{1}*({2})'\n[[constraint]]\nrequire = '{3}*({4}) <= "
        "{3}*({5})'\nfor_all = {{ {6} }}\n{7}",
        variables, objective_scale, objective, row_scale, left, right, box, more);
  }
};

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

TEST(HardInputs, ALogdetAnswerKeepsItsMatrixInequalities) {
  for (unsigned seed = 0; seed < 9; ++seed) {
    const int m = 2 + static_cast<int>(seed % 3);
    const double scale = std::pow(1000, static_cast<int>(seed / 3) - 1);
    std::vector<reference::MatrixXd> ceilings = reference::random_symmetric(2, m, seed);
    FormulaProblem problem{
        .variables = {{.name = "X", .symmetric = m}}, .maximize = true, .matrices = {{.variable = "X"}}};
    problem.objective = "0";
    for (reference::MatrixXd& ceiling : ceilings) {
      ceiling = scale * (ceiling.lazyProduct(ceiling) + 0.05 * reference::MatrixXd::Identity(m, m)).eval();
      MatrixBlock& block = problem.matrices.emplace_back(MatrixBlock{.logdet = false});
      block.entries.resize(m);
      for (int e = 0; e < m * m; ++e)
        block.entries[e / m].emplace_back(fmt::format("{} - X[{},{}]", ceiling(e), e / m + 1, e % m + 1));
    }
    const Result result = solve_one(Problem(problem));
    ASSERT_EQ(result.status, Status::solved) << seed;
    // With the eigenvalues e of P^-1 S, sum log min(1, e) = (logdet - sum |log e|) / 2.
    const reference::MatrixXd root = reference::power(ceilings[0], -0.5);
    const reference::MatrixXd ratio = root.lazyProduct(ceilings[1]).eval().lazyProduct(root);
    const reference::MatrixXd one = reference::MatrixXd::Identity(m, m);
    const reference::MatrixXd smaller =
        (ratio + one - reference::power((ratio - one).lazyProduct(ratio - one), 0.5)) / 2;
    const double expected = reference::logdet(ceilings[0]) + reference::logdet(smaller);
    EXPECT_NEAR(result.objective, expected, 5e-6 * std::max(1.0, std::abs(expected))) << seed;
    for (const reference::MatrixXd& ceiling : ceilings) {
      EXPECT_GT(reference::smallest_eigenvalue(ceiling - reference::unpack(reference::vector_of(result.x))),
                -1e-12 * scale);
    }
  }
}

TEST(HardInputs, VariablesInAnyUnits) {
  for (const double unit : {1e-6, 1e-3, 1e3, 1e6}) {
    const Result mixed = solve_toml(fmt::format(
        "variables = ['a', 'b', 'c']\nminimize = 'a*{0} + b/2 + c/{0}/3'\n"
        "constraint = {{ require = 'tan(t) <= a*{0} + b*t + c/{0}*t^2', for_all = {{ t = [0, 1] }} }}",
        unit));
    EXPECT_EQ(mixed.status, Status::solved) << unit;
    EXPECT_NEAR(mixed.objective, 0.6490420933, 5e-6) << unit;
    const Result all = solve_toml(
        fmt::format("variables = ['a', 'b', 'c']\nminimize = 'a + b/2 + c/3'\n"
                    "constraint = {{ require = '{}*tan(t) <= a + b*t + c*t^2', for_all = {{ t = [0, 1] }} }}",
                    unit));
    EXPECT_EQ(all.status, Status::solved) << unit;
    EXPECT_NEAR(all.objective / unit, 0.6490420933, 5e-6) << unit;
  }
}

TEST(HardInputs, EmptyAndRepeatedRows) {
  const Result empty = solve_toml(
      "variables = ['x']\nminimize = 'x^2/2 + x'\nconstraint = [{ require = '0*x <= 0' }, { require = '0*x "
      "== 0' }]");
  ASSERT_EQ(empty.status, Status::solved);
  EXPECT_NEAR(empty.x[0], -1, 5e-6);
  const Result twice = solve_toml(
      "variables = ['x', 'y']\nminimize = 'x^2 + 2*y^2'\n"
      "constraint = [{ require = 'x + y == 3' }, { require = 'x + y == 3' }, { require = '0.1*x + 0.1*y == "
      "0.3' }]");
  ASSERT_EQ(twice.status, Status::solved);
  EXPECT_NEAR(twice.x[0], 2, 5e-6);
}

TEST(HardInputs, DependentContacts) {
  const PointTable points{{"p", "q"}, {1, 0, -1, 0, 0, 1, 0, -1, 1, 0, -1, 0, 0, 1, 0, -1}};
  for (const char* require :
       {"(p - c[1])^2 + (q - c[2])^2 + c[3]^2 <= r", "sqrt((p - c[1])^2 + (q - c[2])^2 + c[3]^2) <= r"}) {
    const Result result = solve_one(Problem(
        FormulaProblem{.variables = {{.name = "c", .size = 3, .start = {"0.3", "-2", "1"}}, {.name = "r"}},
                       .objective = "r",
                       .constraints = {{.require = require, .for_each = points}}}));
    EXPECT_EQ(result.status, Status::solved) << require;
    EXPECT_NEAR(result.objective, 1, 5e-6);
  }
}

TEST(HardInputs, PeaksBetweenGridPoints) {
  for (const double width : {5e-4, 1e-6, 1e-9}) {
    const std::string peak = fmt::format("exp(-((t - 0.31337)/{})^2)", width);
    const std::string in_two = fmt::format("exp(-((t - 0.31337)^2 + (s - 0.777)^2)/{}^2)", width);
    for (const auto& [left, box] : {std::pair(peak, "t = [0, 1]"), {in_two, "t = [0, 1], s = [0, 1]"}}) {
      const Result result = solve_toml(Known{"", 1, "x[1]", left.c_str(), "x[1]", box, 0}.toml());
      EXPECT_EQ(result.status, Status::solved) << left;
      EXPECT_EQ(result.feasibility, Feasibility::proved);
      EXPECT_NEAR(result.objective, 1, 5e-6) << left;
    }
  }
}

TEST(HardInputs, ThreeIndices) {
  const Result result = solve_toml(Known{"", 1, "x[1]", "sin(3*a)*sin(2*b + a) - (c - 0.3*a)^2", "x[1]",
                                         "a = [0, 1], b = [0, 1], c = [0, 1]", 0}
                                       .toml());
  EXPECT_EQ(result.status, Status::solved);
  EXPECT_NEAR(result.objective, 1, 5e-6);
}

struct Outcome {
  const char* text;
  Status status;
  /// The objective if it is solved, and otherwise part of the message.
  double value;
  const char* message = "";
};

TEST(Statuses, FollowTheEvidence) {
  const std::vector<Outcome> outcomes{
      {"constraint = [{ require = 'x >= 1 + t', for_all = { t = [0, 1] } }, { require = 'x <= 1.999' }]",
       Status::infeasible, 0},
      {"constraint = [{ require = 'x^2 + y^2 <= 1' }, { require = 'x + y >= 1.5' }]", Status::infeasible, 0},
      {"constraint = [{ require = 'x + y == 1' }, { require = 'x + y == 2' }]", Status::infeasible, 0},
      {"constraint = { require = '0*x <= -1' }", Status::infeasible, 0},
      {"matrix = { entries = [['x', '1'], ['1', '-x']] }", Status::infeasible, 0},
      {"minimize = 'x'\nconstraint = [{ require = 'y <= -1' }, { require = 'y >= 1' }]", Status::infeasible,
       0},
      {"minimize = 'x + y'\nconstraint = { require = 'x + t*y <= 1', for_all = { t = [0, 1] } }",
       Status::unbounded, 0},
      {"matrix = { entries = [['x', '1'], ['1', 'y']] }", Status::unbounded, 0},
      {"minimize = '-x^2 + y^2'\nconstraint = { require = 'x >= 1' }", Status::unbounded, 0},
      {"minimize = '-log(x) + y^2'\nconstraint = { require = 'x >= 1' }", Status::unbounded, 0},
      {"minimize = '-x'\nconstraint = { require = 'y^2 <= x' }", Status::unbounded, 0},
      {"minimize = '-x/1e12'\nconstraint = { require = 'x <= 1e12' }", Status::solved, -1},
      {"minimize = 'x*log(x) + y - 2*sqrt(y)'", Status::solved, -1 - 1 / std::numbers::e},
      {"minimize = '100*(y - x^2)^2 + (1 - x)^2'", Status::solved, 0},
      {"minimize = 'x^4 - 2*x^2 + y^2'", Status::solved, -1},
      {"minimize = '-x*y'\nconstraint = [{ require = 'x + y == 2' }]", Status::solved, -1},
      {"minimize = '-x^2 - y^2'\nconstraint = [{ require = '0.5 <= x <= 1' }, { require = '1 <= y <= 2' }]",
       Status::solved, -5},
      {"minimize = 'x + y'\nconstraint = { require = 'x^2 + y^2 <= 2' }", Status::solved, -2},
      {"minimize = 'x + y'\nconstraint = { require = 'exp(-x) + exp(-y) <= 2' }", Status::solved, 0},
      {"minimize = 'x - y'\nconstraint = { require = 'abs(x - 1) + 2*abs(y) <= 1' }", Status::solved, 0},
      {"maximize = '-x - y'\nmatrix = { entries = [['x', '0'], ['0', 'y']] }", Status::solved, -2},
      {"minimize = 'x + y'\nmu = 0\nmatrix = { entries = [['x', '1'], ['1', 'y']] }", Status::solved, 2},
      {"minimize = 'x'\nconstraint = { require = 'sqrt(1 - t^2) + t*log(1 + t^2)*0 <= x', for_all = { t = "
       "[-1, 1] } }",
       Status::solved, 1},
      {"minimize = 'x'\nconstraint = { require = '-abs(t - 0.3) <= x', for_all = { t = [0, 1] } }",
       Status::solved, 0},
      {"minimize = 'x'\nconstraint = { require = 't <= x', for_all = { t = [2, 2] } }", Status::solved, 2},
      {"minimize = 'x^2 + y^2'\nconstraint = { require = 'x^2 + t*y^2 >= 1', for_all = { t = [1, 2] } }",
       Status::invalid_data, 0, "not convex"},
      {"minimize = 'x'\nconstraint = { require = 't*abs(y) <= x', for_all = { t = [-1, 1] } }",
       Status::invalid_data, 0, "not convex"},
      {"minimize = 'x'\nconstraint = { require = 'log(t) <= x', for_all = { t = [-1, 1] } }",
       Status::invalid_data, 0, "undefined at t = -1"},
      {"minimize = 'x'\nconstraint = { require = '1/(t - 0.3) <= x', for_all = { t = [0, 1] } }",
       Status::invalid_data, 0, "undefined at t = 0.3"},
      {"minimize = '(x - 1)^2'\nconstraint = { require = 'x/(t^2 - 0.1)^2 <= 1', for_all = { t = [0, 1] } }",
       Status::invalid_data, 0, "undefined at t = 0.316"},
      {"minimize = 'x'\nconstraint = { require = 'sqrt((t - 0.31)^2 - 1e-9) <= x', for_all = { t = [0, 1] } "
       "}",
       Status::invalid_data, 0, "undefined at t = 0.3"},
  };
  for (const Outcome& expected : outcomes) {
    SCOPED_TRACE(expected.text);
    const Result result = solve_toml(std::string("variables = ['x', 'y']\n") + expected.text);
    EXPECT_EQ(result.status, expected.status) << result.message;
    EXPECT_TRUE(contains(result.message, expected.message));
    if (expected.status != Status::solved) continue;
    EXPECT_NEAR(result.objective, expected.value, 5e-6);
  }
}

TEST(Statuses, RunningOutOfIterationsIsNoEvidence) {
  Settings settings = on_cpu(1e-5);
  settings.max_iterations = 2;
  EXPECT_EQ(solve(Problem::lsiplog(10), settings, {.count = 9}).summary.count(Status::iteration_limit), 9);
}

Problem example(const std::string& name) { return Problem::from_file(source_dir + "/examples/" + name); }

TEST(Examples, TheFilterEquioscillates) {
  Settings settings = on_cpu();
  settings.tol = 1e-9;
  const Result result = solve_one(example("fir_filter.toml"), settings);
  ASSERT_EQ(result.status, Status::solved);
  const double ripple = result.objective;
  EXPECT_TRUE(ripple > 5e-5 && ripple < 2e-4) << ripple;
  int alternations = 0;
  double sign = 0;
  for (const auto& [lower, upper, wanted] : {std::tuple(0.0, 0.4, 1.0), {0.49, 1.0, 0.0}}) {
    for (int k = 0; k <= 20'000; ++k) {
      double error = -wanted;
      for (int j = 0; j < 51; ++j)
        error += result.x[j] * std::cos(j * std::numbers::pi * std::lerp(lower, upper, k / 20'000.0));
      ASSERT_LT(std::abs(error), ripple + 1e-9);
      if (std::abs(error) < 0.999 * ripple || error * sign > 0) continue;
      sign = error;
      ++alternations;
    }
  }
  EXPECT_GE(alternations, 52);
  EXPECT_NEAR(solve_one(example("fir_filter.toml")).objective, ripple, 1e-6);
}

// The points lie in a parallelogram of area 8, and the ellipse through its corners has pi / 2 times that.
TEST(Examples, TheEllipseAroundPoints) {
  EXPECT_NEAR(solve_one(example("ellipsoid_points.toml")).objective, std::log(4), 5e-6);
}

// John's theorem: the contact points u of the unit ball have weights with sum w u = 0 and sum w u u' = I.
TEST(Examples, TheEllipsoidAroundACurve) {
  const Result result = solve_one(example("ellipsoid_curve.toml"));
  ASSERT_EQ(result.status, Status::solved);
  const Eigen::Matrix3d A = reference::unpack(reference::vector_of(result.x).head(6));
  const Eigen::Vector3d b = reference::vector_of(result.x).tail(3);
  const auto image = [&](double t) -> Eigen::Vector3d {
    return A * Eigen::Vector3d(std::cos(t), std::sin(t), t / std::numbers::pi) + b;
  };
  EXPECT_NEAR(reference::maximum([&](double t) { return image(t).squaredNorm(); }, -std::numbers::pi,
                                 std::numbers::pi),
              1, 1e-6);
  Eigen::Vector3d mean = Eigen::Vector3d::Zero();
  Eigen::Matrix3d moment = Eigen::Matrix3d::Zero();
  for (std::size_t j = 0; j < result.y.size(); ++j) {
    mean += 2 * result.y[j] * image(result.tau[j]);
    moment += 2 * result.y[j] * image(result.tau[j]) * image(result.tau[j]).transpose();
  }
  EXPECT_LT(mean.norm() + (moment - Eigen::Matrix3d::Identity()).norm(), 1e-5);
}

TEST(Examples, TheApproximationForEachRate) {
  const Results results =
      solve(example("approximation.toml").set_parameters(source_dir + "/examples/rates.csv"), on_cpu());
  ASSERT_EQ(results.summary.count(Status::solved), 5);
  const std::array rates{0.5, 1.0, 1.5, 2.0, 3.0};
  for (const Result& result : results.instances) {
    const std::vector<double>& c = result.x;
    const auto error = [&](double t) {
      return std::exp(rates.at(result.instance) * t) - c[0] - t * (c[1] + t * (c[2] + t * c[3]));
    };
    EXPECT_NEAR(reference::maximum(error, 0, 1), result.objective, 1e-6);
    EXPECT_NEAR(reference::maximum([&](double t) { return -error(t); }, 0, 1), result.objective, 1e-6);
  }
  // The minimax error of a cubic for exp on [0, 1].
  EXPECT_NEAR(results.instances[1].objective, 5.4479e-4, 1e-6);
}

}  // namespace
}  // namespace siplog
