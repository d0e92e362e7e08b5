// A zip archive holds one array after another, so each field is spooled to a nameless file until the end.
#include <fmt/format.h>
#include <unistd.h>
#include <zip.h>

#include <algorithm>
#include <cstdio>
#include <nlohmann/json.hpp>

#include "io/npy.hpp"
#include "io/output_file.hpp"
#include "io/table_writer.hpp"
#include "io/text_file.hpp"
#include "support/interruption.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// A temporary file beside the output, where the space is, which the system removes when it is closed.
class Spool {
 public:
  explicit Spool(const std::string& output) : output_(output) {
    std::string name = output + ".XXXXXX";
    const int descriptor = mkstemp(name.data());
    if (descriptor < 0) fail_with_errno(output_, "write it");
    unlink(name.c_str());
    file_.reset(fdopen(descriptor, "w+b"));
  }

  void write(const void* bytes, std::size_t count) {
    if (count > 0 && std::fwrite(bytes, 1, count, file_.get()) != count) fail_with_errno(output_, "write it");
  }
  void read(void* bytes, std::size_t count) {
    if (count > 0 && std::fread(bytes, 1, count, file_.get()) != count) fail_with_errno(output_, "write it");
  }
  void rewind() {
    if (std::fseek(file_.get(), 0, SEEK_SET) != 0) fail_with_errno(output_, "write it");
  }
  std::FILE* release() { return file_.release(); }

 private:
  std::string output_;
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_{nullptr, &std::fclose};
};

std::u32string code_points(std::string_view text) {
  std::u32string all;
  for (const char letter : text) {
    const auto byte = static_cast<unsigned char>(letter);
    if ((byte & 0xC0U) == 0x80 && !all.empty()) {
      all.back() = (all.back() << 6U | (byte & 0x3FU)) % 0x110000;
    } else {
      all += static_cast<char32_t>(byte & (0x7FU >> static_cast<unsigned>(std::countl_one(byte))));
    }
  }
  return all;
}

/// One field. Text and ragged arrays are spooled with their lengths, and padded with zeros at the end.
class Column {
 public:
  Column(Field field, const std::string& path) : field_(std::move(field)), spool_(path), path_(path) {
    if (!varies()) write_header(spool_, 0);
  }

  /// The bytes of some rows, and the most items that one of those has.
  struct Piece {
    std::string bytes;
    std::int64_t most_items = 0;
  };

  void pack(const Cell& cell, Piece& piece) const {
    const auto append = [&piece](const auto* values, std::size_t count) {
      piece.bytes.append(reinterpret_cast<const char*>(values), count * sizeof *values);
    };
    const bool text = field_.type == Field::Type::text;
    const std::u32string letters = text ? code_points(cell.text) : std::u32string();
    if (varies()) {
      const std::int64_t items = text ? std::ssize(letters) : cell.items;
      piece.most_items = std::max(piece.most_items, items);
      append(&items, 1);
    }
    if (text) return append(letters.data(), letters.size());
    if (field_.type == Field::Type::real)
      return field_.shape.empty() ? append(&cell.number, 1) : append(cell.reals.data(), cell.reals.size());
    const auto append_whole = [&](std::int64_t whole) { append(&whole, 1); };
    for (const std::int64_t whole : cell.integers) append_whole(whole);
    if (field_.shape.empty()) append_whole(static_cast<std::int64_t>(cell.number));
  }

  void add(const Piece& piece) {
    most_items_ = std::max(most_items_, piece.most_items);
    spool_.write(piece.bytes.data(), piece.bytes.size());
  }

  /// The finished .npy file, which the caller closes.
  std::FILE* finish(std::int64_t rows) {
    spool_.rewind();
    if (!varies()) {
      write_header(spool_, rows);
      spool_.rewind();
      return spool_.release();
    }
    Spool padded(path_);
    write_header(padded, rows);
    const std::size_t item_bytes =
        field_.type == Field::Type::text ? sizeof(char32_t) : sizeof(double) * field_.item_size();
    std::string row(most_items_ * item_bytes, '\0');
    for (std::int64_t k = 0; k < rows; ++k) {
      if (k % 4096 == 0) checkpoint();
      std::int64_t items = 0;
      spool_.read(&items, sizeof items);
      std::fill(row.begin(), row.end(), '\0');
      spool_.read(row.data(), items * item_bytes);
      padded.write(row.data(), row.size());
    }
    padded.rewind();
    return padded.release();
  }

  [[nodiscard]] const Field& field() const { return field_; }

 private:
  [[nodiscard]] bool varies() const { return field_.type == Field::Type::text || field_.ragged(); }

  void write_header(Spool& spool, std::int64_t rows) const {
    Array::Extents shape = field_.shape;
    if (field_.ragged()) shape[0] = most_items_;
    shape.insert(shape.begin(), rows);
    const std::string numeric = field_.type == Field::Type::real ? "<f8" : "<i8";
    const std::string header =
        npy_header(field_.type == Field::Type::text ? fmt::format("<U{}", most_items_) : numeric, shape);
    spool.write(header.data(), header.size());
  }

  Field field_;
  Spool spool_;
  std::string path_;
  std::int64_t most_items_ = 1;
};

/// The array has the text levels' positions, so its comment in the archive names them.
std::string levels_as_json(const Field& field) {
  const bool has_text =
      std::any_of(field.levels.begin(), field.levels.end(), [](const auto& own) { return !own.empty(); });
  return has_text ? nlohmann::json(field.levels).dump(-1, ' ', true, nlohmann::json::error_handler_t::replace)
                  : "";
}

/// No exception may pass through libzip, so it waits in `stop`.
int is_stopped(zip_t* /*zip*/, void* stop) try {
  checkpoint();
  return 0;
} catch (...) {
  *static_cast<std::exception_ptr*>(stop) = std::current_exception();
  return 1;
}

class NpzWriter final : public TableWriter {
 public:
  NpzWriter(const OutputFile& file, Fields fields) : path_(file.name()), target_(file.target()) {
    for (Field& field : fields) columns_.emplace_back(std::move(field), path_);
  }

  // The threads pack pieces of the rows, and then each writes some of the columns.
  void write(const Rows& rows, ThreadPool& pool) override {
    constexpr std::int64_t piece = 128;
    pieces_.resize((rows.count + piece - 1) / piece, std::vector<Column::Piece>(columns_.size()));
    pool.for_pieces(rows.count, piece, [&](std::int64_t first, std::int64_t last, int /*worker*/) {
      Cells cells;
      for (std::int64_t k = first; k < last; ++k) {
        cells.clear();
        rows.fill(k, cells);
        for (std::size_t c = 0; c < columns_.size(); ++c) columns_[c].pack(cells[c], pieces_[k / piece][c]);
      }
    });
    pool.for_pieces(std::ssize(columns_), 1, [&](std::int64_t first, std::int64_t last, int /*worker*/) {
      for (std::vector<Column::Piece>& own : pieces_) {
        for (std::int64_t c = first; c < last; ++c) {
          columns_[c].add(own[c]);
          own[c].bytes.clear();
        }
      }
    });
    rows_ += rows.count;
  }

  // libzip writes to a temporary file, and renames it over the old one.
  void commit() override {
    std::unique_ptr<zip_t, void (*)(zip_t*)> zip(
        zip_open(target_.c_str(), ZIP_CREATE | ZIP_TRUNCATE, nullptr), &zip_discard);
    if (!zip) fail_with_errno(path_, "write it");
    const auto check = [&](bool good) {
      if (!good) fail({path_}, fmt::format("cannot write it: {}", zip_strerror(zip.get())));
    };
    for (Column& column : columns_) {
      zip_source_t* source = zip_source_filep(zip.get(), column.finish(rows_), 0, -1);
      check(source != nullptr);
      const zip_int64_t index = zip_file_add(zip.get(), (column.field().key + ".npy").c_str(), source, 0);
      check(index >= 0);
      const bool text = column.field().type == Field::Type::text;
      check(zip_set_file_compression(zip.get(), index, text ? ZIP_CM_DEFLATE : ZIP_CM_STORE, text ? 1 : 0) ==
            0);
      if (const std::string levels = levels_as_json(column.field());
          !levels.empty() && levels.size() <= UINT16_MAX)
        check(zip_file_set_comment(zip.get(), index, levels.data(), static_cast<zip_uint16_t>(levels.size()),
                                   0) == 0);
      // A fixed date, in 2000, so that equal results give equal files.
      check(zip_file_set_mtime(zip.get(), index, 946'728'000, 0) == 0);
    }
    // The archive's comment names the entries of x, since every array has the instances first.
    for (const Column& column : columns_) {
      const std::string names = fmt::format("{}", fmt::join(column.field().entry_names, "\n"));
      if (!names.empty() && names.size() <= UINT16_MAX)
        check(zip_set_archive_comment(zip.get(), names.data(), static_cast<zip_uint16_t>(names.size())) == 0);
    }
    std::exception_ptr stop;
    zip_register_cancel_callback_with_state(zip.get(), &is_stopped, nullptr, &stop);
    const bool closed = zip_close(zip.get()) == 0;
    if (stop) std::rethrow_exception(stop);
    check(closed);
    static_cast<void>(zip.release());
  }

 private:
  std::string path_;
  std::string target_;
  std::vector<Column> columns_;
  std::vector<std::vector<Column::Piece>> pieces_;
  std::int64_t rows_ = 0;
};

}  // namespace

std::unique_ptr<TableWriter> open_npz_table(const OutputFile& file, Fields fields) {
  return std::make_unique<NpzWriter>(file, std::move(fields));
}

}  // namespace siplog
