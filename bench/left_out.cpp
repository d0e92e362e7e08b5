// The `bench` command of a build with SIPLOG_QUICK, which compiles no yardsticks.
#include "cli/commands.hpp"
#include "siplog/error.hpp"

namespace siplog {

int bench_command(const Options& /*options*/) {
  throw Error("this build has no benchmark: use 'scripts/run bench', or configure with -DSIPLOG_QUICK=OFF");
}

}  // namespace siplog
