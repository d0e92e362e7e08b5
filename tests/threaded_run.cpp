// A case for ThreadSanitizer: every threaded stage, from drawing to writing.
#include <filesystem>
#include <iostream>

#include "io/table_writer.hpp"
#include "run/run.hpp"
#include "siplog/design.hpp"

int main() try {
  using namespace siplog;
  Settings settings;
  settings.device = "cpu";
  settings.threads = 3;
  // At m = 3 many instances are infeasible, so the rescue runs too.
  Run run(Problem::lsiplog(3), settings, {.count = 300});
  const std::filesystem::path path =
      std::filesystem::read_symlink("/proc/self/exe").replace_extension(".csv");
  OutputFile file(path, true);
  const std::unique_ptr<TableWriter> writer = open_table(file, result_fields(run.shape()));
  Summary summary;
  run.solve(0, summary,
            [&](std::span<Result> results) { writer->write(result_rows(run.shape(), results), run.pool()); });
  const Study study = design(DesignProblem::from_file(SIPLOG_SOURCE_DIR "/examples/emax.toml"), settings,
                             {.draws = {.count = 600}, .robust_draws = 10});
  const bool right =
      summary.count(Status::solved) + summary.count(Status::infeasible) == 300 && study.summary.all_solved();
  std::cout << "the threaded run is " << (right ? "right" : "WRONG") << '\n';
  return right ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
