#include "support/text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "siplog/error.hpp"

namespace siplog {
namespace {

/// Edits of one letter, and swaps of two neighbours, that turn a into b.
std::size_t edit_distance(const std::string& a, const std::string& b) {
  std::vector<std::vector<std::size_t>> cost(a.size() + 1, std::vector<std::size_t>(b.size() + 1));
  std::iota(cost[0].begin(), cost[0].end(), 0);
  for (std::size_t i = 1; i <= a.size(); ++i) {
    cost[i][0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      cost[i][j] = std::min(
          {cost[i - 1][j] + 1, cost[i][j - 1] + 1, cost[i - 1][j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
        cost[i][j] = std::min(cost[i][j], cost[i - 2][j - 2] + 1);
    }
  }
  return cost[a.size()][b.size()];
}

}  // namespace

std::string lowercase(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower)
    letter = letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
  return lower;
}

std::string_view trim(std::string_view text) {
  const std::size_t first = text.find_first_not_of(" \t\r\n");
  return first == std::string_view::npos ? ""
                                         : text.substr(first, text.find_last_not_of(" \t\r\n") - first + 1);
}

std::string in_quotes(std::string_view text) {
  std::size_t length = std::min<std::size_t>(text.size(), 60);
  while (length > 0 && length < text.size() && (static_cast<unsigned char>(text[length]) & 0xC0U) == 0x80)
    --length;
  std::string shown(text.substr(0, length));
  std::replace_if(
      shown.begin(), shown.end(), [](char letter) { return static_cast<unsigned char>(letter) < ' '; }, ' ');
  return fmt::format("'{}{}'", shown, length < text.size() ? "..." : "");
}

std::string shape_text(std::span<const std::int64_t> shape) {
  return fmt::format("({}{})", fmt::join(shape, ", "), shape.size() == 1 ? "," : "");
}

std::string describe(const Place& place) {
  if (place.line == 0) return place.file;
  return place.column == 0 ? fmt::format("{}:{}", place.file, place.line)
                           : fmt::format("{}:{}:{}", place.file, place.line, place.column);
}

void fail(const Place& place, const std::string& cause) {
  throw Error(place.file.empty() ? cause : fmt::format("{}: {}", describe(place), cause));
}

void warn(const Settings& settings, const std::string& message) {
  if (settings.on_warning) return settings.on_warning(message);
  fmt::print(stderr, "siplog: warning: {}\n", message);
}

int find_name(std::string_view name, std::span<const std::string> names) {
  if (const auto same = std::find(names.begin(), names.end(), name); same != names.end()) {
    return static_cast<int>(same - names.begin());
  }
  const auto alike = [lower = lowercase(name)](const std::string& other) {
    return lowercase(other) == lower;
  };
  if (std::count_if(names.begin(), names.end(), alike) != 1) return -1;
  return static_cast<int>(std::find_if(names.begin(), names.end(), alike) - names.begin());
}

std::string suggestion(std::string_view name, std::span<const std::string> names) {
  constexpr std::size_t longest = 64;
  std::size_t nearest = name.size() > longest ? 0 : 1 + std::min<std::size_t>(3, (name.size() + 1) / 3);
  std::string found;
  for (const std::string& other : names) {
    const std::size_t distance =
        nearest == 0 || other.size() > longest ? longest : edit_distance(lowercase(name), lowercase(other));
    if (distance >= nearest) continue;
    nearest = distance;
    found = fmt::format("; did you mean '{}'?", other);
  }
  return found;
}

}  // namespace siplog
