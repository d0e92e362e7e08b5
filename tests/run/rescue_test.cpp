#include <numbers>
#include "support/helpers.hpp"

namespace siplog {
namespace {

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
       Status::solved, 1, "not proved convex"},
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

}  // namespace
}  // namespace siplog
