// What only the emulator can show: that it catches faults, and what the back end launches and moves.
#include "emulator.hpp"

#include "cuda/launch.cuh"
#include "cuda/resources.cuh"
#include "siplog/design.hpp"
#include "support/helpers.hpp"

namespace siplog::cuda {
namespace {

constexpr int threads = 64;

class Emulator : public testing::Test {
 protected:
  void SetUp() override { emulator::state() = {}; }
  void TearDown() override { emulator::state() = {}; }

  static Settings settings(int batch = 0, const char* device = "cuda") {
    Settings made;
    made.device = device;
    made.batch = batch;
    return made;
  }
};

template <bool barrier>
__global__ void rotate_kernel(double* values) {
  __shared__ double tile[threads];
  tile[threadIdx.x] = values[threadIdx.x];
  if (barrier) __syncthreads();
  values[threadIdx.x] = tile[(threadIdx.x + 1) % threads];
}

/// Whether the kernel moves every number one place down.
bool rotates(void (*kernel)(double*), bool synchronise = true) {
  static double start = 0;
  const Stream stream(0);
  const DeviceArray<double> values = device_array<double>(threads);
  const PinnedArray<double> before = pinned_array<double>(threads);
  const PinnedArray<double> after = pinned_array<double>(threads);
  for (int i = 0; i < threads; ++i) before.get()[i] = ++start;
  stream.copy(values.get(), before.get(), threads, cudaMemcpyHostToDevice);
  check(launch(kernel, 1, threads, 0, stream.get(), values.get()), "a launch");
  stream.copy(after.get(), values.get(), threads, cudaMemcpyDeviceToHost);
  if (synchronise) stream.wait();
  return std::equal(after.get(), after.get() + threads - 1, before.get() + 1) &&
         after.get()[threads - 1] == before.get()[0];
}

TEST_F(Emulator, CatchesADroppedBarrierInEveryOrder) {
  for (const emulator::Order order :
       {emulator::Order::forward, emulator::Order::reverse, emulator::Order::shuffled}) {
    emulator::state().order = order;
    EXPECT_TRUE(rotates(rotate_kernel<true>));
    EXPECT_FALSE(rotates(rotate_kernel<false>));
  }
}

TEST_F(Emulator, CatchesAMissingSynchronisation) { EXPECT_FALSE(rotates(rotate_kernel<true>, false)); }

TEST_F(Emulator, CatchesAHostReadOfDeviceMemory) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  const DeviceArray<double> values = device_array<double>(1);
  const volatile double* first = values.get();
  EXPECT_DEATH(static_cast<void>(*first + 1), "");
}

TEST_F(Emulator, CatchesHostPointersBadLaunchesAndBadOperands) {
  const Stream stream(0);
  const DeviceArray<double> values = device_array<double>(threads);
  std::array<double, threads> on_host{1, 0};
  const auto caught = [](const char* contract) {
    return contains(std::exchange(emulator::state().violation, ""), contract);
  };
  EXPECT_NE(launch(rotate_kernel<true>, 1, threads, 0, stream.get(), on_host.data()), cudaSuccess);
  EXPECT_TRUE(caught("host pointer"));
  EXPECT_NE(launch(rotate_kernel<true>, dim3(1, 65'536), threads, 0, stream.get(), values.get()),
            cudaSuccess);
  EXPECT_TRUE(caught("limits"));
  std::array<double*, 1> pointers{values.get()};
  EXPECT_NE(cublasDgemmBatched(stream.blas(), CUBLAS_OP_N, CUBLAS_OP_N, 2, 2, 2, on_host.data(),
                               pointers.data(), 2, pointers.data(), 2, &on_host[1], pointers.data(), 2, 1),
            CUBLAS_STATUS_SUCCESS);
  EXPECT_TRUE(caught("arrays of pointers"));
}

TEST_F(Emulator, TheBatchShrinksAfterAFailedAllocationAndFollowsFreeMemory) {
  emulator::state().largest_allocation = 1'500'000;
  EXPECT_TRUE(solve(Problem::lsiplog(7), settings(), {.count = 200}).summary.all_solved());
  EXPECT_GT(emulator::state().counters.failed_allocations, 0);
  emulator::state() = {};
  emulator::state().memory = 3'000'000;
  EXPECT_TRUE(solve(Problem::lsiplog(7), settings(), {.count = 200}).summary.all_solved());
  EXPECT_LE(emulator::state().counters.largest_launch, 64 * 8);
  emulator::state().largest_allocation = 1000;
  EXPECT_TRUE(contains(error_of([] { solve(Problem::lsiplog(7), settings()); }), "out of memory"));
}

TEST_F(Emulator, AFaultyCardFailsCudaAndSendsAutoToTheCpu) {
  // The dual scheme would make up for wrong products, which only enter its Schur matrix.
  const auto by_the_paper = [](Settings own) {
    own.preset = Preset::paper;
    return own;
  };
  emulator::state().product_error = 0.01;
  EXPECT_TRUE(contains(error_of([&] { solve(Problem::lsiplog(17), by_the_paper(settings()), {.count = 3}); }),
                       "siplog selftest"));
  Settings automatic = by_the_paper(settings(0, "auto"));
  std::string warning;
  automatic.on_warning = [&](const std::string& message) { warning = message; };
  setenv("SIPLOG_CUDA_ALWAYS", "1", 1);  // NOLINT(concurrency-mt-unsafe)
  const Summary summary = solve(Problem::lsiplog(17), automatic, {.count = 3}).summary;
  unsetenv("SIPLOG_CUDA_ALWAYS");  // NOLINT(concurrency-mt-unsafe)
  EXPECT_TRUE(summary.all_solved());
  EXPECT_EQ(summary.device, "cpu");
  EXPECT_TRUE(contains(warning, "solving on the CPU"));
}

TEST_F(Emulator, AutoPassesOverTheCardForASmallJobAndSaysWhy) {
  for (const auto& [count, reason] : {std::pair(5, "256 instances"), {1000, "before a GPU has started"}}) {
    const Summary summary = solve(Problem::lsiplog(6), settings(0, "auto"), {.count = count}).summary;
    EXPECT_EQ(summary.device, "cpu");
    EXPECT_TRUE(contains(summary.device_note, reason));
  }
  EXPECT_EQ(emulator::state().counters.streams, 0);
}

// With one iteration allowed, launches follow the rounds of the slowest instance, not the batch.
TEST_F(Emulator, CallsDoNotGrowWithTheBatchAndThreeBatchesAreInFlight) {
  const auto calls = [](int count, int batch) {
    emulator::state() = {};
    Settings one_iteration = settings(batch);
    one_iteration.max_iterations = 1;
    EXPECT_EQ(solve(Problem::lsiplog(10), one_iteration, {.count = count}).summary.iterations, count);
    return emulator::state().counters;
  };
  const emulator::Counters one = calls(1, 0);
  const emulator::Counters many = calls(300, 0);
  EXPECT_LE(many.launches, 3 * one.launches);
  EXPECT_LE(many.synchronisations, 3 * one.synchronisations);
  EXPECT_EQ(many.library_calls, 0);
  EXPECT_EQ(calls(30, 30).streams, 3);
}

// Loading and results cost the same at both limits, so the difference belongs to the iterations.
// That needs a single instance: each batch uploads a table at its first draw, and batches race for instances.
TEST_F(Emulator, LittleCrossesTheBusInAnIteration) {
  const auto traffic = [](int most_iterations) {
    emulator::state() = {};
    Settings own = settings(1);
    own.max_iterations = most_iterations;
    own.mu = 1e-5;
    const std::int64_t iterations = solve(Problem::lsiplog(25), own, {.count = 1}).summary.iterations;
    return std::pair(emulator::state().counters.bytes_to_device + emulator::state().counters.bytes_to_host,
                     iterations);
  };
  const auto [few_bytes, few_iterations] = traffic(1);
  const auto [bytes, iterations] = traffic(500);
  const std::int64_t each = (bytes - few_bytes) / (iterations - few_iterations);
  EXPECT_GT(each, 8);
  EXPECT_LT(each, 200);
}

// The nominal design comes first, as a job of one.
TEST_F(Emulator, AStudyHasASlotForEachDraw) {
  const DesignProblem problem = DesignProblem::from_file(source_dir + "/examples/emax.toml");
  const auto launches = [&](int count) {
    emulator::state() = {};
    EXPECT_TRUE(design(problem, settings(), {.draws = {.count = count}}).summary.all_solved());
    return emulator::state().counters.launches;
  };
  EXPECT_LT(launches(100), 2 * launches(33));
}

TEST_F(Emulator, TheCallersCurrentCardStaysAsItWas) {
  emulator::state().cards = {80, 80};
  check(cudaSetDevice(1), "cudaSetDevice");
  EXPECT_EQ(solve(Problem::lsiplog(4), settings(0, "cuda:0")).summary.device, "cuda:0");
  int card = 0;
  check(cudaGetDevice(&card), "cudaGetDevice");
  EXPECT_EQ(card, 1);
  check(cudaSetDevice(0), "cudaSetDevice");
}

}  // namespace
}  // namespace siplog::cuda
