#include "io/csv_scanner.hpp"

#include <algorithm>

#include "support/interruption.hpp"
#include "support/text.hpp"

namespace siplog {

bool CsvRow::has_text() const {
  return std::any_of(cells.begin(), cells.end(), [](const CsvCell& cell) { return !cell.text.empty(); });
}

bool CsvScanner::at_separator() const {
  return text_[at_] == separator_ || (separator_ == ' ' && text_[at_] == '\t');
}

void CsvScanner::skip_spaces() {
  while (at_ < text_.size() && (text_[at_] == ' ' || (text_[at_] == '\t' && separator_ != '\t'))) ++at_;
}

void CsvScanner::read_quoted(std::string& into) {
  for (++at_; at_ < text_.size(); ++at_) {
    if (text_[at_] == '"' && (++at_ == text_.size() || text_[at_] != '"')) return;
    into += text_[at_];
    if (text_[at_] != '\n') continue;
    ++line_;
    line_start_ = at_ + 1;
  }
  unclosed_ = true;
}

CsvCell CsvScanner::cell() {
  skip_spaces();
  CsvCell found{"", line_, static_cast<int>(at_ - line_start_) + 1, !at_line_end() && text_[at_] == '"'};
  if (found.quoted) read_quoted(found.text);
  const std::size_t start = at_;
  for (; !at_line_end() && !at_separator(); ++at_) {
    if (text_[at_] != '[' && text_[at_] != '(') continue;
    // A separator inside subscripts, as in A[1,2], is part of the name.
    const std::size_t end = text_.substr(at_, 32).find_first_not_of("0123456789, ", 1);
    if (end != std::string_view::npos && text_[at_ + end] == (text_[at_] == '[' ? ']' : ')')) at_ += end;
  }
  const std::string_view rest = trim(text_.substr(start, at_ - start));
  found.stray = found.quoted && !rest.empty();
  if (found.quoted) found.text = std::string(trim(found.text)) + (found.stray ? "\" " : "");
  found.text += rest;
  return found;
}

bool CsvScanner::next(CsvRow& row) {
  if (at_ >= text_.size()) return false;
  if (line_ % 256 == 0) checkpoint();
  row.cells.clear();
  row.line = line_;
  const std::string_view line = trim(text_.substr(at_, text_.find('\n', at_) - at_));
  const bool hash = line == "#" || line.starts_with("# ") || line.starts_with("##");
  row.comment =
      (hash && !hash_is_text_) || line.starts_with("TABLE NO.") || line.starts_with("```") ? line : "";
  if (!row.comment.empty()) at_ = std::min(text_.find('\n', at_), text_.size());
  skip_spaces();
  for (bool more = !at_line_end(); more;) {
    CsvCell another = cell();
    if (row.cells.size() <= max_csv_columns + 1) row.cells.push_back(std::move(another));
    if (separator_ == ' ') skip_spaces();
    more = !at_line_end();
    if (more && separator_ != ' ') ++at_;
  }
  line_start_ = ++at_;
  ++line_;
  return true;
}

CsvRow uncommented(const CsvRow& row, char separator) {
  const std::size_t marks = std::min(row.comment.find_first_not_of("# "), row.comment.size());
  CsvRow found;
  CsvScanner(row.comment.substr(marks), separator).next(found);
  found.line = row.line;
  for (CsvCell& cell : found.cells) {
    cell.line = row.line;
    cell.column += static_cast<int>(marks);
  }
  return found;
}

}  // namespace siplog
