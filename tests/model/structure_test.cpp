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
  EXPECT_EQ(row.table_width, 50);
  for (int i = row.on_grid.first; i < row.on_grid.last; ++i) EXPECT_NE(run.model()->code[i].op, Op::cos);
}

}  // namespace
}  // namespace siplog
