// The extension module: the library's problems and runs, with results as NumPy arrays.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/function.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <unistd.h>

#include "collector.hpp"
#include "design/study/study_run.hpp"
#include "io/loading.hpp"
#include "io/problem_file.hpp"
#include "io/table_writer.hpp"
#include "readers.hpp"
#include "report/design_tables.hpp"
#include "run/run.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

/// The Python side keeps the array alive for the length of the call.
Array view_of(const Numbers& numbers) {
  return Array::view({numbers.shape_ptr(), numbers.shape_ptr() + numbers.ndim()}, numbers.data());
}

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

/// A problem with its settings. It is compiled again only if the names or shapes of the changing data change.
class CompiledProblem {
 public:
  CompiledProblem(Problem problem, const nb::dict& options)
      : problem_(std::move(problem)), settings_(settings_of(options)) {}
  CompiledProblem(const CompiledProblem&) = delete;
  CompiledProblem& operator=(const CompiledProblem&) = delete;
  CompiledProblem(CompiledProblem&&) = delete;
  CompiledProblem& operator=(CompiledProblem&&) = delete;
  ~CompiledProblem() { leave_parents_run(); }

  /// `changes` has only data and a start. `out`, unless it is empty, must be none of `inputs`.
  nb::tuple solve(const Problem& changes, const nb::dict& chosen, const std::string& out,
                  const std::vector<std::string>& inputs) {
    const Instances instances = study_of(chosen).draws;
    std::optional<Collector> collector;
    Summary summary;
    {
      const nb::gil_scoped_release unlocked;
      const Stopwatch watch;
      const InterruptionScope scope(settings_);
      std::optional<OutputFile> file;
      if (!out.empty()) {
        refuse_overwriting({&out, 1}, inputs);
        file.emplace(out, format_of(out) != Format::npz);
      }
      leave_parents_run();
      // A run that throws is not used again.
      std::unique_ptr<Run> run = prepare(changes.content(), instances);
      const std::unique_ptr<TableWriter> writer = file ? open_table(*file, *fields_) : nullptr;
      if (writer) run->mark_results();
      collector.emplace(fields_, run->count());
      run->solve(0, summary, [&](std::span<Result> results) {
        const Rows rows = result_rows(run->shape(), results);
        collector->add(rows);
        if (writer) writer->write(rows, run->pool());
      });
      if (writer) writer->commit();
      if (reusable_) run_ = std::move(run);
      summary.seconds = watch.seconds();
    }
    if (std::exchange(renamed_, false)) names_ = names_of(*fields_);
    collector->summary = [summary] { return summary_json(summary); };
    return nb::make_tuple(std::move(*collector), names_);
  }

 private:
  /// After a fork its threads are gone, so it can be neither used nor ended.
  void leave_parents_run() {
    if (std::exchange(process_, getpid()) != getpid()) std::ignore = run_.release();
  }

  std::unique_ptr<Run> prepare(const Problem::Content& changes, const Instances& instances) {
    std::unique_ptr<Run> run = std::move(run_);
    std::vector<std::string> names;
    for (const auto& entry : changes.bindings) names.push_back(entry.first);
    if (run && names == changing_ && changes.warnings.empty() &&
        run->reuse(changes.bindings, changes.start, instances))
      return run;
    Problem::Content content = problem_.content();
    for (const auto& [name, values] : changes.bindings)
      bind_values(name, values, content.bindings, content.warnings);
    content.warnings.insert(content.warnings.end(), changes.warnings.begin(), changes.warnings.end());
    if (changes.start.given()) content.start = changes.start;
    const auto compile = [&] {
      return std::make_unique<Run>(Problem(std::make_shared<const Problem::Content>(content)), settings_,
                                   instances);
    };
    content.changing = changing_ = names;
    reusable_ = true;
    try {
      run = compile();
    } catch (const Error&) {
      // Subscripts and sizes need the values themselves.
      if (names.empty()) throw;
      content.changing.clear();
      reusable_ = false;
      run = compile();
    }
    fields_ = std::make_shared<const Fields>(result_fields(run->shape()));
    renamed_ = true;
    return run;
  }

  Problem problem_;
  Settings settings_;
  std::unique_ptr<Run> run_;
  pid_t process_ = getpid();
  std::vector<std::string> changing_;
  bool reusable_ = false;
  std::shared_ptr<const Fields> fields_;
  nb::dict names_;
  bool renamed_ = false;
};

/// With `conclude` false it finds the draws' own designs, and no robust one.
nb::tuple study_design(const DesignProblem& problem, const nb::dict& options, bool conclude) {
  const Settings settings = settings_of(options);
  const StudySettings study = study_of(options);
  std::shared_ptr<const Fields> fields;
  std::optional<Collector> collector;
  {
    const nb::gil_scoped_release unlocked;
    const Stopwatch watch;
    const InterruptionScope scope(settings);
    StudyRun run(problem, settings, study);
    collector.emplace(fields = std::make_shared<const Fields>(design_fields(run.study())), run.count());
    run.solve([&](std::span<DesignResult> results) { collector->add(design_rows(run.study(), results)); });
    if (conclude) run.conclude();
    run.study().summary.seconds = watch.seconds();
    collector->summary = [text = summary_json(run.study())] { return text; };
  }
  return nb::make_tuple(std::move(*collector), names_of(*fields));
}

/// The robust design and the efficiencies, from draws that were solved elsewhere. A draw that failed has no
/// criterion value.
std::string conclude_study(const DesignProblem& problem, const nb::dict& options, const Numbers& values,
                           const Numbers& support, const Numbers& weights) {
  const Settings settings = settings_of(options);
  const StudySettings study = study_of(options);
  const nb::gil_scoped_release unlocked;
  const InterruptionScope scope(settings);
  StudyRun run(problem, settings, study);
  const std::size_t most = weights.ndim() == 2 ? weights.shape(1) : 0;
  const std::size_t factors = run.model().region.size();
  if (std::cmp_not_equal(values.size(), run.count()) || weights.size() != values.size() * most ||
      support.size() != weights.size() * factors) {
    throw Error("the designs do not belong to this study");
  }
  for (std::size_t k = 0; k < values.size(); ++k) {
    const double* own = weights.data() + k * most;
    const std::size_t points = std::find(own, own + most, 0.0) - own;
    const double* places = support.data() + k * most * factors;
    DesignResult result{{},
                        {{places, places + points * factors},
                         {own, own + points},
                         not_a_number,
                         not_a_number,
                         values.data()[k]},
                        {},
                        {}};
    if (!std::isnan(result.design.criterion_value)) result.solution.status = Status::solved;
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

  bind_readers(module);
  const nb::call_guard<Interruptible> interruptible;

  nb::class_<Problem>(module, "Problem")
      .def_static("lsiplog", &Problem::lsiplog)
      .def_static("nsiplog", &Problem::nsiplog)
      .def_static("family", &Problem::family)
      .def_static("from_file", &problem_from_file, interruptible)
      .def_static("from_toml", &problem_from_toml, interruptible)
      .def_static("from_arrays", &array_problem)
      .def("set", [](Problem& problem, const std::string& name,
                     const Numbers& values) { problem.set(name, view_of(values)); })
      .def("set_complex",
           [](Problem& problem, const std::string& name, const Numbers& real, const Numbers& imag) {
             problem.set(name, Array::complex(view_of(real), view_of(imag)));
           })
      .def("copy", [](const Problem& problem) { return problem; })
      .def(
          "set_data",
          [](Problem& problem, InputFiles& files, const std::string& path) {
            problem = with_data(problem, files, path);
          },
          interruptible)
      .def(
          "set_parameters",
          [](Problem& problem, InputFiles& files, const std::string& path) {
            problem = with_parameters(problem, files, path);
          },
          interruptible)
      .def("set_unreadable", [](Problem& problem, const std::string& name,
                                const std::string& fault) { problem.set(name, unreadable(fault)); })
      .def("tables", [](const Problem& problem) { return problem.content().tables; })
      .def(
          "variable_names",
          [](const Problem& problem, const nb::dict& options) {
            return Run(problem, settings_of(options), {}).shape().variable_names;
          },
          interruptible)
      .def("warm_start", [](Problem& problem, const Numbers& x) { problem.warm_start(view_of(x)); })
      .def(
          "count",
          [](const Problem& problem, const nb::dict& options) {
            return Run(problem, settings_of(options), study_of(options).draws).count();
          },
          interruptible)
      .def_static("data_only", [] { return Problem(std::make_shared<const Problem::Content>()); });

  nb::class_<Collector>(module, "Collector")
      .def("array", &Collector::array)
      .def("summary", [](const Collector& collector) { return collector.summary(); });

  nb::class_<CompiledProblem>(module, "CompiledProblem")
      .def(nb::init<Problem, const nb::dict&>())
      .def("solve", &CompiledProblem::solve);

  nb::class_<DesignProblem>(module, "DesignProblem")
      .def_static("from_file", &DesignProblem::from_file, interruptible)
      .def_static(
          "from_toml",
          [](InputFiles& files, const std::string& text) { return parse_design(text, "", files); },
          interruptible)
      .def("set",
           [](DesignProblem& problem, const std::string& name, const Numbers& values) {
             bind_values(name, view_of(values), problem.data, problem.warnings);
           })
      .def("set_unreadable", [](DesignProblem& problem, const std::string& name,
                                const std::string& fault) { problem.data[name] = unreadable(fault); })
      .def("set_data", [](DesignProblem& problem, InputFiles& /*files*/,
                          const std::string& path) { problem.set_data(path); })
      .def(
          "set_parameters",
          [](DesignProblem& problem, InputFiles& /*files*/, const std::string& path) {
            problem.set_parameters(path);
          },
          interruptible)
      .def(
          "count",
          [](const DesignProblem& problem, const nb::dict& options) {
            return DesignModel(problem, settings_of(options), study_of(options).runs)
                .source.count(study_of(options).draws);
          },
          interruptible)
      .def("tables", [](const DesignProblem& problem) { return problem.tables; })
      .def("study", &study_design)
      .def("conclude", &conclude_study);
}
