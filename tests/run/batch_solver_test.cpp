#include "cpu/backend.hpp"
#include "support/compiled.hpp"
#include "support/interruption.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

TEST(Batches, AnInstanceHasTheSameBitsAloneAndOnAnyNumberOfThreads) {
  const Problem formulas = Problem::from_file(source_dir + "/examples/approximation.toml");
  for (const CpuBackend& backend : cpu_backends()) {
    for (const auto& [problem, count] : {std::pair(Problem::lsiplog(3), 60),
                                         {Problem::lsiplog(9), 40},
                                         {Problem::nsiplog(5), 30},
                                         {Problem::nsiplog(14), 10},
                                         {formulas, 20}}) {
      Settings settings = on_cpu(1e-3);
      settings.isa = backend.name;
      settings.threads = 1;
      const Results together = solve(problem, settings, {count, 0, 5});
      settings.threads = 3;
      const Results shifted = solve(problem, settings, {count - 3, 3, 5});
      for (const Result& result : shifted.instances)
        EXPECT_TRUE(same_bits(result, together.instances[result.instance]))
            << backend.name << result.instance;
      for (const int k : {0, count / 2, count - 1})
        EXPECT_TRUE(same_bits(solve(problem, settings, {1, k, 5}).instances[0], together.instances[k]));
    }
  }
}

TEST(Batches, BadInstancesGetTheirOwnStatusesAndHarmNoOther) {
  const reference::Batch batch = reference::lsiplog_with_bad_instances(8, 14);
  for (const Result& result : solve(batch.problem, on_cpu(1)).instances) {
    const Status expected = result.instance == 0
                                ? Status::invalid_data
                                : (result.instance == 2 ? Status::infeasible : Status::solved);
    EXPECT_EQ(result.status, expected);
    if (expected != Status::solved) continue;
    EXPECT_TRUE(same_bits(result, solve(batch.problem, on_cpu(1), {1, result.instance}).instances[0]));
  }
}

// At m = 2 the matrices with trace 1 are a disc, which a grid can search for a feasible one.
TEST(Batches, InfeasibleMeansInfeasible) {
  const reference::Batch batch = reference::random_lsiplog(2, 60, 10);
  const Results results = solve(batch.problem, on_cpu(1e-2));
  EXPECT_GT(results.summary.count(Status::infeasible), 5);
  for (const Result& result : results.instances) {
    const reference::Dense& problem = batch.instances[result.instance];
    if (result.status != Status::infeasible) {
      EXPECT_EQ(result.status, Status::solved);
      EXPECT_LT(reference::residual(problem, result, 1e-2), 1e-6);
      continue;
    }
    reference::MatrixXd rows(201, 3);
    for (int k = 0; k <= 200; ++k) rows.row(k) = problem.a(k / 200.0);
    for (int k = 0; k < 600; ++k) {
      const double radius = 0.05 * (k % 10 + 1);
      const Eigen::Vector3d x(0.5 + radius * std::cos(k), radius * std::sin(k), 0.5 - radius * std::cos(k));
      ASSERT_GT(rows.lazyProduct(x).maxCoeff(), 0) << result.instance;
    }
  }
}

// At m = 2 the search for the boundary lands exactly on it, and the nonconvex instances tend to jam there.
TEST(Batches, NoInstanceIsLeftUndecided) {
  for (const double mu : {1.0, 1e-5}) {
    const Summary summary = solve(Problem::lsiplog(2), on_cpu(mu), {.count = 3000}).summary;
    EXPECT_EQ(summary.count(Status::solved) + summary.count(Status::infeasible), summary.instances);
  }
  for (const Result& result : solve(Problem::nsiplog(10), on_cpu(1e-3), {.count = 500}).instances) {
    EXPECT_EQ(result.status, Status::solved);
    EXPECT_LT(result.iterations, 60) << result.instance;
  }
}

// Each has a peak that the grid hides from the merit function, but not from the QP.
TEST(Batches, AHiddenPeakDoesNotBlockTheLineSearch) {
  for (const std::int64_t instance : {781'859, 1'653'576}) {
    const Result result =
        solve(Problem::lsiplog(10), on_cpu(1), {.count = 1, .first = instance}).instances[0];
    EXPECT_EQ(result.status, Status::solved) << instance;
    EXPECT_LT(result.iterations, 14) << instance;
  }
}

// They crawl past saddles, or along the boundary after a local minimum has vanished with the barrier.
TEST(Batches, HardNonconvexInstancesAreSolved) {
  for (const auto& [seed, instance] :
       {std::pair(0U, 22'250), {0, 27'404}, {0, 28'634}, {0, 91'176}, {1, 51'238}}) {
    const Results results =
        solve(Problem::nsiplog(10), on_cpu(1e-3), {.count = 1, .first = instance, .seed = seed});
    EXPECT_EQ(results.instances[0].status, Status::solved) << instance;
  }
}

TEST(Batches, ARunCanBeInterrupted) {
  Settings settings = on_cpu();
  int polls = 0;
  settings.interrupted = [&] { return ++polls > 1; };
  EXPECT_THROW(solve(Problem::nsiplog(10), settings, {.count = 100'000}), Interrupted);
}

// Each point at which the formula is evaluated is a chance to stop.
TEST(Batches, TabulatingAndConditioningALongFormulaCanBeInterrupted) {
  const Problem problem = Problem::from_toml(
      "variables = { a = { size = 60 }, u = {} }\nminimize = 'u'\nconstraint = { require = "
      "'abs(sum(k, 1, 60, a[k]*cos((k - 1)*w)) - abs(w - 1)) <= u', for_all = { w = [0, 3] } }");
  const Prepared prepared = prepare(problem, on_cpu());
  int checkpoints = 0;
  const InterruptionScope scope([&] { ++checkpoints; });
  const Model model(prepared.statement, {.most_reduced_features = INT_MAX});
  EXPECT_GE(std::exchange(checkpoints, 0), model.rows[0].points);
  Instance instance(model);
  instance.load(nullptr, 0);
  Conditioner().condition(instance);
  EXPECT_GE(checkpoints, model.rows[0].features);
}

TEST(Batches, AWarmStartSavesIterationsAndABadOneDoesNoHarm) {
  Problem problem = Problem::lsiplog(8);
  const Result cold = solve_one(problem, on_cpu(1e-3));
  const Result warm = solve_one(problem.warm_start(cold.x), on_cpu(1e-3));
  EXPECT_EQ(warm.status, Status::solved);
  EXPECT_LT(warm.iterations, std::min(5, cold.iterations));
  for (const double bad : {-1e30, not_a_number}) {
    const Result result = solve_one(problem.warm_start(std::vector(cold.x.size(), bad)), on_cpu(1e-3));
    EXPECT_EQ(result.status, Status::solved);
    EXPECT_NEAR(result.objective, cold.objective, 1e-6);
  }
}

}  // namespace
}  // namespace siplog
