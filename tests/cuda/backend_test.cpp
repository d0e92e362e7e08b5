// The CUDA back end against the CPU and the dense reference: on a card if there is one, and otherwise
// emulated.
#include "siplog/design.hpp"
#include "support/helpers.hpp"
#include "support/known_points.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

Settings on_gpu(Settings settings, int batch = 0) {
  settings.device = "cuda";
  settings.batch = batch;
  return settings;
}

void expect_same_as_cpu(const reference::Batch& batch, const Settings& settings, int slots) {
  const Results cpu = solve(batch.problem, settings);
  const Results gpu = solve(batch.problem, on_gpu(settings, slots));
  EXPECT_EQ(gpu.summary.device, "cuda:0");
  for (const Result& result : gpu.instances) {
    SCOPED_TRACE(testing::Message() << "instance " << result.instance << ", " << name_of(settings.scaling));
    ASSERT_EQ(result.status, cpu.instances[result.instance].status);
    if (result.status != Status::solved) continue;
    EXPECT_TRUE(answered_by(Algorithm::sqp, result));
    EXPECT_LT(reference::residual(batch.instances[result.instance], result, *settings.mu), settings.tol);
  }
  EXPECT_NEAR(gpu.summary.mean_iterations(), cpu.summary.mean_iterations(),
              0.15 * cpu.summary.mean_iterations());
}

TEST(Cuda, BothFamiliesWithEveryScalingAndRefill) {
  for (const Scaling scaling : {Scaling::nt, Scaling::hkm, Scaling::aho}) {
    Settings settings = on_cpu(0.01);
    settings.scaling = scaling;
    expect_same_as_cpu(reference::lsiplog_with_bad_instances(5, 8), settings, 6);
    expect_same_as_cpu(reference::random_nsiplog(3, 11, 1), settings, 6);
  }
}

TEST(Cuda, TheLibrariesServeEveryStepAtLargerOrders) {
  for (const Scaling scaling : {Scaling::nt, Scaling::hkm, Scaling::aho}) {
    Settings settings = on_cpu(0.1);
    settings.scaling = scaling;
    expect_same_as_cpu(reference::lsiplog_with_bad_instances(scaling == Scaling::aho ? 11 : 17, 8), settings,
                       6);
    expect_same_as_cpu(reference::random_nsiplog(11, 3, 1), settings, 0);
  }
  Settings spectral = on_cpu(0.1);
  spectral.step = StepChoice::spectral;
  for (const int m : {6, 17}) expect_same_as_cpu(reference::random_lsiplog(m, 5, 2), spectral, 0);
}

TEST(Cuda, TheCardDrawsTheSameInstances) {
  for (const auto& [m, mu] : {std::pair(3, 1e-3), {10, 1}, {17, 0}}) {
    const Instances instances{.count = 40, .first = std::int64_t{1} << 40U, .seed = 7};
    const Results cpu = solve(Problem::lsiplog(m), on_cpu(mu), instances);
    const Results gpu = solve(Problem::lsiplog(m), on_gpu(on_cpu(mu), 21), instances);
    for (std::size_t k = 0; k < cpu.instances.size(); ++k) {
      ASSERT_EQ(gpu.instances[k].status, cpu.instances[k].status);
      if (cpu.instances[k].status == Status::solved) {
        EXPECT_TRUE(answered_by(Algorithm::sqp, gpu.instances[k]));
        EXPECT_NEAR(gpu.instances[k].objective, cpu.instances[k].objective, 1e-5);
      }
    }
  }
}

TEST(Cuda, RaggedBatches) {
  for (const int count : {1, 67, 131})
    expect_same_as_cpu(reference::random_lsiplog(6, count, 2), on_cpu(1), 0);
}

TEST(Cuda, PastJacobisLargestOrder) { expect_same_as_cpu(reference::random_lsiplog(33, 3, 3), on_cpu(1), 0); }

TEST(Cuda, TheExchangeOnTheDeviceInTheReducedStep) {
  expect_same_as_cpu(reference::random_lsiplog(12, 5, 4, 35), on_cpu(0.1), 0);
}

TEST(Cuda, RandomProblemsAroundAKnownPoint) {
  for (int structure = 0; structure < reference::structure_count; ++structure) {
    for (unsigned seed = 0; seed < 12; ++seed) {
      Settings settings = on_gpu({});
      settings.scaling = static_cast<Scaling>(seed / 4);
      EXPECT_LT(
          recovery_error(around_known_point(static_cast<reference::Structure>(structure), seed), settings),
          2e-4)
          << structure << ", seed " << seed;
    }
  }
}

TEST(Cuda, Designs) {
  const DesignProblem problem = DesignProblem::from_file(source_dir + "/examples/emax.toml");
  const Study study = design(problem, on_gpu({}), {.draws = {.count = 37}});
  EXPECT_EQ(study.summary.device, "cuda:0");
  ASSERT_TRUE(study.summary.all_solved());
  for (const DesignResult& draw : study.draws)
    EXPECT_NEAR(draw.design.support[1], 150 * draw.parameters[2] / (150 + 2 * draw.parameters[2]), 1e-5);
}

}  // namespace
}  // namespace siplog
