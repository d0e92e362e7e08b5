#include "io/npz_reader.hpp"

#include <fmt/format.h>
#include <zip.h>

#include <filesystem>
#include <fstream>
#include <mutex>

#include "io/foreign_formats.hpp"
#include "io/npy.hpp"
#include "io/text_file.hpp"
#include "support/interruption.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// An array in Fortran order has no instance in one piece, so it is held whole.
constexpr std::int64_t most_fortran_entries = std::int64_t{1} << 28U;

struct Archive {
  /// The file, if it is read from memory.
  std::shared_ptr<const std::string> bytes;
  std::unique_ptr<zip_t, void (*)(zip_t*)> zip{nullptr, &zip_discard};
  std::mutex mutex;
};

/// A real array, or one part of a complex one.
class Member {
 public:
  Member(std::shared_ptr<Archive> archive, const zip_stat_t& entry, std::string label, bool imaginary)
      : archive_(std::move(archive)), index_(entry.index), label_(std::move(label)), imaginary_(imaginary) {
    rewind();
    const std::string start = take(8);
    if (!start.starts_with("\x93NUMPY")) fail({label_}, "this is not a NumPy array");
    std::int64_t length = 0;
    const std::string digits = take(start[6] == 1 ? 2 : 4);
    for (auto digit = digits.rbegin(); digit != digits.rend(); ++digit)
      length = 256 * length + static_cast<unsigned char>(*digit);
    if (length > 65'535) fail({label_}, "the array's header is too long");
    header_ = parse_npy_header(take(length), label_);
    data_ = position_;
    size_ = static_cast<std::int64_t>(entry.size);
    if (header_.numeric() && size_ - data_ < header_.entries * header_.width) {
      fail({label_}, fmt::format("the array is cut short: its shape {} needs {} bytes, but there are {}",
                                 shape_text(header_.shape), header_.entries * header_.width, size_ - data_));
    }
  }

  [[nodiscard]] const Array::Extents& shape() const { return header_.shape; }

  [[nodiscard]] bool is_complex() const { return header_.kind == 'c'; }

  void read(std::int64_t first, std::int64_t count, double* out) {
    const std::lock_guard lock(archive_->mutex);
    if (!header_.numeric())
      fail({label_}, fmt::format("the type {} is not supported: use float64, float32 or integers",
                                 in_quotes(header_.type)));
    if (!header_.fortran_order || header_.shape.size() < 2) return read_stored(first, count, out);
    if (header_.entries > most_fortran_entries)
      fail({label_}, "an array in Fortran order may take at most 2 GiB: save it in C order");
    if (whole_.empty()) {
      std::vector<double> all(header_.entries);
      read_stored(0, header_.entries, all.data());
      whole_ = std::move(all);
    }
    for (std::int64_t k = 0; k < count; ++k) out[k] = whole_[fortran_position(header_.shape, first + k)];
  }

 private:
  void rewind() {
    file_.reset(zip_fopen_index(archive_->zip.get(), index_, 0));
    if (!file_) fail({label_}, fmt::format("cannot read it: {}", zip_strerror(archive_->zip.get())));
    position_ = 0;
  }

  const std::string& take(std::int64_t count) {
    checkpoint();
    buffer_.resize(count);
    const bool complete = zip_fread(file_.get(), buffer_.data(), count) == count;
    position_ += count;
    // The checksum is tested by reading past the end.
    char beyond = 0;
    if (!complete || (position_ == size_ && zip_fread(file_.get(), &beyond, 1) != 0)) {
      const bool reported = zip_error_code_zip(zip_file_get_error(file_.get())) != ZIP_ER_OK;
      fail({label_}, fmt::format("the archive is damaged: {}",
                                 reported ? zip_file_strerror(file_.get()) : "the array ends early"));
    }
    return buffer_;
  }

  void read_stored(std::int64_t first, std::int64_t count, double* out) {
    constexpr std::int64_t block = 1 << 17;
    const std::int64_t target = data_ + first * header_.width;
    // The checksum covers the whole array, so even a run that needs only a part reads all of it once.
    while (!verified_ && position_ < size_) take(std::min(8 * block, size_ - position_));
    verified_ = true;
    if (target < position_) rewind();
    while (position_ < target) take(std::min(8 * block, target - position_));
    for (std::int64_t done = 0; done < count; done += block) {
      const std::int64_t now = std::min(block, count - done);
      convert_npy(header_, take(now * header_.width).data(), now, imaginary_, out + done);
    }
  }

  std::shared_ptr<Archive> archive_;
  std::unique_ptr<zip_file_t, int (*)(zip_file_t*)> file_{nullptr, &zip_fclose};
  zip_uint64_t index_;
  std::string label_;
  bool imaginary_;
  NpyHeader header_;
  std::int64_t data_ = 0;
  std::int64_t size_ = -1;
  std::int64_t position_ = 0;
  bool verified_ = false;
  std::string buffer_;
  std::vector<double> whole_;
};

zip_t* open_in_memory(const std::string& bytes) {
  zip_source_t* source = zip_source_buffer_create(bytes.data(), bytes.size(), 0, nullptr);
  zip_t* zip = source == nullptr ? nullptr : zip_open_from_source(source, ZIP_RDONLY, nullptr);
  if (zip == nullptr) zip_source_free(source);
  return zip;
}

[[noreturn]] void explain_wrong_format(const std::string& path, const char* otherwise) {
  std::string start(4096, '\0');
  start.resize(std::ifstream(path, std::ios::binary).read(start.data(), std::ssize(start)).gcount());
  const bool was_npz = start.starts_with("PK") && start.find(".npy") != std::string::npos;
  if (!was_npz) refuse_foreign_format(start, path);
  if (start.size() > 2 && !start.starts_with("PK") && start.find('\0') == std::string::npos)
    fail({path},
         "this is a text file, not a .npz archive: a CSV table goes to --parameters, and a warm start needs "
         "results in .npz");
  fail({path}, otherwise);
}

}  // namespace

std::map<std::string, Array> open_npz(const std::string& path, std::shared_ptr<const std::string> bytes) {
  const auto archive = std::make_shared<Archive>();
  int code = 0;
  archive->bytes = std::move(bytes);
  archive->zip.reset(archive->bytes ? open_in_memory(*archive->bytes)
                                    : zip_open(path.c_str(), ZIP_RDONLY, &code));
  if (code == ZIP_ER_NOENT || code == ZIP_ER_OPEN) fail_with_errno(path, "read it");
  if (!archive->zip) explain_wrong_format(path, "this is not a .npz archive, or it is cut short");
  std::map<std::string, Array> arrays;
  for (zip_int64_t index = 0; index < zip_get_num_entries(archive->zip.get(), 0); ++index) {
    zip_stat_t entry;
    if (zip_stat_index(archive->zip.get(), index, 0, &entry) != 0 ||
        !std::string_view(entry.name).ends_with(".npy"))
      continue;
    const std::string name = std::filesystem::path(entry.name).stem();
    if (name.starts_with("._")) continue;
    const auto open = [&](bool imaginary) {
      return std::make_shared<Member>(archive, entry, fmt::format("{}: {}", path, in_quotes(name)),
                                      imaginary);
    };
    const auto array_of = [&](const std::shared_ptr<Member>& member) {
      const auto reader = [member](std::int64_t first, std::int64_t count, double* out) {
        member->read(first, count, out);
      };
      return Array(member->shape(), reader, path);
    };
    const std::shared_ptr<Member> real = open(false);
    arrays[name] = real->is_complex() ? Array::complex(array_of(real), array_of(open(true))) : array_of(real);
  }
  if (arrays.empty()) explain_wrong_format(path, "the archive holds no arrays");
  return arrays;
}

}  // namespace siplog
