#include "support/thread_pool.hpp"
#include <sys/wait.h>
#include "support/helpers.hpp"

namespace siplog {
namespace {

std::int64_t sum_in_pieces(std::int64_t count) {
  std::atomic<std::int64_t> sum{0};
  ThreadPool(3).for_pieces(count, 7, [&](std::int64_t first, std::int64_t last, int /*worker*/) {
    for (std::int64_t k = first; k < last; ++k) sum += k;
  });
  return sum;
}

TEST(ThreadPool, CoversEachItemOnceAndSurvivesAFailure) {
  EXPECT_EQ(sum_in_pieces(1000), 499'500);
  ThreadPool pool(2);
  EXPECT_EQ(error_of([&] { pool.run([](int /*worker*/) { throw Error("failed"); }); }), "failed");
  std::atomic<int> workers{0};
  pool.run([&](int worker) { workers += 1 << worker; });
  EXPECT_EQ(workers, 3);
}

// Python's multiprocessing forks, which a pool that outlives its run would not survive.
TEST(ThreadPool, WorksInAForkedChild) {
  ASSERT_EQ(sum_in_pieces(100), 4950);
  const pid_t child = fork();
  if (child == 0) _exit(sum_in_pieces(100) == 4950 ? 0 : 1);
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
}

}  // namespace
}  // namespace siplog
