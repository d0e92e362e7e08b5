#pragma once

#include <string>
#include <string_view>

// The mistakes that people make in TOML, in the terms of problem and design files.
namespace siplog {

/// The cause and the mend, for the parser's `description` of a fault at this line and column.
std::string explain_toml_error(std::string_view text, int line, int column, std::string description);

/// If the key belongs elsewhere in the file, a sentence that says where; or else nothing.
std::string misplaced_key(const std::string& key, bool in_design_file);

}  // namespace siplog
