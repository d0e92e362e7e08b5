#pragma once

#include "io/table_writer.hpp"

namespace siplog {

/// The run that is to be continued.
struct ResumedRun {
  std::int64_t first = 0;
  std::int64_t count = 0;
  std::int64_t chunk = 1;
  /// The fingerprints of `count` instances from the `offset`-th on.
  std::function<std::vector<std::uint64_t>(std::int64_t offset, std::int64_t count)> fingerprints;
  /// Receives the stored rows in order: their scalars, x and, for a design, its points.
  std::function<void(const DesignResult&)> restore;
  const Settings& settings;
};

/// Checks that every whole row of an unfinished .csv or .jsonl file belongs to this run, and changes nothing.
/// Throws Error if one does not. Without a file there is nothing to keep.
KeptPart read_finished_rows(const std::string& path, const Fields& fields, const ResumedRun& run);

}  // namespace siplog
