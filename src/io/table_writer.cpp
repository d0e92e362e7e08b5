#include "io/table_writer.hpp"

#include <fmt/compile.h>
#include <fmt/format.h>

#include <cmath>
#include <filesystem>
#include <fstream>

#include "support/interruption.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// The shortest digits that read back as the same number.
void append_number(std::string& out, double value, Field::Type type, const char* not_finite = nullptr) {
  std::array<char, 32> digits;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  if (not_finite != nullptr && !std::isfinite(value)) {
    out += not_finite;
  } else if (type == Field::Type::integer) {
    out.append(digits.data(),
               fmt::format_to(digits.data(), FMT_COMPILE("{}"), static_cast<std::int64_t>(value)));
  } else {
    out.append(digits.data(),
               fmt::format_to(digits.data(), FMT_COMPILE("{}"), std::isnan(value) ? not_a_number : value));
  }
}

void append_csv_row(std::string& out, const Fields& fields, const Cells& cells) {
  for (std::size_t k = 0; k < fields.size(); ++k) {
    if (!fields[k].in_csv) continue;
    if (fields[k].shape.empty()) {
      if (fields[k].type == Field::Type::text) append_csv_text(out, cells[k].text);
      if (fields[k].type != Field::Type::text) append_number(out, cells[k].number, fields[k].type);
      out += ',';
      continue;
    }
    for (std::size_t column = 0; column < fields[k].columns.size(); ++column) {
      if (column < cells[k].reals.size()) {
        const double value = cells[k].reals[column];
        const std::vector<std::string>* levels = fields[k].levels_at(column);
        levels == nullptr ? append_number(out, value, fields[k].type)
                          : append_csv_text(out, levels->at(static_cast<std::size_t>(value)));
      }
      out += ',';
    }
  }
  out.back() = '\n';
}

void append_json_text(std::string& out, std::string_view text) {
  out += '"';
  for (const char letter : text) {
    const bool escaped = static_cast<unsigned char>(letter) < ' ' || letter == '"' || letter == '\\';
    out += escaped ? fmt::format("\\u{:04x}", static_cast<int>(letter)) : std::string(1, letter);
  }
  out += '"';
}

void append_json_array(std::string& out, const Field& field, const Cell& cell) {
  const std::int64_t width = field.item_size();
  const bool nested = field.shape.size() > 1;
  out += '[';
  for (std::int64_t item = 0; item < cell.items; ++item) {
    out += item == 0 ? (nested ? "[" : "") : (nested ? ",[" : ",");
    for (std::int64_t k = item * width; k < (item + 1) * width; ++k) {
      if (k > item * width) out += ',';
      const double value = cell.integers.empty() ? cell.reals[k] : cell.integers[k];
      const std::vector<std::string>* levels = field.levels_at(k);
      levels == nullptr ? append_number(out, value, field.type, "null")
                        : append_json_text(out, levels->at(static_cast<std::size_t>(value)));
    }
    if (nested) out += ']';
  }
  out += ']';
}

void append_json_row(std::string& out, const Fields& fields, const Cells& cells) {
  for (std::size_t k = 0; k < fields.size(); ++k) {
    out.append(k == 0 ? "{\"" : ",\"").append(fields[k].key).append("\":");
    if (!fields[k].shape.empty()) {
      append_json_array(out, fields[k], cells[k]);
    } else if (fields[k].type == Field::Type::text) {
      append_json_text(out, cells[k].text);
    } else {
      append_number(out, cells[k].number, fields[k].type, "null");
    }
  }
  out += "}\n";
}

/// Rewrites the kept rows of format 1 with an unknown gap. A design's criterion value is its objective.
void add_gap_column(OutputFile& file, const KeptPart& kept, const Fields& fields) {
  std::ifstream in(kept.file, std::ios::binary);
  const bool is_design = fields.back().key == "criterion_value";
  const auto objective =
      std::find_if(fields.begin(), fields.end(), [](const Field& one) { return one.key == "objective"; }) -
      fields.begin();
  file.rewrite([&] {
    file.write(csv_header(fields));
    std::string line;
    std::getline(in, line);
    while (std::getline(in, line)) {
      checkpoint();
      file.write(line + ",nan" + (is_design ? "," + written_cells(line).at(objective) : "") + "\n");
    }
  });
}

/// CSV or JSON lines. Rows are formatted in parallel and written in order.
class LineWriter final : public TableWriter {
 public:
  LineWriter(OutputFile& file, Fields fields, const KeptPart& kept)
      : fields_(std::move(fields)), csv_(format_of(file.name()) == Format::csv), file_(&file) {
    if (!kept.file.empty()) file.resume(kept.file, kept.bytes);
    if (kept.lacks_gap && kept.bytes > 0) add_gap_column(file, kept, fields_);
    if (kept.covers_partial) file.discard_partial();
    if (csv_ && kept.bytes == 0) file.write(csv_header(fields_));
  }

  void write(const Rows& rows, ThreadPool& pool) override {
    constexpr std::int64_t piece = 128;
    pieces_.resize((rows.count + piece - 1) / piece);
    pool.for_pieces(rows.count, piece, [&](std::int64_t first, std::int64_t last, int /*worker*/) {
      Cells cells;
      for (std::int64_t k = first; k < last; ++k) {
        std::string& out = pieces_[k / piece];
        if (k % piece == 0) out.clear();
        cells.clear();
        rows.fill(k, cells);
        (csv_ ? append_csv_row : append_json_row)(out, fields_, cells);
      }
    });
    // Even a write that fails half way leaves something to resume.
    file_->keep();
    for (const std::string& text : pieces_) file_->write(text);
  }

  void commit() override { file_->commit(); }

 private:
  Fields fields_;
  bool csv_;
  OutputFile* file_;
  std::vector<std::string> pieces_;
};

}  // namespace

void append_csv_text(std::string& out, std::string_view text) {
  const bool runs = text.find_first_of("=+-@\t\r") == 0;
  const bool quote = runs || text.find_first_of(",;\"\t\r\n") != std::string_view::npos;
  if (quote) out += runs ? "\"'" : "\"";
  for (const char letter : text) {
    if (letter == '"') out += '"';
    out += letter == '\n' || letter == '\r' ? ' ' : letter;
  }
  if (quote) out += '"';
}

std::vector<std::string> written_cells(std::string_view line) {
  std::vector<std::string> cells(1);
  bool quoted = false;
  for (std::size_t k = 0; k < line.size(); ++k) {
    if (line[k] == ',' && !quoted) {
      cells.emplace_back();
    } else if (line[k] != '"') {
      cells.back() += line[k];
    } else {
      if (!quoted && k > 0 && line[k - 1] == '"') cells.back() += '"';
      quoted = !quoted;
    }
  }
  return cells;
}

Format format_of(const std::string& path) {
  const std::string extension = lowercase(std::filesystem::path(path).extension().string());
  if (extension == ".csv") return Format::csv;
  if (extension == ".jsonl") return Format::jsonl;
  if (extension != ".npz") fail({path}, "results are written as .csv, .jsonl or .npz");
  return Format::npz;
}

std::string csv_header(const Fields& fields) {
  std::string header;
  for (const Field& field : fields) {
    if (!field.in_csv) continue;
    for (const std::string& name :
         field.shape.empty() && field.columns.empty() ? std::vector{field.key} : field.columns) {
      append_csv_text(header, name);
      header += ',';
    }
  }
  header.back() = '\n';
  return header;
}

std::unique_ptr<TableWriter> open_table(OutputFile& file, Fields fields, const KeptPart& kept) {
  if (format_of(file.name()) == Format::npz) return open_npz_table(file, std::move(fields));
  return std::make_unique<LineWriter>(file, std::move(fields), kept);
}

}  // namespace siplog
