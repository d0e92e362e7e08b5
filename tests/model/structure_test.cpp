#include "run/run.hpp"
#include "sqp/method.hpp"
#include "support/helpers.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

TEST(Structure, LsiplogAsAFileTakesTheFastStep) {
  const reference::Batch batch = reference::random_lsiplog(10, 5, 1);
  Problem written = Problem::from_file(source_dir + "/examples/lsiplog.toml");
  for (const auto& [name, values] : batch.problem.content().bindings) written.set(name, values);
  siplog::Run run(written, on_cpu(), {});
  EXPECT_TRUE(plan_loop(*run.model(), Method({}, 1)).lockstep.stopping_test);
  for (const Result& result : solve(written, on_cpu()).instances)
    EXPECT_LT(reference::residual(batch.instances[result.instance], result, 1), 1e-6);
}

TEST(Structure, TermsInTAloneAreTabulated) {
  siplog::Run run(Problem::from_file(source_dir + "/examples/fir_filter.toml"), on_cpu(), {});
  const RowTable& row = run.model()->rows[0];
  EXPECT_TRUE(row.in_terms);
  EXPECT_GE(row.shared_terms, 50);
  for (int i = row.on_grid.first; i < row.on_grid.last; ++i) EXPECT_NE(run.model()->code[i].op, Op::cos);
}

// The best line for exp(k t) on [0, b] misses by half of what the chord does.
TEST(Structure, TermsWithoutXAreTabulatedForEachInstance) {
  const std::vector<double> rates{0.5, 1, 2, 3, -1, -4, 0.25, 1.5, 2.5, -2, 0.75};
  for (const std::string end : {"1", "'b'"}) {
    Problem problem = Problem::from_toml(
        "variables = ['p', 'q', 'u']\nminimize = 'u'\nparameters = { k = 1, b = 1 }\n"
        "constraint = { require = 'abs(exp(k*t) - p - q*t) <= u', for_all = { t = [0, " +
        end + "] } }");
    problem.set("k", Array({std::ssize(rates)}, rates));
    siplog::Run run(problem, on_cpu(), {});
    EXPECT_EQ(run.model()->tables.own_terms, 2 * run.model()->rows[0].points);
    for (const Result& result : solve(problem, on_cpu()).instances) {
      const double k = rates[result.instance];
      const double slope = std::expm1(k);
      const double t = std::log(slope / k) / k;
      EXPECT_TRUE(answered_by(Algorithm::sqp, result));
      EXPECT_TRUE(has_value(result, 0.5 * (1 + slope * t - std::exp(k * t)))) << k;
    }
  }
}

}  // namespace
}  // namespace siplog
