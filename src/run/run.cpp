#include "run/run.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "run/preparation.hpp"
#include "support/hash.hpp"
#include "support/interruption.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

Method with_starts(Method method, const Array& start) {
  method.warm = start.given();
  return method;
}

/// An instance with bad data has no answer, but its arrays keep their shapes.
void pad_missing_answer(const Shape& shape, const Task& task) {
  Result& result = *task.result;
  result.x.resize(shape.variables, not_a_number);
  result.z.resize(shape.equalities, not_a_number);
  if (task.wants_dual_matrix) result.V.resize(std::size_t{1} * shape.order * shape.order, not_a_number);
}

}  // namespace

std::uint64_t run_fingerprint(std::uint64_t written, const Source& source, const Method& method) {
  Hash hash;
  hash.add_word(written)
      .add_word(source.fingerprint())
      .add(method.mu)
      .add(method.tol)
      .add(method.max_iterations);
  return hash.add_text(name_of(method.scaling))
      .add(method.paper ? 1 : 0)
      .add(method.spectral ? 1 : 0)
      .value();
}

Run::Run(const Problem& problem, const Settings& settings, const Instances& instances)
    : Run(prepare(problem, settings), problem.content().start, settings, instances) {
  for (const std::string& warning : problem.content().warnings) warn(settings, warning);
}

Run::Run(Prepared prepared, const Array& start, const Settings& settings, const Instances& instances)
    : instances_(instances),
      method_(with_starts({settings, prepared.statement.mu}, start)),
      source_(std::move(prepared.source)),
      settings_(settings),
      fingerprint_(run_fingerprint(prepared.fingerprint, source_, method_)),
      stream_{prepared.drawn_lsiplog_order, method_.mu, instances.seed, false, fingerprint_},
      has_logdet_(std::any_of(prepared.statement.blocks.begin(), prepared.statement.blocks.end(),
                              [](auto& block) { return block.logdet; })),
      of_formulas_(prepared.of_formulas),
      pool_(host_threads(settings)),
      solver_(std::move(prepared.statement), method_, settings, pool_) {
  if (start.given()) {
    start_ = source_.add_array("x", {shape().variables}, start);
    source_.name_data(start_key);
  }
  choose(instances);
  if (!has_logdet_ && method_.mu != 0 && (settings.mu || method_.mu != 1))
    warn(settings, "mu is ignored, since the objective has no logdet term that it weighs");
}

void Run::choose(const Instances& instances) {
  instances_ = instances;
  stream_.seed = instances.seed;
  count_ = source_.count(instances);
  solver_.expect(count_);
  if (instances.seed != 0 && !source_.draws()) warn(settings_, "the seed is ignored, since nothing is drawn");
}

bool Run::reuse(Bindings data, const Array& start, const Instances& instances) {
  if (start.given() != (start_ >= 0) || (!data.empty() && !of_formulas_)) return false;
  if (start_ >= 0) data[start_key] = start;
  if (!source_.rebind(data)) return false;
  choose(instances);
  return true;
}

std::int64_t Run::chunk_size() const {
  const std::size_t numbers = (device_draws() ? 0 : source_.width()) + shape().variables +
                              std::size_t{1} * shape().order * shape().order;
  return std::min(count_, solver_.chunk_size(numbers * sizeof(double)));
}

const double* Run::parameters(std::int64_t offset, std::int64_t count) {
  parameters_.resize(std::max<std::size_t>(parameters_.size(), count * source_.width() + 1));
  source_.fill(instances_.seed, instances_.first + offset, count, parameters_.data(), pool());
  return parameters_.data();
}

std::uint64_t Run::fingerprint_of(const double* parameters) const {
  return Hash().add_word(fingerprint_).add({parameters, static_cast<std::size_t>(source_.width())}).value();
}

std::vector<std::uint64_t> Run::fingerprints(std::int64_t offset, std::int64_t count) {
  const double* all = parameters(offset, count);
  const auto width = static_cast<std::size_t>(source_.width());
  std::vector<std::uint64_t> found(count);
  pool().for_pieces(count, 256, [&](std::int64_t first, std::int64_t last, int /*worker*/) {
    for (std::int64_t k = first; k < last; ++k) found[k] = fingerprint_of(all + k * width);
  });
  return found;
}

Task Run::task_for(std::int64_t instance, const double* own, Result& result) const {
  const auto finite = [](double value) { return std::isfinite(value); };
  const bool warm = start_ >= 0 && std::all_of(own + start_, own + start_ + shape().variables, finite);
  return {instance, own, warm ? own + start_ : nullptr, &result, wants_dual_matrices_};
}

void Run::fill(Buffer& buffer, std::int64_t offset) {
  const std::int64_t count = std::clamp<std::int64_t>(count_ - offset, 0, chunk_size());
  const std::int64_t first = instances_.first + offset;
  buffer.offset = offset;
  if (count > 0) buffer.results.resize(count);
  buffer.tasks.resize(count);
  buffer.parameters.resize(device_draws() ? 0 : count * source_.width() + 1);
  if (!device_draws()) source_.fill(instances_.seed, first, count, buffer.parameters.data(), pool());
  const bool drawn = device_draws();
  for (std::int64_t k = 0; k < count; ++k) {
    const double* own = drawn ? nullptr : &buffer.parameters[k * source_.width()];
    buffer.tasks[k] = task_for(first + k, own, buffer.results[k]);
  }
}

double Run::solve(Buffer& buffer, const std::function<void()>& meanwhile) {
  const auto draw = [this](std::int64_t instance, std::vector<double>& own) {
    own.resize(source_.width());
    source_.fill(instances_.seed, instance, 1, own.data(), pool());
  };
  return solver_.solve(
      {buffer.tasks, buffer.offset, count_, buffer.parameters.empty() ? &stream_ : nullptr, draw, meanwhile});
}

// A GPU that draws has given its fingerprints, except to the instances that the host took over.
void Run::deliver(Buffer& buffer, Summary& summary, const std::function<void(std::span<Result>)>& sink) {
  if (buffer.tasks.empty()) return;
  const bool drawn = buffer.parameters.empty();
  pool().for_pieces(stream_.marked && !drawn ? std::ssize(buffer.tasks) : 0, 256,
                    [&](std::int64_t first, std::int64_t last, int /*worker*/) {
                      for (std::int64_t k = first; k < last; ++k)
                        buffer.results[k].fingerprint = fingerprint_of(buffer.tasks[k].parameters);
                    });
  for (const Task& task : buffer.tasks) {
    Result& result = *task.result;
    if (stream_.marked && drawn && result.fingerprint == 0)
      result.fingerprint = fingerprint_of(parameters_of(result.instance));
    pad_missing_answer(shape(), task);
    summary.add(result);
  }
  sink(buffer.results);
}

// While a GPU solves one chunk, the host writes the one before and draws the one after. The CPU does better
// with one chunk that stays in its cache.
void Run::solve(std::int64_t skipped, Summary& summary, const std::function<void(std::span<Result>)>& sink) {
  Buffer solving;
  Buffer other;
  const bool overlapping = solver_.first_solver().devices().on_gpu();
  fill(solving, skipped);
  while (!solving.tasks.empty()) {
    const std::int64_t next = solving.offset + std::ssize(solving.tasks);
    const auto turn_over = [&](Buffer& buffer) {
      deliver(buffer, summary, sink);
      fill(buffer, next);
    };
    summary.solve_seconds +=
        solve(solving, overlapping ? [&] { turn_over(other); } : std::function<void()>());
    overlapping ? std::swap(solving, other) : turn_over(solving);
  }
  deliver(other, summary, sink);
  // A card's chunks are long, and freeing their results on one thread would take longer than the card did.
  for (Buffer* buffer : {&solving, &other}) {
    pool().for_pieces(overlapping ? std::ssize(buffer->results) : 0, 4096,
                      [&](std::int64_t first, std::int64_t last, int /*worker*/) {
                        for (std::int64_t k = first; k < last; ++k)
                          static_cast<void>(Result(std::move(buffer->results[k])));
                      });
  }
  report_progress(settings_, count_, count_);
  if (summary.sampled > 0) {
    warn(settings_, fmt::format("the feasibility of {} of the solved instances is only sampled, not proved: "
                                "a narrow peak between the samples may break a constraint",
                                summary.sampled));
  }
  solver_.first_solver().devices().describe(summary);
}

std::vector<Result> Run::solve_again(std::span<const std::int64_t> instances) {
  std::vector<std::vector<double>> own;
  std::vector<Result> results(instances.size());
  std::vector<Task> tasks;
  for (const std::int64_t instance : instances) {
    const double* first = parameters_of(instance);
    tasks.push_back(task_for(instance, own.emplace_back(first, first + source_.width() + 1).data(),
                             results[tasks.size()]));
  }
  solver_.solve({tasks, 0, count_});
  return results;
}

Summary solve_streaming(const Problem& problem, const Settings& settings, const Instances& instances,
                        const ResultSink& sink) {
  const Stopwatch watch;
  const InterruptionScope scope(settings);
  Run run(problem, settings, instances);
  Summary summary;
  run.solve(0, summary, [&](std::span<Result> results) { sink(run.shape(), results); });
  summary.seconds = watch.seconds();
  return summary;
}

Results solve(const Problem& problem, const Settings& settings, const Instances& instances) {
  const Stopwatch watch;
  const InterruptionScope scope(settings);
  Run run(problem, settings, instances);
  Results all{run.shape(), {}, {}};
  run.solve(0, all.summary, [&](std::span<Result> results) {
    std::move(results.begin(), results.end(), std::back_inserter(all.instances));
  });
  all.summary.seconds = watch.seconds();
  return all;
}

}  // namespace siplog
