#pragma once

#include <map>
#include <memory>
#include <string>

#include "siplog/array.hpp"

namespace siplog {

/// The arrays of a .npz archive, by name. Those in C order are read as they are needed, so a file may be
/// larger than memory. An array that does not hold numbers is an error only when it is read. `bytes`, if
/// given, stand for the file.
std::map<std::string, Array> open_npz(const std::string& path,
                                      std::shared_ptr<const std::string> bytes = nullptr);

}  // namespace siplog
