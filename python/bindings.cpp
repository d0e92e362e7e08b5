// The extension module: the library's problems and runs, with results as NumPy arrays.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/function.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "design/study_run.hpp"
#include "io/cell_values.hpp"
#include "io/table.hpp"
#include "report/tables.hpp"
#include "run/run.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

namespace nb = nanobind;
using Numbers = nb::ndarray<const double, nb::c_contig, nb::device::cpu>;

/// The Python side keeps the array alive for the length of the call.
Array view_of(const Numbers& numbers) {
  return Array::view({numbers.shape_ptr(), numbers.shape_ptr() + numbers.ndim()}, numbers.data());
}

/// Gathers rows into one column for each field. Needs no GIL until `arrays`.
class Collector {
 public:
  Collector(Fields fields, std::int64_t rows)
      : fields_(std::move(fields)), columns_(fields_.size()), rows_(rows) {
    for (std::size_t k = 0; k < fields_.size(); ++k) {
      const Field& field = fields_[k];
      if (!field.ragged())
        columns_[k].numbers.reserve(rows * field.item_size() * (field.shape.empty() ? 1 : field.shape[0]));
    }
  }

  void add(const Rows& rows) {
    Cells cells;
    for (std::int64_t row = 0; row < rows.count; ++row) {
      cells.clear();
      rows.fill(row, cells);
      for (std::size_t k = 0; k < fields_.size(); ++k) add(fields_[k], cells[k], columns_[k]);
    }
  }

  /// For each field: its numbers, padded with zeros; whether they are integers; for text, the words whose
  /// codes they are; and the names of its columns.
  nb::dict arrays() {
    nb::dict all;
    for (std::size_t k = 0; k < fields_.size(); ++k) {
      const Field& field = fields_[k];
      if (field.key == "fingerprint" || field.key == "format_version") continue;
      std::vector<std::size_t> shape{static_cast<std::size_t>(rows_)};
      shape.insert(shape.end(), field.shape.begin(), field.shape.end());
      if (field.ragged()) shape[1] = pad(columns_[k], field.item_size());
      auto numbers = std::make_unique<std::vector<double>>(std::move(columns_[k].numbers));
      numbers->reserve(1);
      double* data = numbers->data();
      const nb::capsule owner(numbers.release(),
                              [](void* held) noexcept { delete static_cast<std::vector<double>*>(held); });
      const nb::ndarray<nb::numpy, double> array(data, shape.size(), shape.data(), owner);
      all[field.key.c_str()] =
          nb::make_tuple(array, field.type == Field::Type::integer, columns_[k].words, field.columns);
    }
    return all;
  }

 private:
  struct Column {
    std::vector<double> numbers;
    std::vector<std::int64_t> items;
    std::map<std::string, int> words;
  };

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

  Fields fields_;
  std::vector<Column> columns_;
  std::int64_t rows_;
};

template <class Value>
std::string kind_of(const Value& /*value*/) {
  if constexpr (requires(Value value) { value.has_value(); }) {
    return kind_of(typename Value::value_type{});
  } else if constexpr (std::is_integral_v<Value>) {
    return std::string(std::is_signed_v<Value> ? "an int" : "an int from 0") + " below 2**" +
           std::to_string(std::numeric_limits<Value>::digits);
  } else {
    return std::is_floating_point_v<Value> ? "a number"
                                           : (std::is_same_v<Value, std::string> ? "a str" : "a function");
  }
}

/// Python's own signal handlers run here, and what they raise ends the work.
bool check_signals() {
  const nb::gil_scoped_acquire gil;
  if (PyErr_CheckSignals() != 0) throw nb::python_error();
  return false;
}

/// For calls that read files.
struct Interruptible {
  InterruptionScope scope{std::function<void()>(check_signals)};
};

Array unreadable(const std::string& fault) {
  return {{},
          [fault](std::int64_t /*first*/, std::int64_t /*count*/, double* /*out*/) { throw Error(fault); },
          ""};
}

template <class Value>
void take(const nb::dict& options, const char* name, Value& target) {
  if (options.contains(name) && !nb::try_cast(options[name], target)) {
    throw Error(std::string(name) + " must be " + kind_of(target) + ", not " +
                nb::repr(options[name]).c_str());
  }
}

StudySettings study_of(const nb::dict& options) {
  StudySettings study;
  take(options, "count", study.draws.count);
  take(options, "first", study.draws.first);
  take(options, "seed", study.draws.seed);
  take(options, "runs", study.runs);
  take(options, "robust_draws", study.robust_draws);
  return study;
}

Settings settings_of(const nb::dict& options) {
  Settings settings;
  std::string scaling = "nt";
  std::string preset = "default";
  std::string step = "auto";
  take(options, "step", step);
  settings.step = step_from_name(step);
  take(options, "scaling", scaling);
  take(options, "preset", preset);
  settings.scaling = scaling_from_name(scaling);
  settings.preset = preset_from_name(preset);
  take(options, "mu", settings.mu);
  take(options, "tol", settings.tol);
  take(options, "max_iterations", settings.max_iterations);
  take(options, "device", settings.device);
  take(options, "threads", settings.threads);
  take(options, "isa", settings.isa);
  take(options, "batch", settings.batch);
  take(options, "on_progress", settings.on_progress);
  take(options, "on_warning", settings.on_warning);
  settings.interrupted = check_signals;
  return settings;
}

Problem array_problem(const std::map<std::string, Numbers>& arrays, std::pair<double, double> interval,
                      bool matrix_variable) {
  const auto get = [&](const char* name) {
    return arrays.contains(name) ? view_of(arrays.at(name)) : Array();
  };
  const auto list = [&](const char* name) {
    return get(name).given() ? get(name).values() : std::vector<double>();
  };
  ArrayProblem problem{.c = get("c"),
                       .Q = get("Q"),
                       .G = get("G"),
                       .h = get("h"),
                       .C = get("C"),
                       .d = get("d"),
                       .lower = list("lower"),
                       .upper = list("upper")};
  if (matrix_variable || get("F").given() || get("F0").given())
    problem.matrices.push_back({get("F0"), get("F")});
  if (get("A").given() || get("b").given())
    problem.polynomials.push_back({get("A"), get("b"), interval.first, interval.second});
  return Problem(std::move(problem));
}

nb::tuple solve_problem(const Problem& problem, const nb::dict& options) {
  const Settings settings = settings_of(options);
  const Instances instances = study_of(options).draws;
  std::optional<Collector> collector;
  Summary summary;
  {
    const nb::gil_scoped_release unlocked;
    const Stopwatch watch;
    const InterruptionScope scope(settings);
    Run run(problem, settings, instances);
    collector.emplace(result_fields(run.shape()), run.count());
    run.solve(0, summary,
              [&](std::span<Result> results) { collector->add(result_rows(run.shape(), results)); });
    summary.seconds = watch.seconds();
  }
  return nb::make_tuple(collector->arrays(), summary_json(summary));
}

/// With `conclude` false it finds the draws' own designs, and no robust one.
nb::tuple study_design(const DesignProblem& problem, const nb::dict& options, bool conclude) {
  const Settings settings = settings_of(options);
  const StudySettings study = study_of(options);
  std::optional<Collector> collector;
  std::string summary;
  {
    const nb::gil_scoped_release unlocked;
    const Stopwatch watch;
    const InterruptionScope scope(settings);
    StudyRun run(problem, settings, study);
    collector.emplace(design_fields(run.study()), run.count());
    run.solve([&](std::span<DesignResult> results) { collector->add(design_rows(run.study(), results)); });
    if (conclude) run.conclude();
    run.study().summary.seconds = watch.seconds();
    summary = summary_json(run.study());
  }
  return nb::make_tuple(collector->arrays(), summary);
}

/// The robust design and the efficiencies, from draws that were solved elsewhere. A draw that failed has no
/// logdet.
std::string conclude_study(const DesignProblem& problem, const nb::dict& options, const Numbers& logdet,
                           const Numbers& support, const Numbers& weights) {
  const Settings settings = settings_of(options);
  const StudySettings study = study_of(options);
  const nb::gil_scoped_release unlocked;
  const InterruptionScope scope(settings);
  StudyRun run(problem, settings, study);
  const std::size_t most = weights.ndim() == 2 ? weights.shape(1) : 0;
  const std::size_t factors = run.model().factors;
  if (std::cmp_not_equal(logdet.size(), run.count()) || weights.size() != logdet.size() * most ||
      support.size() != weights.size() * factors) {
    throw Error("the designs do not belong to this study");
  }
  for (std::size_t k = 0; k < logdet.size(); ++k) {
    const double* own = weights.data() + k * most;
    const std::size_t points = std::find(own, own + most, 0.0) - own;
    const double* places = support.data() + k * most * factors;
    DesignResult result{
        {}, {{places, places + points * factors}, {own, own + points}, logdet.data()[k]}, {}, {}};
    if (!std::isnan(result.design.logdet)) result.solution.status = Status::solved;
    run.record(result);
  }
  run.conclude();
  return summary_json(run.study());
}

}  // namespace
}  // namespace siplog

NB_MODULE(_core, module) {  // NOLINT(performance-unnecessary-value-param)
  using namespace siplog;
  nb::register_exception_translator([](const std::exception_ptr& thrown, void* /*payload*/) {
    try {
      std::rethrow_exception(thrown);
    } catch (const Error& error) {
      const std::string_view message = error.what();
      PyErr_SetObject(PyExc_ValueError,
                      nb::steal(PyUnicode_DecodeUTF8(message.data(), std::ssize(message), "replace")).ptr());
    }
  });
  module.attr("version") = version();
  module.attr("format_version") = format_version;

  module.def("read_cell", [](const std::string& text) -> std::optional<double> {
    if (is_missing(trim(text))) return not_a_number;
    // One cell alone cannot show which mark is the decimal one.
    return text.find(',') == std::string::npos ? to_number(trim(text), '.') : std::nullopt;
  });
  module.def("is_summary_label", [](const std::string& text) { return is_summary_label(text); });
  const nb::call_guard<Interruptible> interruptible;

  nb::class_<Problem>(module, "Problem")
      .def_static("lsiplog", &Problem::lsiplog)
      .def_static("nsiplog", &Problem::nsiplog)
      .def_static("family", &Problem::family)
      .def_static("from_file", &Problem::from_file, interruptible)
      .def_static("from_toml", &Problem::from_toml, interruptible)
      .def_static("from_arrays", &array_problem)
      .def("set", [](Problem& problem, const std::string& name,
                     const Numbers& values) { problem.set(name, view_of(values)); })
      .def("set_data", [](Problem& problem, const std::string& path) { problem.set_data(path); })
      .def(
          "set_parameters", [](Problem& problem, const std::string& path) { problem.set_parameters(path); },
          interruptible)
      .def("set_unreadable", [](Problem& problem, const std::string& name,
                                const std::string& fault) { problem.set(name, unreadable(fault)); })
      .def("tables", [](const Problem& problem) { return problem.content().tables; })
      .def("warm_start", [](Problem& problem, const Numbers& x) { problem.warm_start(view_of(x)); })
      .def(
          "count",
          [](const Problem& problem, const nb::dict& options) {
            return Run(problem, settings_of(options), study_of(options).draws).count();
          },
          interruptible)
      .def("solve", &solve_problem);

  nb::class_<DesignProblem>(module, "DesignProblem")
      .def_static("from_file", &DesignProblem::from_file)
      .def_static("from_toml", &DesignProblem::from_toml)
      .def("set",
           [](DesignProblem& problem, const std::string& name, const Numbers& values) {
             bind_values(name, view_of(values), problem.data, problem.warnings);
           })
      .def("set_unreadable", [](DesignProblem& problem, const std::string& name,
                                const std::string& fault) { problem.data[name] = unreadable(fault); })
      .def("set_data", [](DesignProblem& problem, const std::string& path) { problem.set_data(path); })
      .def(
          "set_parameters",
          [](DesignProblem& problem, const std::string& path) { problem.set_parameters(path); },
          interruptible)
      .def(
          "count",
          [](const DesignProblem& problem, const nb::dict& options) {
            return DesignModel(problem, settings_of(options)).source.count(study_of(options).draws);
          },
          interruptible)
      .def("study", &study_design)
      .def("conclude", &conclude_study);
}
