#include "io/csv_rows.hpp"

#include <fmt/format.h>

#include "io/cell_values.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// Some programs end each line twice.
bool is_double_spaced(CsvScanner scanner) {
  constexpr int lines_to_look_at = 200;
  CsvRow row;
  int rows = 0;
  bool after_row = false;
  for (int count = 0; count < lines_to_look_at && scanner.next(row); ++count) {
    if (after_row && !row.cells.empty()) return false;
    after_row = !row.cells.empty();
    rows += after_row ? 1 : 0;
  }
  return rows > 2;
}

}  // namespace

CsvRows::CsvRows(const CsvScanner& data, CsvRow header, std::size_t width, std::string file)
    : scanner_(data),
      header_(std::move(header)),
      width_(width),
      file_(std::move(file)),
      blanks_are_rows_(width == 1 && !is_double_spaced(data.rewound())) {}

void CsvRows::note(int line, const std::string& what) {
  ++notes_.try_emplace(what, line, 0).first->second.second;
}

void CsvRows::add_warnings(std::vector<std::string>& warnings) const {
  for (const auto& [what, where] : notes_) {
    const auto [line, times] = where;
    warnings.push_back(fmt::format("{}: {}{}", describe({file_, line}), what,
                                   times > 1 ? fmt::format(" ({} times)", times) : ""));
  }
}

void CsvRows::note_comment(const CsvRow& row) {
  const CsvRow inside = uncommented(row, scanner_.separator());
  if (row.comment.starts_with('#') && inside.cells.size() == width_ && is_value(inside.cells.back()))
    note(row.line, "a line that starts with '#' is skipped as a comment, though it has a full row of cells");
}

bool CsvRows::find_row() {
  empty_lines_.clear();
  next_empty_ = 0;
  bool any_has_cells = false;
  for (CsvRow& row = found_; scanner_.next(row);) {
    if (scanner_.unclosed())
      fail({file_, row.cells.back().line, row.cells.back().column}, "the quotation mark is never closed");
    if (!row.comment.empty()) note_comment(row);
    if (!row.comment.empty() || is_remark(row, width_) || (header_.has_text() && repeats(row, header_)))
      continue;
    if (row.has_text() || (!row.cells.empty() && row.cells[0].quoted)) return true;
    if (!row.cells.empty() || blanks_are_rows_) empty_lines_.push_back(row.line);
    any_has_cells = any_has_cells || !row.cells.empty();
  }
  for (std::size_t k = 0; k < empty_lines_.size() && any_has_cells; ++k)
    note(empty_lines_[k], "a row of empty cells at the end is skipped");
  return false;
}

bool CsvRows::next(CsvRow& row) {
  has_found_ = has_found_ || find_row();
  if (!has_found_) return false;
  if (next_empty_ < empty_lines_.size()) {
    row.cells.clear();
    row.line = empty_lines_[next_empty_++];
    return true;
  }
  std::swap(row, found_);
  has_found_ = false;
  while (row.cells.size() > width_ && row.cells.back().text.empty()) row.cells.pop_back();
  for (const CsvCell& cell : row.cells) {
    if (is_summary_label(cell.text)) note(cell.line, summary_warning("row", cell.text));
  }
  return true;
}

}  // namespace siplog
