#include "io/toml_mistakes.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "support/text.hpp"

namespace siplog {
namespace {

std::string_view line_of(std::string_view text, int line) {
  for (int skipped = 1; skipped < line && text.find('\n') != std::string_view::npos; ++skipped)
    text.remove_prefix(text.find('\n') + 1);
  return text.substr(0, text.find('\n'));
}

/// The value or list item around a position of a line.
std::string_view item_at(std::string_view line, std::size_t position) {
  position = std::min(position, line.size());
  const std::size_t first = position == 0 ? 0 : line.find_last_of("=[,{", position - 1) + 1;
  const bool whole_value = first > 0 && line.find('=') == first - 1;
  return trim(line.substr(first, line.find_first_of(whole_value ? "#" : ",]}#", first) - first));
}

}  // namespace

std::string explain_toml_error(std::string_view text, int line, int column, std::string description) {
  std::replace(description.begin(), description.end(), '\n', ' ');
  const auto mentions = [&](const char* words) { return description.find(words) != std::string::npos; };
  const std::string_view source = line_of(text, line);
  for (const char* section : {"constraint", "matrix", "model"}) {
    const bool single = lowercase(trim(source)).starts_with(std::string("[") + section);
    const bool doubled = lowercase(trim(source)).starts_with(std::string("[[") + section);
    if (mentions("redefine") && (single || doubled))
      return fmt::format("there is more than one {0}: use [[{0}]], with two brackets, above each", section);
  }
  if (mentions("redefine") && lowercase(trim(source)).starts_with("require"))
    return "a constraint has one 'require': start each with its own [[constraint]]";
  if (source.find("\u201c") != std::string_view::npos || source.find("\u2018") != std::string_view::npos)
    return "the quotation marks are curly: type straight ones";
  if (mentions("escape sequence")) return description + "; write a path with '/', or in single quotes";
  const std::string_view item = item_at(source, std::max(column, 1) - 1);
  const bool in_value = !mentions("parsing key") || mentions("expected a comment");
  if (!in_value || mentions("redefine") || mentions("table header") || item.empty() ||
      item.find_first_of("\"'{") != std::string_view::npos)
    return description;
  const bool is_number = item.find_first_not_of("0123456789.,+-eE") == std::string_view::npos;
  if (lowercase(item) == "true" || lowercase(item) == "false")
    return fmt::format("write {} in lower case", in_quotes(item));
  return fmt::format(
      fmt::runtime(is_number
                       ? "{} is not a number in TOML: write a point with a digit on each side, as in 0.5"
                       : "{} is not a plain number: if it is a name or a formula, put it in quotes"),
      in_quotes(item));
}

std::string misplaced_key(const std::string& key, bool in_design_file) {
  const auto is_one_of = [name = lowercase(key)](std::initializer_list<std::string_view> keys) {
    return std::find(keys.begin(), keys.end(), name) != keys.end();
  };
  const char* mend = nullptr;
  if (in_design_file) {
    if (is_one_of({"model", "estimate", "regressors", "region", "response", "criterion", "interest", "target",
                   "constraints", "variance", "done"}))
      mend = "move it under [design]";
  } else if (is_one_of({"variables", "minimize", "minimise", "maximize", "maximise", "mu"})) {
    mend = "move it above the first [section]";
  } else if (is_one_of({"require", "for_all", "for_each"})) {
    mend = "move it under a [[constraint]]";
  } else if (is_one_of({"lower", "upper", "start"})) {
    mend = "give it to a variable, as in x = { lower = 0 } under [variables]";
  }
  return mend == nullptr ? "" : fmt::format("{} is in the wrong section: {}", in_quotes(key), mend);
}

}  // namespace siplog
