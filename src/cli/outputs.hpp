#pragma once

#include <memory>
#include <span>

#include "cli/options.hpp"
#include "io/output_file.hpp"

namespace siplog {

/// The files that a command writes, claimed before the work so that a path that will not do shows at once.
struct Outputs {
  /// Refuses outputs that would overwrite each other, an input that the options name, or one of `tables`.
  explicit Outputs(const Options& options, std::span<const std::string> tables = {});

  /// Each is null if it was not asked for.
  std::unique_ptr<OutputFile> results;
  std::unique_ptr<OutputFile> report;
  std::unique_ptr<OutputFile> run_sheet;
};

}  // namespace siplog
