#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "siplog/design.hpp"

// Results as rows of named fields, so that each file format is written once for solves and designs.
namespace siplog {

/// The version of the result files.
constexpr int format_version = 3;

struct Field {
  enum class Type { integer, real, text };

  std::string key;
  Type type = Type::real;
  /// The shape of one row's value. A first extent of -1 differs from row to row.
  Array::Extents shape{};
  /// Its columns in a CSV file. An array without any is left out, and a scalar without any goes by its key.
  std::vector<std::string> columns{};
  /// For x: its entries as formulas name them.
  std::vector<std::string> entry_names{};
  /// For a design's support: each factor's text levels, which text files show in place of their numbers.
  std::vector<std::vector<std::string>> levels{};

  bool in_csv = true;

  /// The levels of the entry at this position, or null if it is a number.
  [[nodiscard]] const std::vector<std::string>* levels_at(std::size_t entry) const {
    return levels.empty() || levels[entry % levels.size()].empty() ? nullptr : &levels[entry % levels.size()];
  }
  [[nodiscard]] bool ragged() const { return !shape.empty() && shape[0] < 0; }
  /// The numbers in one item of the first axis.
  [[nodiscard]] std::int64_t item_size() const;
};

/// One row's value of a field.
struct Cell {
  double number = 0;
  std::string text{};
  std::span<const double> reals{};
  std::span<const int> integers{};
  /// The length of the first axis of an array.
  std::int64_t items = 0;
};

using Fields = std::vector<Field>;
using Cells = std::vector<Cell>;

/// `count` rows, of which fill(k, cells) appends row k's cells.
struct Rows {
  std::int64_t count = 0;
  std::function<void(std::int64_t, Cells&)> fill;
};

Fields result_fields(const Shape& shape);
Rows result_rows(const Shape& shape, std::span<const Result> results);
Fields design_fields(const Study& study);
Rows design_rows(const Study& study, std::span<const DesignResult> results);

/// X[1,2] becomes X_1_2, which needs no quotes.
std::string plain_column(std::string name);
std::string fingerprint_text(std::uint64_t fingerprint);

}  // namespace siplog
