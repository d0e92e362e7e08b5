#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <functional>
#include <memory>

#include "io/table.hpp"

namespace siplog {

namespace nb = nanobind;

/// Gathers rows into one column for each field. It needs no GIL until `array`, which makes only what is asked
/// for.
class Collector {
 public:
  Collector(std::shared_ptr<const Fields> fields, std::int64_t rows)
      : fields_(std::move(fields)), columns_(fields_->size()), rows_(rows) {
    for (std::size_t k = 0; k < columns_.size(); ++k) {
      const Field& field = (*fields_)[k];
      if (!field.ragged())
        columns_[k].numbers.reserve(rows * field.item_size() * (field.shape.empty() ? 1 : field.shape[0]));
    }
  }

  void add(const Rows& rows) {
    Cells cells;
    cells.reserve(columns_.size());
    for (std::int64_t row = 0; row < rows.count; ++row) {
      cells.clear();
      rows.fill(row, cells);
      for (std::size_t k = 0; k < columns_.size(); ++k) add((*fields_)[k], cells[k], columns_[k]);
    }
  }

  /// A field's numbers, padded with zeros; for text, with the words whose codes they are.
  nb::object array(const std::string& key) {
    const auto field =
        std::find_if(fields_->begin(), fields_->end(), [&](const Field& one) { return one.key == key; });
    Column& column = columns_.at(field - fields_->begin());
    if (column.made) return column.made;
    std::vector<std::size_t> shape{static_cast<std::size_t>(rows_)};
    shape.insert(shape.end(), field->shape.begin(), field->shape.end());
    if (field->ragged()) shape[1] = pad(column, field->item_size());
    std::vector<double> numbers = std::move(column.numbers);
    if (field->type == Field::Type::real) return column.made = array_of(std::move(numbers), shape);
    const nb::object whole = array_of(std::vector<std::int64_t>(numbers.begin(), numbers.end()), shape);
    std::vector<std::string> words(column.words.size());
    for (const auto& [word, code] : column.words) words[code] = word;
    return column.made = field->type == Field::Type::text ? nb::make_tuple(whole, words) : whole;
  }

  /// The run's summary as JSON.
  std::function<std::string()> summary;

 private:
  struct Column {
    std::vector<double> numbers;
    std::vector<std::int64_t> items;
    std::map<std::string, int> words;
    nb::object made;
  };

  template <class Number>
  static nb::object array_of(std::vector<Number> numbers, const std::vector<std::size_t>& shape) {
    auto held = std::make_unique<std::vector<Number>>(std::move(numbers));
    held->reserve(1);
    Number* data = held->data();
    const nb::capsule owner(held.release(),
                            [](void* own) noexcept { delete static_cast<std::vector<Number>*>(own); });
    return nb::cast(nb::ndarray<nb::numpy, Number>(data, shape.size(), shape.data(), owner));
  }

  static void add(const Field& field, const Cell& cell, Column& column) {
    if (field.type == Field::Type::text) {
      column.numbers.push_back(column.words.try_emplace(cell.text, column.words.size()).first->second);
    } else if (field.shape.empty()) {
      column.numbers.push_back(cell.number);
    } else {
      column.numbers.insert(column.numbers.end(), cell.reals.begin(), cell.reals.end());
      column.numbers.insert(column.numbers.end(), cell.integers.begin(), cell.integers.end());
      if (field.ragged()) column.items.push_back(cell.items);
    }
  }

  [[nodiscard]] std::size_t pad(Column& column, std::int64_t item_size) const {
    const std::int64_t most =
        std::max<std::int64_t>(1, *std::max_element(column.items.begin(), column.items.end()));
    std::vector<double> padded(rows_ * most * item_size);
    const double* next = column.numbers.data();
    for (std::int64_t row = 0; row < rows_; next += column.items[row++] * item_size) {
      std::copy_n(next, column.items[row] * item_size, padded.data() + row * most * item_size);
    }
    column.numbers = std::move(padded);
    return most;
  }

  std::shared_ptr<const Fields> fields_;
  std::vector<Column> columns_;
  std::int64_t rows_;
};

/// The names of each field's CSV columns; under "keys" those of the arrays; and under "variables" those of
/// the entries of x.
inline nb::dict names_of(const Fields& fields) {
  nb::dict all;
  std::vector<std::string> keys;
  for (const Field& field : fields) {
    if (field.key != "fingerprint" && field.key != "format_version") keys.push_back(field.key);
    if (!field.columns.empty()) all[field.key.c_str()] = field.columns;
    if (!field.entry_names.empty()) all["variables"] = field.entry_names;
    if (!field.levels.empty()) all["levels"] = field.levels;
  }
  all["keys"] = keys;
  return all;
}

}  // namespace siplog
