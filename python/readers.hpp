#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <numeric>

#include "io/cell_values.hpp"
#include "io/input_files.hpp"
#include "siplog/result.hpp"
#include "support/text.hpp"

// Lets DataFrames follow the rules for files, and lets a problem keep its files.
namespace siplog {

namespace nb = nanobind;
using Numbers = nb::ndarray<const double, nb::c_contig, nb::device::cpu>;

/// A name; the numbers; the texts, if it holds levels; and why it has no numbers, if it has none.
using FrameColumn = std::tuple<std::string, Numbers, std::vector<std::string>, std::string>;

inline void add_frame(InputFiles& files, const std::string& name, const std::vector<FrameColumn>& columns) {
  CsvTable& table = files.frames[name];
  table.is_frame = true;
  for (const auto& [column, numbers, texts, fault] : columns) {
    table.columns.push_back({column, {name}, {numbers.data(), numbers.data() + numbers.size()}, fault});
    for (const std::string& text : texts) table.columns.back().cells.push_back({text});
  }
  table.lines.resize(table.columns.at(0).values.size());
  std::iota(table.lines.begin(), table.lines.end(), 1);
}

inline void bind_readers(nb::module_& module) {
  module.def("read_cell", [](const std::string& text) -> std::optional<double> {
    if (is_missing(trim(text))) return not_a_number;
    // One cell alone cannot show which mark is the decimal one.
    return text.find(',') == std::string::npos ? to_number(trim(text), '.') : std::nullopt;
  });
  module.def("summary_warning", [](const std::string& row_or_column, const std::string& label) {
    return is_summary_label(label) ? summary_warning(row_or_column, label) : "";
  });
  module.def("first_column_warning", [](const std::string& name, const Numbers& values) {
    const FirstColumn kind = judge_first_column(name, {values.data(), values.size()});
    if (kind == FirstColumn::labels_rows) fail({}, first_column_message(kind, name));
    return kind == FirstColumn::data ? "" : first_column_message(kind, name);
  });

  nb::class_<InputFiles>(module, "InputFiles")
      .def(nb::init<>())
      .def_rw("keeps", &InputFiles::keeps)
      .def("add_frame", &add_frame)
      .def("keep",
           [](InputFiles& files, const std::string& path, const nb::bytes& bytes) {
             files.kept[path] = std::make_shared<const std::string>(bytes.c_str(), bytes.size());
           })
      .def("kept", [](const InputFiles& files) {
        nb::dict all;
        for (const auto& [path, bytes] : files.kept)
          all[path.c_str()] = nb::bytes(bytes->data(), bytes->size());
        return all;
      });
}

}  // namespace siplog
