#pragma once

#include <string>
#include <vector>

#include "siplog/formulas.hpp"

namespace siplog {

constexpr std::size_t max_formula_length = 1'000'000;
constexpr int max_nesting = 100;

/// A formula as it was written.
struct Syntax {
  enum class Kind {
    number,
    name,
    call,
    sum,
    product,
    power,
    negation,
    relation,
    transpose,
    list,
    subscript,
    slice
  };

  Kind kind = Kind::number;
  /// Where it starts in the text.
  std::size_t offset = 0;
  double number = 0;
  std::string name{};
  /// Subscripts, arguments, operands or items. A `subscript` has what it applies to first.
  std::vector<Syntax> parts{};
  /// In a sum, product or relation, what stands before each part after the first: one of + - * / @ < > =,
  /// or { and } for << and >>. In a slice, its ends that are given: ( for the first and ) for the last.
  /// An imaginary number has j, and a transpose that conjugates has '.
  std::string signs{};
};

/// Throws Error with the line and column of the fault.
Syntax parse(const Formula& formula);

/// Whether it is sum(j, first, last, term) or stack(j, first, last, term), by its name.
bool has_counter(const Syntax& syntax);

/// The place of a character of the formula.
Place place_in(const Formula& formula, std::size_t offset);
bool is_identifier(const std::string& name);

}  // namespace siplog
