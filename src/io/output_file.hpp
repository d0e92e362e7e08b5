#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "support/immovable.hpp"

namespace siplog {

/// An open file, and with it its lock.
class Descriptor {
 public:
  explicit Descriptor(int number = -1) : number_(number) {}
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor();

  [[nodiscard]] int number() const { return number_; }

 private:
  int number_;
};

/// A file that one run at a time writes from start to end, and that never damages one that exists.
///
/// It is written as PATH.partial, which takes the place of PATH on `commit`. A resumable file is written in
/// place if there is nothing at PATH, and is left behind if the run is cut short. Both names stay locked for
/// as long as this lives.
class OutputFile : Immovable {
 public:
  /// Claims the file, and changes nothing that is stored. Throws Error if another run has it.
  OutputFile(const std::string& path, bool resumable);
  ~OutputFile();

  /// As the user wrote it; with links followed; and the partial file's.
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] const std::string& target() const { return target_.path; }
  [[nodiscard]] const std::string& partial() const { return partial_.path; }

  /// Goes on with `stored`, the target or the partial file, after its first `length` bytes. Without this, the
  /// first `write` starts afresh.
  void resume(const std::string& stored, std::int64_t length);
  /// Replaces what is stored by what `fill` writes, in one step.
  void rewrite(const std::function<void()>& fill);
  void write(std::string_view bytes);
  /// From now on the file holds results, so it stays even without `commit`.
  void keep();
  /// The partial file holds nothing that the target lacks.
  void discard_partial() { partial_.disposable = true; }
  void commit();

 private:
  struct Claim {
    std::string path;
    Descriptor file{};
    /// It is removed at the end.
    bool disposable = false;
  };

  void claim(Claim& claim, bool create);
  void release();

  std::string name_;
  bool resumable_;
  Claim target_;
  Claim partial_;
  Claim* written_ = &partial_;
  bool started_ = false;
};

/// Whether the path is something other than a plain file that exists, such as a device or a pipe.
bool is_special_file(const std::string& path);

/// Throws Error if an output or its partial file is an input or another output, under any name. Empty names
/// are skipped.
void refuse_overwriting(std::span<const std::string> outputs, std::span<const std::string> inputs);

}  // namespace siplog
