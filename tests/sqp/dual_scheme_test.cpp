#include "sqp/dual_scheme.hpp"

#include "cpu/device.hpp"
#include "sqp/host_batch.hpp"
#include "support/compiled.hpp"
#include "support/reference.hpp"

namespace siplog::baseline {
namespace {

/// Counts the controller's decisions, and may turn each into a refusal on its way to the device.
class WatchedDevice final : public CpuDevice {
 public:
  WatchedDevice(const TableStorage& storage, SlotLayout& layout)
      : CpuDevice(storage, layout), packet_(layout.packet) {}

  void write(Slots slots, Range range, Work work, Visit fill) override {
    CpuDevice::write(slots, range, work, [&](int slot, Strided own, int worker) {
      fill(slot, own, worker);
      if (range.first != packet_.members) return;
      ++decisions;
      if (refusing) own[packet_.members] = own[packet_.requests.count] = 0;
    });
  }

  int decisions = 0;
  bool refusing = false;

 private:
  const ExchangePacket& packet_;
};

struct Ending {
  Verdict verdict;
  double violation, points, iterations;
  int decisions;
};

// Without the row the optimum has X[1,1] = 1 / 2, which breaks it around t = 1 / 2.
Ending run_one_instance(bool refusing) {
  const Compiled problem(
      "variables.X.symmetric = 2\nminimize = 'X[1,2]'\nmatrix.variable = 'X'\nconstraint = [{ require = "
      "'trace(X) == 1' }, "
      "{ require = 'X[1,1]*(1 + 2*t) + X[1,2]*t - 2*X[2,2]*t^2 <= 0.6', for_all = { t = [0, 1] } }]");
  SlotLayout layout(problem.model.tables, 1, problem.method.lockstep);
  DualScheme<WatchedDevice> scheme(problem.method, problem.method.control_for(problem.model), layout);
  WatchedDevice device(problem.model, layout);
  device.refusing = refusing;
  HostBatch batch(problem.model, problem.method, layout, device, scheme.make_controller(device));
  Result result;
  const Task task{0, problem.parameters.data(), nullptr, &result};
  Job job{{&task, 1}};
  StageClock clock(false);
  batch.refill(job);
  for (scheme.start(device); !batch.stepping().empty(); batch.take_verdicts())
    scheme.iterate(device, batch.stepping(), clock);
  Ending ending{};
  device.read(batch.waiting(), layout.outcome, SlotMemory::Work::light,
              [&](int /*slot*/, Strided own, int /*worker*/) {
                ending = {static_cast<Verdict>(own[layout.orders.verdict]), own[layout.report.violation],
                          own[layout.multipliers.support.count], own[layout.report.iterations],
                          device.decisions};
              });
  return ending;
}

TEST(DualScheme, APointSlidesWithoutAskingTheControllerAgain) {
  const Ending ending = run_one_instance(false);
  EXPECT_EQ(ending.verdict, Verdict::converged);
  EXPECT_LT(ending.violation, 1e-6);
  EXPECT_EQ(ending.points, 1);
  EXPECT_GE(ending.iterations, 3);
  EXPECT_EQ(ending.decisions, 1);
}

TEST(DualScheme, NoPointJoinsAgainstTheControllersDecision) {
  const Ending ending = run_one_instance(true);
  EXPECT_EQ(ending.verdict, Verdict::stalled);
  EXPECT_GT(ending.violation, 0.01);
  EXPECT_EQ(ending.points, 0);
}

TEST(DualScheme, ServesAnyOrderAndNumberOfTerms) {
  for (const auto& [m, terms] : {std::pair(6, 1), {6, 2}, {7, 5}, {9, 15}, {13, 23}, {14, 40}}) {
    const reference::Batch batch = reference::random_lsiplog(m, 6, m + terms, terms);
    for (const double mu : {1.0, 1e-2, 1e-6}) {
      for (const Result& result : solve(batch.problem, on_cpu(mu)).instances) {
        SCOPED_TRACE(fmt::format("m = {}, {} terms, mu = {}", m, terms, mu));
        EXPECT_TRUE(answered_by(Algorithm::sqp, result));
        EXPECT_LT(reference::residual(batch.instances[result.instance], result, mu), 1e-6);
      }
    }
  }
}

std::string with_trace(double unit, const std::string& more) {
  return fmt::format(
      "variables.X.symmetric = 5\nminimize = 'dot(C, X)/{0}'\nmatrix.variable = 'X'\n"
      "parameters = {{ C = {{ uniform = [-1, 1], size = [5, 5] }}, A = {{ uniform = [-1, 1], size = [3, 5, "
      "5] }} }}\n"
      "constraint = [{{ require = 'trace(X) == {0}' }}, {{ require = 'sum(l, 1, 3, t^(l - 1)*dot(A[l,:,:], "
      "X))/{0} <= 0.1', for_all = {{ t = [-1, 1] }} }}{1}]",
      unit, more);
}

TEST(DualScheme, DataPastTheRangeOfFloatsGoOnInDoubles) {
  const Results plain = solve(Problem::from_toml(with_trace(1, "")), on_cpu(0), {.count = 8});
  for (const double unit : {1e-45, 1e45}) {
    for (const Result& result :
         solve(Problem::from_toml(with_trace(unit, "")), on_cpu(0), {.count = 8}).instances) {
      EXPECT_TRUE(answered_by(Algorithm::sqp, result)) << unit;
      EXPECT_TRUE(has_value(result, plain.instances[result.instance].objective, 1e-6)) << unit;
    }
  }
}

TEST(DualScheme, TermsPastTheRangeOfFloatsGoOnInDoubles) {
  const std::string text =
      "variables.X.symmetric = 5\nminimize = 'dot(C, X)'\nmatrix.variable = 'X'\n"
      "parameters = { C = { uniform = [-1, 1], size = [5, 5] }, A = { uniform = [-1, 1], size = [16, 5, 5] } "
      "}\n"
      "constraint = [{ require = 'trace(X) == 1' }, { require = 'sum(l, 1, 16, 1000^(l - 1)*t^(l - "
      "1)*dot(A[l,:,:], X)) <= 0.5', for_all = { t = [0, 1e-3] } }]";
  for (const Result& result : solve(Problem::from_toml(text), on_cpu(1e-5), {.count = 8}).instances)
    EXPECT_TRUE(answered_by(Algorithm::sqp, result));
}

TEST(DualScheme, AnEqualityWhoseTermsVanishHoldsInTheSemidefiniteLimit) {
  for (const Result& result :
       solve(Problem::from_toml(with_trace(1, ", { require = 'X[1,2] == 0' }")), on_cpu(0), {.count = 16})
           .instances) {
    EXPECT_TRUE(answered_by(Algorithm::sqp, result));
    EXPECT_EQ(result.status, Status::solved);
    EXPECT_LT(std::abs(result.x[1]), 1e-11);
  }
}

}  // namespace
}  // namespace siplog::baseline
