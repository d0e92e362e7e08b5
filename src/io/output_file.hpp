#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace siplog {

/// A file that is written from start to end, and never damages one that exists.
///
/// It is written as PATH.partial, which takes the place of PATH on `commit`. A resumable file is written in
/// place if there is nothing at PATH, and is left behind if the run is cut short.
class OutputFile {
 public:
  OutputFile(const std::string& path, bool resumable);
  /// Goes on with `written` (PATH or PATH.partial) after its first `length` bytes.
  OutputFile(const std::string& path, const std::string& written, std::int64_t length);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  OutputFile(OutputFile&&) = delete;
  OutputFile& operator=(OutputFile&&) = delete;
  ~OutputFile();

  void write(std::string_view bytes);
  /// From now on the file holds results, so it stays even without `commit`.
  void keep() { keep_ = resumable_; }
  void commit();

  static std::string partial_name(const std::string& path);

 private:
  void open(int flags);

  /// As the user wrote it; with links followed; and where the bytes go.
  std::string name_;
  std::string target_;
  std::string written_;
  int descriptor_ = -1;
  bool resumable_ = true;
  bool keep_ = false;
};

/// Whether the path is something other than a plain file that exists, such as a device or a pipe.
bool is_special_file(const std::string& path);

}  // namespace siplog
