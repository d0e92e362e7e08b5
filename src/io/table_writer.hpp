#pragma once

#include <memory>

#include "io/output_file.hpp"
#include "io/table.hpp"
#include "support/immovable.hpp"
#include "support/thread_pool.hpp"

namespace siplog {

enum class Format { csv, jsonl, npz };
/// By the path's extension. Throws Error on others.
Format format_of(const std::string& path);

/// The part of a text file that a resumed run keeps.
struct KeptPart {
  std::string file;
  std::int64_t bytes = 0;
  std::int64_t rows = 0;
  /// It is a CSV file of format 1, whose rows need more columns.
  bool lacks_gap = false;
  /// There is a partial file too, which holds no more than the first of these rows.
  bool covers_partial = false;
  /// It was cut in its first row, after a fingerprint that is this run's.
  bool has_begun = false;
};

class TableWriter : Immovable {
 public:
  virtual ~TableWriter() = default;

  virtual void write(const Rows& rows, ThreadPool& pool) = 0;
  /// Until this is called, a file that existed before stays as it was.
  virtual void commit() = 0;
};

std::unique_ptr<TableWriter> open_table(OutputFile& file, Fields fields, const KeptPart& kept = {});
std::unique_ptr<TableWriter> open_npz_table(const OutputFile& file, Fields fields);

/// Text that a spreadsheet would run as a formula gets an apostrophe in front.
void append_csv_text(std::string& out, std::string_view text);
std::string csv_header(const Fields& fields);
/// The cells of a CSV line that siplog wrote, with their spaces.
std::vector<std::string> written_cells(std::string_view line);

}  // namespace siplog
