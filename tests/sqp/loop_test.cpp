#include "cpu/backend.hpp"
#include "support/helpers.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

constexpr std::array all_scalings{Scaling::nt, Scaling::hkm, Scaling::aho};

void expect_all_verified(const reference::Batch& batch, const Settings& settings) {
  const Results results = solve(batch.problem, settings);
  ASSERT_EQ(results.instances.size(), batch.instances.size());
  for (const Result& result : results.instances) {
    SCOPED_TRACE(testing::Message() << "instance " << result.instance << ", " << name_of(settings.scaling)
                                    << ", " << settings.isa);
    const reference::Dense& problem = batch.instances[result.instance];
    ASSERT_EQ(result.status, Status::solved);
    EXPECT_TRUE(answered_by(Algorithm::sqp, result));
    EXPECT_EQ(result.feasibility, Feasibility::proved);
    const double residual = reference::residual(problem, result, *settings.mu);
    EXPECT_LT(residual, settings.tol);
    EXPECT_NEAR(result.residual, residual, 0.03 * settings.tol);
    EXPECT_NEAR(result.objective, problem.objective(reference::vector_of(result.x), *settings.mu),
                1e-9 * (1 + std::abs(result.objective)));
  }
}

TEST(Families, ResidualsHoldWithEveryScalingAndInstructionSet) {
  for (const CpuBackend& backend : cpu_backends()) {
    for (const Scaling scaling : all_scalings) {
      for (const double mu : {1.0, 1e-3}) {
        Settings settings = on_cpu(mu);
        settings.isa = backend.name;
        settings.scaling = scaling;
        expect_all_verified(reference::random_lsiplog(7, 9, 1), settings);
        expect_all_verified(reference::random_nsiplog(5, 5, 2), settings);
      }
    }
  }
}

TEST(Families, ResidualsHoldOnBothSidesOfEachBlockingChoice) {
  for (const CpuBackend& backend : cpu_backends()) {
    Settings settings = on_cpu(1e-5);
    settings.isa = backend.name;
    for (const int m : {6, 8, 11, 16, 25}) expect_all_verified(reference::random_lsiplog(m, 2, m), settings);
    settings.mu = 1;
    for (const int m : {2, 3, 13, 14, 16}) expect_all_verified(reference::random_nsiplog(m, 2, m), settings);
  }
}

TEST(Families, ResidualsHoldAtTheLargestOrder) {
  expect_all_verified(reference::random_lsiplog(64, 1, 3), on_cpu(1e-2));
}

TEST(Families, ResidualsHoldAtAnyDegreeAndTinyBarriers) {
  for (const int terms : {1, 2, 25, 40})
    expect_all_verified(reference::random_lsiplog(12, 3, 4, terms), on_cpu(1e-4));
  expect_all_verified(reference::random_lsiplog(10, 12, 5), on_cpu(1e-8));
}

TEST(Families, ThePaperPresetIsConfirmedToo) {
  Settings settings = on_cpu(1);
  settings.preset = Preset::paper;
  expect_all_verified(reference::random_lsiplog(10, 20, 6), settings);
  expect_all_verified(reference::random_nsiplog(4, 5, 7), settings);
}

// The solver stops after k iterations, and its support tells the reference which constraints the QP held.
TEST(Families, StepsMatchADenseTranscriptionOfThePaper) {
  constexpr double mu = 0.7;
  int constrained_steps = 0;
  for (const reference::Batch& batch :
       {reference::random_lsiplog(5, 3, 8), reference::random_nsiplog(3, 3, 9)}) {
    for (const Scaling scaling : all_scalings) {
      const int m = batch.instances[0].m;
      reference::Iterate start{reference::VectorXd::Zero(m * (m + 1) / 2),
                               mu * reference::MatrixXd::Identity(m, m)};
      for (int i = 0, k = 0; i < m; k += m - i++) start.x[k] = 1.0 / m;
      std::vector<reference::Iterate> iterates(3, start);
      for (int iteration = 1; iteration <= 3; ++iteration) {
        Settings settings = on_cpu(mu);
        settings.preset = Preset::paper;
        settings.scaling = scaling;
        settings.max_iterations = iteration;
        std::array<double, 3> shifts{};
        settings.on_iteration = [&](const Iteration& row) { shifts.at(row.instance) += row.shift; };
        for (const Result& result : solve(batch.problem, settings).instances) {
          // The paper lifts eigenvalues where the solver shifts, so only steps without either can agree.
          if (shifts.at(result.instance) > 0) continue;
          reference::Iterate& at = iterates[result.instance];
          const reference::Iterate next = reference::paper_step(
              batch.instances[result.instance], at, mu, scaling, result.tau, 100, 0.2 / (1 << iteration));
          at = {reference::vector_of(result.x), reference::vector_of(result.V).reshaped(m, m)};
          EXPECT_LT((at.x - next.x).norm(), 1e-7) << name_of(scaling) << ", iteration " << iteration;
          EXPECT_LT((at.V - next.V).norm(), 1e-6) << name_of(scaling) << ", iteration " << iteration;
          constrained_steps += result.tau.empty() ? 0 : 1;
        }
      }
    }
  }
  EXPECT_GT(constrained_steps, 10);
}

TEST(Families, MeanIterationsStayWithinTheirLimits) {
  for (const Scaling scaling : {Scaling::nt, Scaling::hkm}) {
    for (const auto& [problem, mu, limit] : {std::tuple(Problem::lsiplog(10), 1.0, 6),
                                             {Problem::lsiplog(10), 1e-5, 13},
                                             {Problem::nsiplog(10), 1.0, 14},
                                             {Problem::nsiplog(10), 1e-3, 19}}) {
      Settings settings = on_cpu(mu);
      settings.scaling = scaling;
      const Summary summary = solve(problem, settings, {.count = 100}).summary;
      EXPECT_TRUE(summary.all_solved());
      EXPECT_EQ(summary.rescued, 0);
      EXPECT_LE(summary.mean_iterations(), limit) << mu << " " << name_of(scaling);
    }
  }
}

}  // namespace
}  // namespace siplog
