#pragma once

#include <optional>
#include <string>

#include "siplog/array.hpp"

// What the name of a column or an array says about the parameter that it is meant for.
namespace siplog {

/// The subscripts, if `column` is `name` followed by some in any usual spelling: w[2,3], w(2,3), w.2.3,
/// w.2.3., w_2_3, or w2 for a single one.
std::optional<Array::Extents> subscripts_in(std::string_view column, std::string_view name);

/// Whether a column that is not `name` is plainly meant as it: with a unit, a prefix or other punctuation, as
/// a Greek letter, or with a slip of the keyboard in a name that is long enough to tell.
bool is_meant_as(const std::string& column, const std::string& name);

/// Whether result files have a column of this name, whatever the problem.
bool is_result_column(const std::string& column);

}  // namespace siplog
