#include "io/output_file.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <utility>

#include "io/text_file.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

namespace fs = std::filesystem;

std::string followed(const std::string& path) {
  std::error_code failure;
  const fs::path target =
      fs::is_symlink(path, failure) && !is_special_file(path) ? fs::canonical(path, failure) : fs::path(path);
  return target.empty() ? path : target.string();
}

}  // namespace

bool is_special_file(const std::string& path) {
  std::error_code failure;
  return fs::exists(path, failure) && !fs::is_regular_file(path, failure);
}

std::string OutputFile::partial_name(const std::string& path) { return followed(path) + ".partial"; }

OutputFile::OutputFile(const std::string& path, bool resumable)
    : name_(path), target_(followed(path)), resumable_(resumable) {
  std::error_code failure;
  const bool special = is_special_file(path);
  const bool exists = fs::exists(path, failure);
  if (exists && access(path.c_str(), W_OK) != 0) fail_with_errno(name_, "write it");
  written_ = special || (resumable && !exists) ? target_ : partial_name(path);
  open(O_CREAT);
  if (!special && ftruncate(descriptor_, 0) != 0) fail_with_errno(name_, "write it");
  if (exists && !special) fs::permissions(written_, fs::status(target_).permissions(), failure);
  // What an earlier run left must not be mistaken for this one's.
  if (!exists && resumable) fs::remove(partial_name(path), failure);
  keep_ = special;
  resumable_ = resumable || special;
}

OutputFile::OutputFile(const std::string& path, const std::string& written, std::int64_t length)
    : name_(path), target_(followed(path)), written_(followed(written)), keep_(true) {
  open(O_APPEND);
  if (ftruncate(descriptor_, length) != 0) fail_with_errno(name_, "write it");
}

void OutputFile::open(int flags) {
  descriptor_ = ::open(written_.c_str(), O_WRONLY | O_CLOEXEC | flags, 0666);
  if (descriptor_ < 0) fail_with_errno(name_, "write it");
  if (is_special_file(written_) || flock(descriptor_, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) return;
  close(descriptor_);
  fail({name_}, "another run is writing this file");
}

OutputFile::~OutputFile() {
  if (descriptor_ >= 0) close(descriptor_);
  if (!keep_) unlink(written_.c_str());
}

void OutputFile::write(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count = ::write(descriptor_, bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) fail_with_errno(name_, "write it");
    if (count > 0) bytes.remove_prefix(count);
  }
}

void OutputFile::commit() {
  const bool replaces = written_ != target_;
  if (close(std::exchange(descriptor_, -1)) != 0) fail_with_errno(name_, "write it");
  if (replaces && rename(written_.c_str(), target_.c_str()) != 0) fail_with_errno(name_, "replace it");
  keep_ = true;
}

}  // namespace siplog
