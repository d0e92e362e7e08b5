#include "io/cell_values.hpp"

#include <algorithm>
#include <array>
#include <charconv>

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
  constexpr auto marks =
      std::to_array<std::string_view>({"", "NA", "na", "N/A", "n/a", "<NA>", "NULL", "null", "None",
                                       "missing", ".", "--", "#N/A", "#NV", "#DIV/0!", "#NUM!", "#VALUE!"});
  return std::find(marks.begin(), marks.end(), text) != marks.end();
}

bool is_summary_label(std::string_view text) {
  constexpr auto labels = std::to_array<std::string_view>(
      {"total", "totals",  "subtotal",   "grand total", "overall", "all",    "sum",
       "mean",  "average", "avg",        "median",      "sd",      "std",    "stdev",
       "summe", "gesamt",  "mittelwert", "somme",       "moyenne", "totale", "totaal"});
  if (text.size() > 16) return false;
  const std::string word = lowercase(trim(text.substr(0, text.find(':'))));
  return std::find(labels.begin(), labels.end(), word) != labels.end();
}

}  // namespace siplog
