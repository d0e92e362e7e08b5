#pragma once

#include "io/table_writer.hpp"

namespace siplog {

/// The run that is to be continued.
struct ResumedRun {
  std::int64_t first = 0;
  std::int64_t count = 0;
  std::int64_t chunk = 1;
  /// The engine that starts its instances.
  Algorithm method = Algorithm::sqp;
  /// The fingerprints of `count` instances from the `offset`-th on.
  std::function<std::vector<std::uint64_t>(std::int64_t offset, std::int64_t count)> fingerprints;
  /// Formats 1 and 2 have fingerprints of another kind, so their rows are judged by their content. This says
  /// why one of them cannot be the run's; or nothing.
  std::function<std::string(std::span<const DesignResult>)> find_contradiction;
  /// Receives the stored rows in order: their scalars, x and, for a design, its points.
  std::function<void(const DesignResult&)> restore;
  const Settings& settings;
};

/// Takes the .csv or .jsonl file or its partial file, whichever holds more rows that all belong to this run,
/// and changes nothing. Throws Error if neither belongs to it. Without a file there is nothing to keep.
KeptPart read_finished_rows(const OutputFile& file, const Fields& fields, const ResumedRun& run);

}  // namespace siplog
