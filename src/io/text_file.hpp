#pragma once

#include <string>
#include <string_view>

namespace siplog {

/// Turns UTF-8, UTF-16 or UTF-32 (with or without a mark) or Windows-1252 into UTF-8 with lines that end in
/// \n. No-break spaces become plain ones. `name` is for messages.
std::string decode_text(std::string bytes, const std::string& name);

/// A file's bytes. If it is meant to be text, another format is refused by its first block.
std::string read_file(const std::string& path, std::size_t most_mebibytes, bool is_text);

/// Throws Error with the system's reason for the last failure.
[[noreturn]] void fail_with_errno(const std::string& path, const char* action);

}  // namespace siplog
