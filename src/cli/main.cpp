#include <fmt/format.h>

#include <csignal>
#include <map>

#include "cli/commands.hpp"
#include "io/table_writer.hpp"

namespace {

constexpr int bad_input = 2;
constexpr int interrupted = 130;

int run(const siplog::Options& options) {
  using namespace siplog;
  const std::map<std::string, int (*)(const Options&)> commands{
      {"solve", solve_command}, {"generate", generate_command}, {"design", design_command},
      {"bench", bench_command}, {"info", info_command},         {"selftest", selftest_command}};
  try {
    return commands.at(options.command)(options);
  } catch (const Interrupted&) {
    const bool resumable = !options.out.empty() && format_of(options.out) != Format::npz;
    fmt::print(stderr, "siplog: interrupted{}\n",
               resumable ? "; the same command with --resume goes on from here" : "");
    return interrupted;
  }
}

}  // namespace

int main(int count, char** arguments) {
  // A limit on file sizes then shows as a failed write, like a full disk.
  std::signal(SIGXFSZ, SIG_IGN);
  try {
    const std::optional<siplog::Options> options = siplog::parse_options(count, arguments);
    return options ? run(*options) : 0;
  } catch (const std::bad_alloc&) {
    std::fputs("siplog: error: out of memory; try fewer threads or a smaller problem\n", stderr);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "siplog: error: %s\n", error.what());
  }
  return bad_input;
}
