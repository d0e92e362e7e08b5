#include <algorithm>
#include <array>
#include <boost/context/fiber.hpp>
#include <boost/context/protected_fixedsize_stack.hpp>
#include <cmath>
#include <deque>
#include <numeric>
#include <random>

#include "machine.hpp"

uint3 threadIdx;
uint3 blockIdx;
dim3 blockDim;

namespace emulator {
namespace {

using boost::context::fiber;

const std::function<void()>* kernel = nullptr;

/// A fiber that runs one CUDA thread after another.
class Worker {
 public:
  Worker()
      : own_(std::allocator_arg, boost::context::protected_fixedsize_stack(std::size_t{256} << 10U),
             [this](fiber&& caller) -> fiber {
               scheduler_ = std::move(caller);
               while (true) {
                 (*kernel)();
                 pause(true);
               }
             }) {}

  /// Runs to the next barrier or to the end. True at the end.
  bool resume() {
    own_ = std::move(own_).resume();
    return finished_;
  }

  void pause(bool finished) {
    finished_ = finished;
    scheduler_ = std::move(scheduler_).resume();
  }

 private:
  fiber own_;
  fiber scheduler_;
  bool finished_ = false;
};

Worker* running = nullptr;
std::vector<double> shared_numbers;

void arrange(std::vector<unsigned>& numbers, std::size_t count, Order order) {
  static std::minstd_rand generator(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  numbers.resize(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  if (order == Order::reverse) std::reverse(numbers.begin(), numbers.end());
  if (order == Order::shuffled) std::shuffle(numbers.begin(), numbers.end(), generator);
}

uint3 position(unsigned number, dim3 extent) {
  return {number % extent.x, number / extent.x % extent.y, number / extent.x / extent.y};
}

void run_grid(dim3 grid, dim3 block, std::size_t shared_bytes, Order order,
              const std::function<void()>& thread) {
  // Never destroyed, since that would unwind the fibers while the program exits.
  static auto& workers = *new std::deque<Worker>;
  const std::size_t threads = std::size_t{block.x} * block.y * block.z;
  while (workers.size() < threads) workers.emplace_back();
  kernel = &thread;
  blockDim = block;
  std::vector<unsigned> blocks;
  std::vector<unsigned> live;
  arrange(blocks, std::size_t{grid.x} * grid.y * grid.z, order);
  for (const unsigned number : blocks) {
    blockIdx = position(number, grid);
    shared_numbers.assign(shared_bytes / sizeof(double), NAN);
    for (arrange(live, threads, order); !live.empty();) {
      const std::size_t finished = std::erase_if(live, [&](unsigned own) {
        threadIdx = position(own, block);
        running = &workers[own];
        return running->resume();
      });
      require(finished == 0 || live.empty(), "all threads of a block reach each barrier");
    }
  }
}

}  // namespace

double* shared_memory() { return shared_numbers.data(); }

cudaError_t enqueue_kernel(dim3 grid, dim3 block, std::size_t shared_bytes, cudaStream_t stream,
                           const std::string& arguments, std::function<void()> thread) {
  const Call call;
  const Order order =
      state().order == Order::rotating ? static_cast<Order>(state().counters.launches % 3) : state().order;
  return enqueue_grid(grid, block, stream, arguments,
                      [grid, block, shared_bytes, order, thread = std::move(thread)] {
                        run_grid(grid, block, shared_bytes, order, thread);
                      });
}

}  // namespace emulator

// NOLINTBEGIN(bugprone-reserved-identifier)
void __syncthreads() { emulator::running->pause(false); }

void __syncwarp() {
  emulator::require(blockDim.x == 32, "a block with a barrier of its warp is one warp");
  __syncthreads();
}

double __shfl_sync(unsigned /*members*/, double value, int source) {
  static std::array<double, 32> offered;
  offered.at(threadIdx.x) = value;
  __syncwarp();
  value = offered.at(source);
  __syncwarp();
  return value;
}
// NOLINTEND(bugprone-reserved-identifier)
