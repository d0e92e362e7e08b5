#include "problem/column_names.hpp"

#include <algorithm>
#include <array>
#include <charconv>

#include "support/text.hpp"

namespace siplog {
namespace {

bool is_word_letter(char letter) {
  return static_cast<unsigned char>(letter) >= 0x80 || std::isalnum(static_cast<unsigned char>(letter)) != 0;
}

/// In lower case, with Greek letters spelt out.
std::string spelt_out(std::string_view text) {
  constexpr std::array greek{"alpha",   "beta", "gamma", "delta",  "epsilon", "zeta", "eta",
                             "theta",   "iota", "kappa", "lambda", "mu",      "nu",   "xi",
                             "omicron", "pi",   "rho",   "sigma",  "sigma",   "tau",  "upsilon",
                             "phi",     "chi",  "psi",   "omega"};
  std::string plain;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const auto byte = [&](std::size_t k) {
      return k < text.size() ? static_cast<unsigned char>(text[k]) : 0U;
    };
    const std::size_t letter =
        byte(i) >> 1U == 0x67 ? ((byte(i) & 0x1FU) << 6U | (byte(i + 1) & 0x3FU)) - 0x3B1 : greek.size();
    plain += letter < greek.size() ? greek.at(letter) : lowercase(text.substr(i, 1));
    if (letter < greek.size()) ++i;
  }
  return plain;
}

std::string without_punctuation(std::string text) {
  std::erase_if(text, [](char letter) { return !is_word_letter(letter); });
  return text;
}

}  // namespace

std::optional<Array::Extents> subscripts_in(std::string_view column, std::string_view name) {
  if (column.size() <= name.size() || lowercase(column.substr(0, name.size())) != lowercase(name))
    return std::nullopt;
  column.remove_prefix(name.size());
  const bool runs_on = is_word_letter(column[0]);
  if (column.find_first_not_of("0123456789[](),._ ") != std::string_view::npos ||
      (runs_on && name.find_last_of("0123456789") == name.size() - 1))
    return std::nullopt;
  Array::Extents subscripts;
  for (std::size_t at = 0; (at = column.find_first_of("0123456789", at)) != std::string_view::npos;) {
    at = std::from_chars(&column[at], column.data() + column.size(), subscripts.emplace_back(INT64_MAX)).ptr -
         column.data();
  }
  return subscripts.empty() || (runs_on && subscripts.size() > 1) ? std::nullopt : std::optional(subscripts);
}

bool is_meant_as(const std::string& column, const std::string& name) {
  const std::string given = spelt_out(column);
  const std::string wanted = spelt_out(name);
  if (without_punctuation(given) == without_punctuation(wanted)) return true;
  // One letter stands in many names, as in k_obs, and is a unit as often as not.
  const auto ends_word = [&](std::size_t k) {
    return k >= given.size() || (!is_word_letter(given[k]) && (given[k] != '_' || wanted.size() > 2));
  };
  if (given.starts_with(wanted) && ends_word(wanted.size())) return true;
  if (given.ends_with(wanted) && ends_word(given.size() - wanted.size() - 1) && wanted.size() > 1)
    return true;
  return std::max(given.size(), wanted.size()) > 3 && !suggestion(given, {&wanted, 1}).empty();
}

bool is_result_column(const std::string& column) {
  constexpr auto names = std::to_array<std::string_view>(
      {"instance", "status", "iterations", "qps", "objective", "residual", "violation", "feasibility",
       "message", "format_version", "fingerprint", "gap", "logdet", "efficiency_bound", "criterion_value"});
  return std::find(names.begin(), names.end(), column) != names.end();
}

}  // namespace siplog
