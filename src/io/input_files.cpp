#include "io/input_files.hpp"

#include "io/text_file.hpp"

namespace siplog {

std::shared_ptr<const std::string> InputFiles::bytes(const std::string& path, std::size_t most_mebibytes) {
  if (const auto found = kept.find(path); found != kept.end()) return found->second;
  auto read = std::make_shared<const std::string>(read_file(path, most_mebibytes, false));
  if (keeps) kept[path] = read;
  return read;
}

std::string InputFiles::text(const std::string& path, std::size_t most_mebibytes) {
  if (const auto found = kept.find(path); found != kept.end()) return decode_text(*found->second, path);
  std::string read = read_file(path, most_mebibytes, true);
  if (keeps) kept[path] = std::make_shared<const std::string>(read);
  return decode_text(std::move(read), path);
}

CsvTable InputFiles::table(const std::string& path, const RowLimit& limit, bool keep_cells) {
  const auto frame = frames.find(path);
  if (frame == frames.end()) return parse_csv(text(path, max_csv_mebibytes), path, limit, keep_cells);
  std::vector<std::string> names;
  for (const CsvColumn& column : frame->second.columns) names.push_back(column.name);
  if (limit) limit(names);
  return frame->second;
}

}  // namespace siplog
