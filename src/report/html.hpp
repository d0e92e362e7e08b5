#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace siplog {

/// Rows of plain text, the first of which is the header.
using TextTable = std::vector<std::vector<std::string>>;

/// Text as it may stand in HTML or SVG.
std::string escaped(std::string_view text);
/// The text, cut to so many characters with an ellipsis.
std::string shortened(const std::string& text, std::size_t most);
/// A table for a terminal, with its columns lined up.
std::string aligned(const TextTable& table, std::string_view indent = "  ");

/// One HTML file that needs nothing else. Everything but a figure's drawing is taken as plain text.
class Page {
 public:
  explicit Page(std::string_view title);

  void heading(std::string_view text);
  void paragraph(std::string_view text);
  void table(const TextTable& rows, bool prominent = false);
  void figure(const std::string& svg, std::string_view caption);
  void command(std::string_view text);
  [[nodiscard]] std::string html() const;

 private:
  std::string title_;
  std::string body_;
};

}  // namespace siplog
