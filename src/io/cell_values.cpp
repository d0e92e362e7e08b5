#include "io/cell_values.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>
#include <cmath>
#include <set>

#include "support/text.hpp"

namespace siplog {
namespace {

std::optional<double> plain_number(std::string_view text) {
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  return error == std::errc() && end == text.data() + text.size() ? std::optional(value) : std::nullopt;
}

}  // namespace

bool groups_thousands(std::string_view text, char mark) {
  if (text.starts_with('-')) text.remove_prefix(1);
  text = text.substr(0, text.find(mark == ',' ? '.' : ','));
  const std::size_t first = text.find(mark);
  if (first == 0 || first > 3 || text[0] == '0' || (text.size() - first) % 4 != 0) return false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const bool at_mark = i >= first && (i - first) % 4 == 0;
    if (at_mark ? text[i] != mark : text[i] < '0' || text[i] > '9') return false;
  }
  return true;
}

std::optional<double> to_number(std::string_view cell, char decimal) {
  if (const std::optional<double> plain = decimal == '.' ? plain_number(cell) : std::nullopt) return plain;
  std::string text(cell);
  if (text.starts_with("\u2212")) text.replace(0, 3, "-");
  if (text.starts_with('+') && !text.starts_with("+-")) text.erase(0, 1);
  if (groups_thousands(std::string_view(text).substr(0, text.find(decimal)), ' ')) std::erase(text, ' ');
  const char other = decimal == '.' ? ',' : '.';
  if (text.find(other) != std::string::npos) {
    if (!groups_thousands(text, other) || text.rfind(other) > text.find(decimal)) return std::nullopt;
    std::erase(text, other);
  }
  std::replace(text.begin(), text.end(), ',', '.');
  // Fortran's 1.5D+02
  if (const std::size_t d = text.find('D'); d != std::string::npos && text.find('.') < d) text[d] = 'e';
  return plain_number(text);
}

bool is_missing(std::string_view text) {
  constexpr auto marks = std::to_array<std::string_view>(
      {"",   "NA",   "na",  "N/A",     "n/a",   "<NA>",    "NULL",  "null",   "None",   "missing", ".",
       "--", "#N/A", "#NV", "#DIV/0!", "#NUM!", "#VALUE!", "#REF!", "#NAME?", "#NULL!", "NaT"});
  return std::find(marks.begin(), marks.end(), text) != marks.end();
}

bool is_summary_label(std::string_view text) {
  constexpr auto labels = std::to_array<std::string_view>(
      {"total", "totals",  "subtotal",   "grand total", "overall", "all",    "sum",
       "mean",  "average", "avg",        "median",      "sd",      "std",    "stdev",
       "summe", "gesamt",  "mittelwert", "somme",       "moyenne", "totale", "totaal"});
  if (text.empty() || text.size() > 16 || std::isalpha(static_cast<unsigned char>(text[0])) == 0)
    return false;
  const std::string word = lowercase(trim(text.substr(0, text.find(':'))));
  return std::find(labels.begin(), labels.end(), word) != labels.end();
}

std::string summary_warning(std::string_view row_or_column, std::string_view label) {
  return fmt::format("the {} {} looks like a summary, but counts like the others", row_or_column,
                     in_quotes(label));
}

bool is_row_label_name(std::string_view name) {
  constexpr auto names = std::to_array<std::string_view>(
      {"id",       "index",     "idx",       "row",        "rows",  "rowid",  "rowname",
       "rownames", "row.names", "row_names", "name",       "names", "label",  "key",
       "no",       "no.",       "nr",        "nr.",        "#",     "obs",    "observation",
       "subject",  "sample",    "case",      "unnamed: 0", "...1",  "level_0"});
  const std::string word = lowercase(name);
  return std::find(names.begin(), names.end(), word) != names.end() || word.ends_with("_id") ||
         word.ends_with(".id") || word.ends_with(" id");
}

FirstColumn judge_first_column(std::string_view name, std::span<const double> values) {
  const auto is_whole = [](double value) { return value == std::floor(value); };
  if (values.size() < 2 || !std::all_of(values.begin(), values.end(), is_whole)) return FirstColumn::data;
  if (is_row_label_name(name) && std::set(values.begin(), values.end()).size() == values.size())
    return FirstColumn::labels_rows;
  const auto breaks_count = [](double a, double b) { return b != a + 1; };
  const bool counts = std::adjacent_find(values.begin(), values.end(), breaks_count) == values.end();
  // Without a name there is less to go by, and small matrices often start so by chance.
  const bool likely = !name.empty() || (values.size() > 2 && (values[0] == 0 || values[0] == 1));
  return counts && likely ? FirstColumn::may_number_rows : FirstColumn::data;
}

std::string first_column_message(FirstColumn kind, std::string_view name) {
  if (kind == FirstColumn::may_number_rows)
    return "the first column counts up as row numbers do, but is read as data: remove it if it is none";
  return fmt::format(
      "the column {} can be read in two ways: as row names, or as data. For the first, remove the column; "
      "for "
      "the second, give it another name",
      in_quotes(name));
}

}  // namespace siplog
