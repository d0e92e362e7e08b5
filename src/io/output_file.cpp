#include "io/output_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <vector>

#include "io/text_file.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

namespace fs = std::filesystem;

/// Where a chain of links ends, whether or not there is a file yet.
std::string followed(const std::string& path) {
  constexpr int most_links = 40;
  std::error_code failure;
  fs::path target = path;
  for (int links = 0; links < most_links && fs::is_symlink(target, failure) && !is_special_file(path);
       ++links)
    target = target.parent_path() / fs::read_symlink(target, failure);
  return target;
}

std::string partial_name(const std::string& path) { return followed(path) + ".partial"; }

bool are_one_file(const std::string& a, const std::string& b) {
  std::error_code failure;
  const auto whole = [&](const std::string& path) {
    return fs::weakly_canonical(fs::absolute(followed(path), failure), failure);
  };
  return !is_special_file(a) &&
         (fs::equivalent(a, b, failure) || (!whole(a).empty() && whole(a) == whole(b)));
}

}  // namespace

bool is_special_file(const std::string& path) {
  std::error_code failure;
  return fs::exists(path, failure) && !fs::is_regular_file(path, failure);
}

void refuse_overwriting(std::span<const std::string> outputs, std::span<const std::string> inputs) {
  std::vector<std::string> written;
  for (const std::string& output : outputs) {
    if (output.empty()) continue;
    for (const std::string& file : {output, partial_name(output)}) {
      for (const std::string& input : inputs) {
        if (input.empty() || !are_one_file(file, input)) continue;
        fail({input}, fmt::format("the results would overwrite this input{}: choose another name for them",
                                  file == input ? "" : ", through " + file));
      }
      for (const std::string& other : written) {
        if (are_one_file(file, other))
          fail({file}, fmt::format("this is the same file as the output {}: choose another name", other));
      }
      written.push_back(file);
    }
  }
}

Descriptor::~Descriptor() {
  if (number_ >= 0) close(number_);
}

OutputFile::OutputFile(const std::string& path, bool resumable)
    : name_(path), resumable_(resumable), target_{followed(path)}, partial_{partial_name(path)} {
  if (is_special_file(path)) {
    target_.file = Descriptor(open(path.c_str(), O_WRONLY | O_CLOEXEC));
    if (target_.file.number() < 0) fail_with_errno(name_, "write it");
    written_ = &target_;
    started_ = true;
    return;
  }
  try {
    claim(target_, resumable);
    if (target_.disposable) written_ = &target_;
    claim(partial_, written_ == &partial_);
  } catch (...) {
    release();
    throw;
  }
}

void OutputFile::claim(Claim& claim, bool create) {
  constexpr int flags = O_WRONLY | O_APPEND | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK;
  Descriptor file(create ? open(claim.path.c_str(), flags | O_CREAT | O_EXCL, 0666) : -1);
  const bool created = file.number() >= 0;
  if (create && !created && errno != EEXIST) fail_with_errno(name_, "write it");
  if (!created) file = Descriptor(open(claim.path.c_str(), flags));
  if (file.number() < 0 && !create && errno == ENOENT) return;
  if (file.number() < 0) fail_with_errno(&claim == &target_ ? name_ : claim.path, "write it");
  // A run that has just ended may have put another file in the place of the one that was opened.
  struct stat opened {};
  struct stat named {};
  const bool taken = flock(file.number(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
  if (taken || fstat(file.number(), &opened) != 0 || stat(claim.path.c_str(), &named) != 0 ||
      opened.st_ino != named.st_ino)
    fail({name_}, "another run is writing this file");
  claim.file = std::move(file);
  claim.disposable = created;
}

void OutputFile::release() {
  for (const Claim* claim : {&partial_, &target_}) {
    if (claim->disposable) unlink(claim->path.c_str());
  }
}

OutputFile::~OutputFile() { release(); }

void OutputFile::resume(const std::string& stored, std::int64_t length) {
  written_ = stored == target_.path ? &target_ : &partial_;
  if (ftruncate(written_->file.number(), length) != 0) fail_with_errno(name_, "write it");
  written_->disposable = length == 0;
  started_ = true;
  std::error_code failure;
  if (written_ == &partial_ && !target_.disposable && target_.file.number() >= 0)
    fs::permissions(partial_.path, fs::status(target_.path, failure).permissions(), failure);
}

void OutputFile::rewrite(const std::function<void()>& fill) {
  std::string scratch = written_->path + ".XXXXXX";
  const Descriptor old = std::exchange(written_->file, Descriptor(mkostemp(scratch.data(), O_CLOEXEC)));
  if (written_->file.number() < 0) fail_with_errno(name_, "write it");
  try {
    flock(written_->file.number(), LOCK_EX);
    fill();
    fs::permissions(scratch, fs::status(written_->path).permissions());
    if (rename(scratch.c_str(), written_->path.c_str()) != 0) fail_with_errno(name_, "replace it");
  } catch (...) {
    unlink(scratch.c_str());
    throw;
  }
}

void OutputFile::write(std::string_view bytes) {
  if (!started_) resume(written_->path, 0);
  while (!bytes.empty()) {
    const ssize_t count = ::write(written_->file.number(), bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) fail_with_errno(name_, "write it");
    if (count > 0) bytes.remove_prefix(count);
  }
}

void OutputFile::keep() {
  if (!started_) resume(written_->path, 0);
  written_->disposable = written_->disposable && !resumable_;
}

void OutputFile::commit() {
  // A network file system reports a failed write on closing. The lock stays with the first descriptor.
  if (close(dup(written_->file.number())) != 0) fail_with_errno(name_, "write it");
  if (written_ == &partial_ && rename(partial_.path.c_str(), target_.path.c_str()) != 0)
    fail_with_errno(name_, "replace it");
  written_->disposable = target_.disposable = false;
}

}  // namespace siplog
