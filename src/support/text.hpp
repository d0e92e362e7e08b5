#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "siplog/formulas.hpp"
#include "siplog/settings.hpp"

namespace siplog {

std::string lowercase(std::string_view text);
std::string_view trim(std::string_view text);
/// Users' text for a message: quoted, on one line, and cut if it is long.
std::string in_quotes(std::string_view text);
/// "(2, 3)", as NumPy prints it.
std::string shape_text(std::span<const std::int64_t> shape);

/// "file:line:column", with the parts that are known.
std::string describe(const Place& place);
/// Throws an Error that starts with the place.
[[noreturn]] void fail(const Place& place, const std::string& cause);
/// Sends a warning where the settings say.
void warn(const Settings& settings, const std::string& message);

/// The position of `name`, or else of the only name that differs from it in letter case alone, or else -1.
int find_name(std::string_view name, std::span<const std::string> names);
/// "; did you mean 'x'?" for the nearest of `names`, or nothing if none is near.
std::string suggestion(std::string_view name, std::span<const std::string> names);

}  // namespace siplog
