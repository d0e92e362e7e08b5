#include "report/html.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "siplog/solve.hpp"

namespace siplog {
namespace {

constexpr std::string_view style = R"(
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2733; max-width: 760px; margin: 2em auto; padding: 0 1em; }
h1 { font-size: 1.5em; margin-bottom: .2em; overflow-wrap: anywhere; }
h2 { font-size: 1.15em; margin: 1.6em 0 .4em; border-bottom: 1px solid #d5dbe1; break-after: avoid; }
table { border-collapse: collapse; margin: .6em 0; font-variant-numeric: tabular-nums; }
th, td { padding: .2em .8em; text-align: right; border-bottom: 1px solid #e6eaee; overflow-wrap: anywhere; }
th:first-child, td:first-child { text-align: left; }
table.prominent { font-size: 1.15em; background: #eef5fb; }
table.wide { display: block; overflow-x: auto; font-size: .85em; }
table.wide th, table.wide td { padding: .2em .4em; overflow-wrap: normal; }
figure { margin: .8em 0; }
figure, tr, pre { break-inside: avoid; }
figcaption, footer { color: #566270; font-size: .9em; }
svg { width: 100%; height: auto; font: 12px system-ui, sans-serif; print-color-adjust: exact; }
pre { background: #f3f5f7; padding: .7em; white-space: pre-wrap; overflow-wrap: anywhere; }
@media print { body { margin: 0; max-width: none; font-size: 11pt; } }
)";

std::size_t width_of(const std::string& text) {
  return std::count_if(text.begin(), text.end(),
                       [](char byte) { return (static_cast<unsigned char>(byte) & 0xC0U) != 0x80; });
}

}  // namespace

std::string escaped(std::string_view text) {
  std::string safe;
  for (const char letter : text) {
    const bool special = std::string_view("<>&\"'").find(letter) != std::string_view::npos;
    if (letter == '<' || letter == '>') {
      safe += letter == '<' ? "&lt;" : "&gt;";
    } else {
      safe += special ? fmt::format("&#{};", static_cast<int>(letter)) : std::string(1, letter);
    }
  }
  return safe;
}

std::string shortened(const std::string& text, std::size_t most) {
  if (width_of(text) <= most) return text;
  std::string kept;
  for (std::size_t k = 0; width_of(kept + text[k]) < std::max<std::size_t>(most, 2); ++k) kept += text[k];
  return kept + "\u2026";
}

std::string aligned(const TextTable& table, std::string_view indent) {
  std::vector<std::size_t> widths;
  for (const std::vector<std::string>& row : table) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t k = 0; k < row.size(); ++k) widths[k] = std::max(widths[k], width_of(row[k]));
  }
  std::string text;
  for (const std::vector<std::string>& row : table) {
    text += indent;
    for (std::size_t k = 0; k < row.size(); ++k) {
      std::string cell = row[k];
      std::replace_if(
          cell.begin(), cell.end(), [](char letter) { return static_cast<unsigned char>(letter) < ' '; },
          ' ');
      text += k + 1 < row.size() ? cell + std::string(widths[k] - width_of(cell) + 2, ' ') : cell;
    }
    text += '\n';
  }
  return text;
}

Page::Page(std::string_view title) : title_(escaped(title)) {}

void Page::heading(std::string_view text) { body_ += fmt::format("<h2>{}</h2>\n", escaped(text)); }
void Page::paragraph(std::string_view text) { body_ += fmt::format("<p>{}</p>\n", escaped(text)); }
void Page::command(std::string_view text) { body_ += fmt::format("<pre>{}</pre>\n", escaped(text)); }

void Page::figure(const std::string& svg, std::string_view caption) {
  body_ += fmt::format("<figure>{}{}</figure>\n", svg,
                       caption.empty() ? "" : "<figcaption>" + escaped(caption) + "</figcaption>");
}

void Page::table(const TextTable& rows, bool prominent) {
  const bool is_wide = !rows.empty() && rows[0].size() > 6;
  body_ += is_wide ? "<table class=\"wide\">\n" : (prominent ? "<table class=\"prominent\">\n" : "<table>\n");
  for (const std::vector<std::string>& row : rows) {
    body_ += "<tr>";
    for (const std::string& cell : row)
      body_ += fmt::format("<{0}>{1}</{0}>", &row == rows.data() ? "th" : "td", escaped(cell));
    body_ += "</tr>\n";
  }
  body_ += "</table>\n";
}

std::string Page::html() const {
  return fmt::format(
      "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
      "<meta name=\"viewport\" content=\"width=device-width, "
      "initial-scale=1\">\n<title>{0}</title>\n<style>{1}</style>\n"
      "</head>\n<body>\n<h1>{0}</h1>\n{2}<footer>siplog {3}</footer>\n</body>\n</html>\n",
      title_, style, body_, version());
}

}  // namespace siplog
