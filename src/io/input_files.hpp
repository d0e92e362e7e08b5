#pragma once

#include <map>
#include <memory>

#include "io/csv.hpp"

namespace siplog {

/// Where the readers of a problem get the files that it names.
struct InputFiles {
  /// The whole file. Throws Error if it cannot be read, or is larger than the limit.
  std::shared_ptr<const std::string> bytes(const std::string& path, std::size_t most_mebibytes);
  /// The same, decoded.
  std::string text(const std::string& path, std::size_t most_mebibytes);
  /// The file as a table, or the DataFrame of that name.
  CsvTable table(const std::string& path, const RowLimit& limit = {}, bool keep_cells = false);

  /// Whether a file is read only once, and then answered from `kept`. So a problem can be stated again
  /// after its files have changed, or on another machine.
  bool keeps = false;
  std::map<std::string, std::shared_ptr<const std::string>> kept{};
  /// Tables in memory, by the names that stand for them in a problem's text.
  std::map<std::string, CsvTable> frames{};
};

}  // namespace siplog
