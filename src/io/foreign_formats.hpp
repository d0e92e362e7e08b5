#pragma once

#include <string>
#include <string_view>

namespace siplog {

/// Throws Error if a file's first bytes show a format that is not read, with its name and the way to export
/// it. A .npz archive is one of them where text is expected.
void refuse_foreign_format(std::string_view start, const std::string& file);

}  // namespace siplog
