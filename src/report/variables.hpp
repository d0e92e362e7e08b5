#pragma once

#include "report/html.hpp"
#include "siplog/result.hpp"

namespace siplog {

/// One of the user's variables: a run of entries of x.
struct NamedVariable {
  std::string name;
  int first = 0;
  int size = 0;
  /// 0 unless it is a matrix.
  int columns = 0;
  int rows = 1;

  [[nodiscard]] bool is_symmetric() const { return columns > 0 && size < rows * columns; }
};

std::vector<NamedVariable> variables_of(const Shape& shape);

/// The objective, the gap, the violation and the scalars of a result; and every entry if they are few.
TextTable answer_table(const Shape& shape, const Result& result);
/// The variables that that leaves out, each with a title, and cut to this many columns and rows.
std::vector<std::pair<std::string, TextTable>> array_tables(const Shape& shape, const Result& result,
                                                            int columns, int rows);

}  // namespace siplog
