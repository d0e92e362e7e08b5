#pragma once

#include <string>

// What to write for names and functions that people know from other languages. Each gives "; ..." or nothing.
namespace siplog {

std::string mend_for_name(const std::string& name);
std::string mend_for_function(const std::string& name);

}  // namespace siplog
