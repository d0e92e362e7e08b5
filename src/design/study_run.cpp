#include "design/study_run.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "design/statistics.hpp"
#include "run/run.hpp"
#include "support/interruption.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

constexpr std::int64_t most_draws = 20'000'000;
constexpr std::int64_t sample_size = 20'000;
constexpr std::size_t failures_kept = 20;

/// The mean of a normal or uniform draw, and the median of a lognormal or loguniform one.
double centre_of(const Parameter& draw) {
  switch (draw.distribution) {
    case Distribution::normal: return draw.first;
    case Distribution::lognormal: return std::exp(draw.first);
    case Distribution::loguniform: return std::sqrt(draw.first * draw.second);
    default: return 0.5 * (draw.first + draw.second);
  }
}

WeightedPoints shares_of(const ExactDesign& design, int factors) {
  const double total = std::accumulate(design.runs.begin(), design.runs.end(), 0.0);
  std::vector<double> weights;
  for (const int runs : design.runs) weights.push_back(runs / total);
  return points_of(design.support, weights, factors);
}

double mean_logdet(std::span<Draw> draws, const WeightedPoints& points) {
  double sum = 0;
  for (Draw& draw : draws) {
    checkpoint();
    sum += draw.logdet(points);
  }
  return sum / static_cast<double>(draws.size());
}

}  // namespace

StudyRun::StudyRun(const DesignProblem& problem, const Settings& settings, const StudySettings& options)
    : options_(options),
      settings_(settings),
      place_{problem.place.file},
      model_(problem, settings),
      locals_(model_, settings),
      has_draws_(options.draws.count || model_.source.stored()),
      count_(model_.source.count(options.draws)) {
  if (count_ > most_draws) throw Error(fmt::format("a study may have at most {} draws", most_draws));
  if (options.robust_draws < 1 || options.robust_draws > 100'000)
    throw Error("robust-draws must be from 1 to 100000");
  if (options.runs != 0 && (options.runs < model_.regressors || options.runs > 100'000'000)) {
    throw Error(
        fmt::format("runs must be from {}, the number of parameters to estimate, to 100000000, not {}",
                    model_.regressors, options.runs));
  }
  if (options.draws.seed != 0 && !(has_draws_ && model_.source.draws()))
    warn(settings, "the seed is ignored, since nothing is drawn");
  const Statement& statement = model_.model->statement;
  study_.factors = statement.rows[0].names;
  study_.shape = {statement.variables(), 0, model_.regressors, model_.factors, statement.variable_names};
  for (const Candidate& candidate : model_.candidates) study_.candidate_names.push_back(candidate.name);
  for (const Source::Part& part : model_.source.parts()) {
    for (int k = 0; k < part.size; ++k) study_.parameter_names.push_back(part.entry_name(k));
  }
  locals_.solver().expect(count_);
  solve_nominal();
}

std::int64_t StudyRun::chunk_size() {
  const std::size_t bytes = sizeof(double) * 4 * model_.width() + 1024;
  return std::min({count_, locals_.solver().chunk_size(bytes), std::int64_t{1} << (20 - 4 * model_.factors)});
}

const double* StudyRun::parameters(std::int64_t offset, std::int64_t count) {
  if (!has_draws_ && !study_.nominal.parameters.empty()) return study_.nominal.parameters.data();
  parameters_.resize(count * model_.source.width() + 1);
  model_.source.fill(options_.draws.seed, options_.draws.first + offset, count, parameters_.data(), pool());
  return parameters_.data();
}

void StudyRun::for_chunks(const std::function<void(std::int64_t, std::int64_t, const double*)>& visit) {
  for (std::int64_t offset = 0; offset < count_; offset += chunk_size()) {
    const std::int64_t count = std::min(chunk_size(), count_ - offset);
    visit(offset, count, parameters(offset, count));
    locals_.solver().poll(count_, count_);
  }
}

std::vector<std::uint64_t> StudyRun::fingerprints(std::int64_t offset, std::int64_t count) {
  const double* all = parameters(offset, count);
  std::vector<std::uint64_t> found(count);
  for (std::int64_t k = 0; k < count; ++k) found[k] = locals_.fingerprint(all + k * model_.source.width());
  return found;
}

// A parameter from a table takes the median of evenly spaced rows.
std::vector<double> StudyRun::nominal_parameters() {
  const int width = model_.source.width();
  const std::int64_t stride = count_ / sample_size + 1;
  std::vector<std::vector<double>> columns(width);
  const auto collect = [&](std::int64_t offset, std::int64_t count, const double* all) {
    for (std::int64_t k = (stride - offset % stride) % stride; k < count; k += stride) {
      for (int i = 0; i < width; ++i) {
        if (std::isfinite(all[k * width + i])) columns[i].push_back(all[k * width + i]);
      }
    }
  };
  if (model_.source.stored()) {
    for_chunks(collect);
  } else {
    collect(0, 1, parameters(0, 1));
  }
  std::vector<double> centre;
  for (const Source::Part& part : model_.source.parts()) {
    for (int k = 0; k < part.size; ++k) {
      std::vector<double>& column = columns[part.first + k];
      std::sort(column.begin(), column.end());
      const bool from_table = std::any_of(part.columns.begin(), part.columns.end(),
                                          [&](const auto& one) { return one.entry == k; });
      centre.push_back(part.draw.distribution == Distribution::fixed || from_table ? quantile(column, 0.5)
                                                                                   : centre_of(part.draw));
    }
  }
  return centre;
}

void StudyRun::solve_nominal() {
  const std::vector<double> centre = nominal_parameters();
  const Stopwatch watch;
  locals_.solve(centre.data(), {&study_.nominal, 1}, 0, count_);
  if (!has_draws_) study_.summary.solve_seconds = watch.seconds();
  if (study_.nominal.solution.status != Status::invalid_data) return;
  // A model that fails at the centre and at the first draws is at fault itself.
  std::vector<DesignResult> first(has_draws_ ? std::min<std::int64_t>(chunk_size(), 32) : 0);
  locals_.solve(parameters(0, std::ssize(first)), first, 0, count_);
  if (std::all_of(first.begin(), first.end(),
                  [](const DesignResult& one) { return one.solution.status == Status::invalid_data; })) {
    fail(place_, study_.nominal.solution.message);
  }
}

void StudyRun::record(const DesignResult& result) {
  const bool solved = result.solution.status == Status::solved;
  if (solved && study_.summary.count(Status::solved) % (count_ / sample_size + 1) == 0)
    sample_.push_back(result.design);
  if (solved) ++study_.support_sizes[static_cast<int>(result.design.weights.size())];
  if (!solved && study_.failures.size() < failures_kept) study_.failures.push_back(result);
  study_.summary.add(result.solution);
  best_logdet_.push_back(solved ? result.design.logdet : not_a_number);
}

void StudyRun::solve(const std::function<void(std::span<DesignResult>)>& sink) {
  std::vector<DesignResult> results;
  for (std::int64_t done = study_.summary.instances; done < count_; done += std::ssize(results)) {
    results.resize(std::min(chunk_size(), count_ - done), study_.nominal);
    if (has_draws_) {
      for (std::int64_t k = 0; k < std::ssize(results); ++k)
        results[k].solution.instance = options_.draws.first + done + k;
      const double* all = parameters(done, std::ssize(results));
      const Stopwatch watch;
      locals_.solve(all, results, done, count_);
      study_.summary.solve_seconds += watch.seconds();
    }
    for (const DesignResult& result : results) record(result);
    sink(results);
  }
  locals_.solver().describe(study_.summary);
}

void StudyRun::take_draw(const double* parameters, Draw& draw) const {
  checkpoint();
  std::vector<double> extended(model_.width());
  std::copy_n(parameters, model_.source.width(), extended.begin());
  draw.choose_basis(extended.data());
  draw.load(extended.data());
}

void StudyRun::gather_robust_draws() {
  const std::int64_t solved = study_.summary.count(Status::solved);
  const std::int64_t wanted = std::min<std::int64_t>(solved, options_.robust_draws);
  recommender_.emplace(model_, wanted);
  std::int64_t seen = 0;
  std::int64_t taken = 0;
  for_chunks([&](std::int64_t offset, std::int64_t count, const double* all) {
    for (std::int64_t k = 0; k < count; ++k) {
      if (std::isnan(best_logdet_[offset + k]) || seen++ != taken * solved / wanted) continue;
      take_draw(all + k * model_.source.width(), recommender_->draws()[taken++]);
    }
  });
}

// It starts from a mixture of the draws' own designs, with more of them if that is singular for some draw.
void StudyRun::find_robust_design() {
  study_.robust_draws = std::ssize(recommender_->draws());
  for (std::size_t mixed = 1; mixed <= 64 && !study_.robust; mixed *= 4) {
    WeightedPoints points;
    for (std::size_t k = 0; k < mixed; ++k) {
      const Design& own = sample_[k * sample_.size() / mixed];
      for (const WeightedPoint& point : points_of(own.support, own.weights, model_.factors)) {
        points.push_back({point.t, point.weight / static_cast<double>(mixed)});
      }
    }
    const Finisher::Outcome outcome = recommender_->finish(points, robust_tolerance * model_.regressors);
    if (std::isnan(outcome.excess)) continue;
    study_.robust = design_of(points, model_.factors);
    study_.robust->logdet = mean_logdet(recommender_->draws(), points);
    study_.robust->efficiency_bound = model_.regressors / (model_.regressors + outcome.excess);
    study_.robust_bound = outcome.proved ? Feasibility::proved : Feasibility::sampled;
  }
}

void StudyRun::round_design(const Design& design) {
  const auto criterion = [&](const std::vector<int>& runs) {
    return mean_logdet(recommender_->draws(), shares_of(ExactDesign{design.support, runs}, model_.factors));
  };
  const std::vector<int> runs = round_to_runs(design.weights, options_.runs, criterion);
  ExactDesign& exact = study_.exact.emplace();
  exact.efficiency = d_efficiency(
      criterion(runs),
      mean_logdet(recommender_->draws(), points_of(design.support, design.weights, model_.factors)),
      model_.regressors);
  for (std::ptrdiff_t j = 0; j < std::ssize(runs); ++j) {
    if (runs[j] == 0) continue;
    exact.support.insert(exact.support.end(), design.support.begin() + j * model_.factors,
                         design.support.begin() + (j + 1) * model_.factors);
    exact.runs.push_back(runs[j]);
  }
}

// One design at a time, so that memory does not grow with their number.
void StudyRun::judge_designs() {
  std::vector<std::pair<std::string, WeightedPoints>> designs;
  const auto add = [&](const std::string& name, const auto& design) {
    if (!design.weights.empty())
      designs.emplace_back(name, points_of(design.support, design.weights, model_.factors));
  };
  for (const Candidate& candidate : model_.candidates) add(candidate.name, candidate);
  add("nominal", study_.nominal.design);
  if (study_.robust) add("robust", *study_.robust);
  if (study_.exact) designs.emplace_back("rounded", shares_of(*study_.exact, model_.factors));
  for (const auto& judged : designs) {
    std::vector<double> values = best_logdet_;
    for_chunks([&](std::int64_t offset, std::int64_t count, const double* all) {
      pool().for_pieces(count, 512, [&](std::int64_t first, std::int64_t last, int worker) {
        std::vector<double> extended(model_.width());
        for (std::int64_t k = first; k < last; ++k) {
          double& value = values[offset + k];
          if (std::isnan(value)) continue;
          checkpoint();
          std::copy_n(all + k * model_.source.width(), model_.source.width(), extended.begin());
          locals_.draw(worker).choose_inset(extended.data());
          locals_.draw(worker).load(extended.data());
          value = d_efficiency(locals_.draw(worker).logdet(judged.second), value, model_.regressors);
        }
      });
    });
    std::erase_if(values, [](double value) { return std::isnan(value); });
    study_.efficiency.push_back(summarise_efficiency(judged.first, values));
  }
}

void StudyRun::conclude() {
  if (!sample_.empty()) gather_robust_draws();
  if (has_draws_ && !sample_.empty()) {
    find_robust_design();
    const auto commonest = std::max_element(study_.support_sizes.begin(), study_.support_sizes.end(),
                                            [](const auto& a, const auto& b) { return a.second < b.second; });
    study_.spread = support_spread(sample_, model_.factors, commonest->first);
  }
  if (!study_.robust && !study_.nominal.design.weights.empty()) {
    recommender_.emplace(model_, 1);
    take_draw(study_.nominal.parameters.data(), recommender_->draws()[0]);
  }
  if (options_.runs > 0 && recommended().weights.empty())
    warn(settings_, fmt::format("there is no design to round to {} runs", options_.runs));
  if (options_.runs > 0 && !recommended().weights.empty()) round_design(recommended());
  if (!sample_.empty()) judge_designs();
}

std::vector<double> StudyRun::sensitivity(int side) {
  if (!recommender_ || recommended().weights.empty()) return {};
  return recommender_->sensitivity(points_of(recommended().support, recommended().weights, model_.factors),
                                   side);
}

Study design_streaming(const DesignProblem& problem, const Settings& settings, const StudySettings& study,
                       const std::function<void(std::span<const DesignResult>)>& sink) {
  const Stopwatch watch;
  const InterruptionScope scope(settings);
  StudyRun run(problem, settings, study);
  run.solve(sink);
  run.conclude();
  run.study().summary.seconds = watch.seconds();
  return std::move(run.study());
}

Study design(const DesignProblem& problem, const Settings& settings, const StudySettings& study) {
  std::vector<DesignResult> draws;
  Study all = design_streaming(problem, settings, study,
                               [&](auto part) { draws.insert(draws.end(), part.begin(), part.end()); });
  all.draws = std::move(draws);
  return all;
}

}  // namespace siplog
