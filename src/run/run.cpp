#include "run/run.hpp"

#include <algorithm>

#include "run/preparation.hpp"
#include "support/hash.hpp"
#include "support/interruption.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

Shape shape_of(const Model& model) {
  const Tables& tables = model.tables;
  const std::vector<std::string>& names = model.statement.variable_names;
  return {model.declared_variables(),
          tables.equalities - (tables.lift < 0 ? 0 : 1),
          tables.order,
          tables.indices,
          {names.begin(), names.begin() + model.declared_variables()}};
}

/// An instance with bad data has no answer, but its arrays keep their shapes.
void pad_missing_answer(const Shape& shape, Result& result) {
  result.x.resize(shape.variables, not_a_number);
  result.z.resize(shape.equalities, not_a_number);
  result.V.resize(std::size_t{1} * shape.order * shape.order, not_a_number);
}

}  // namespace

std::uint64_t method_fingerprint(const Statement& statement, const Method& method) {
  Hash hash;
  hash.add_word(statement.hash()).add(method.mu).add(method.tol).add(static_cast<int>(method.scaling));
  return hash.add(method.paper ? 1 : 0).add(method.max_iterations).value();
}

Run::Run(const Problem& problem, const Settings& settings, const Instances& instances)
    : Run(prepare(problem, settings), problem.content().start, settings, instances) {
  for (const std::string& warning : problem.content().warnings) warn(settings, warning);
}

Run::Run(Prepared prepared, const Array& start, const Settings& settings, const Instances& instances)
    : instances_(instances),
      method_(settings, prepared.statement.mu),
      source_(std::move(prepared.source)),
      model_(std::move(prepared.statement), settings.scaling != Scaling::aho),
      shape_(shape_of(model_)),
      fingerprint_(method_fingerprint(model_.statement, method_)),
      solver_(model_, method_, settings) {
  if (start.given()) start_ = source_.add_array("x", {shape_.variables}, start);
  count_ = source_.count(instances);
  if (instances.seed != 0 && !source_.draws()) warn(settings, "the seed is ignored, since nothing is drawn");
  const bool has_logdet =
      std::any_of(model_.blocks.begin(), model_.blocks.end(), [](auto& block) { return block.logdet; });
  if (!has_logdet && method_.mu != 0 && (settings.mu || method_.mu != 1))
    warn(settings, "mu is ignored, since the objective has no logdet term");
}

std::int64_t Run::chunk_size() const {
  const std::size_t numbers =
      source_.width() + shape_.variables + std::size_t{1} * shape_.order * shape_.order;
  return std::min(count_, solver_.chunk_size(numbers * sizeof(double)));
}

const double* Run::parameters(std::int64_t offset, std::int64_t count) {
  parameters_.resize(std::max<std::size_t>(parameters_.size(), count * source_.width() + 1));
  source_.fill(instances_.seed, instances_.first + offset, count, parameters_.data(), pool());
  return parameters_.data();
}

std::vector<std::uint64_t> Run::fingerprints(std::int64_t offset, std::int64_t count) {
  const double* all = parameters(offset, count);
  const auto width = static_cast<std::size_t>(source_.width());
  std::vector<std::uint64_t> found(count);
  pool().for_pieces(count, 256, [&](std::int64_t first, std::int64_t last, int /*worker*/) {
    for (std::int64_t k = first; k < last; ++k)
      found[k] = Hash().add_word(fingerprint_).add({all + k * width, width}).value();
  });
  return found;
}

Task Run::task_for(std::int64_t instance, const double* own, Result& result) const {
  const auto finite = [](double value) { return std::isfinite(value); };
  const bool warm = start_ >= 0 && std::all_of(own + start_, own + start_ + shape_.variables, finite);
  return {instance, own, warm ? own + start_ : nullptr, &result};
}

void Run::solve(std::int64_t skipped, Summary& summary, const std::function<void(std::span<Result>)>& sink) {
  std::vector<Result> results;
  std::vector<Task> tasks;
  for (std::int64_t done = skipped; done < count_; done += std::ssize(results)) {
    results.resize(std::min(chunk_size(), count_ - done));
    if (!marks_results_) parameters(done, std::ssize(results));
    const auto marks =
        marks_results_ ? fingerprints(done, std::ssize(results)) : std::vector<std::uint64_t>(results.size());
    tasks.clear();
    for (std::int64_t k = 0; k < std::ssize(results); ++k)
      tasks.push_back(task_for(instances_.first + done + k, &parameters_[k * source_.width()], results[k]));
    const Stopwatch watch;
    solver_.solve(tasks, done, count_);
    summary.solve_seconds += watch.seconds();
    for (std::size_t k = 0; k < results.size(); ++k) {
      results[k].fingerprint = marks[k];
      pad_missing_answer(shape_, results[k]);
      summary.add(results[k]);
    }
    sink(results);
  }
  solver_.poll(count_, count_);
  solver_.describe(summary);
}

Result Run::solve_again(std::int64_t instance) {
  Result result;
  const Task task = task_for(instance, parameters(instance - instances_.first, 1), result);
  solver_.solve({&task, 1}, count_ - 1, count_);
  return result;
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
