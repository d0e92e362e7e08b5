#include "design/study/study_run.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "design/model/pilots.hpp"
#include "design/optimiser/exact_design.hpp"
#include "design/study/information.hpp"
#include "design/study/statistics.hpp"
#include "run/stored_results.hpp"
#include "support/interruption.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

constexpr std::int64_t most_draws = 20'000'000;
constexpr std::int64_t sample_size = 20'000;
constexpr std::size_t failures_kept = 20;

/// The efficiencies that are held at once, while designs are judged.
constexpr std::int64_t most_efficiencies = 16'000'000;
/// The robust design's scenarios may hold this many numbers.
constexpr std::int64_t most_robust_numbers = 40'000'000;

WeightedPoints shares_of(const ExactDesign& design, int factors) {
  const double total = std::accumulate(design.runs.begin(), design.runs.end(), 0.0);
  std::vector<double> weights;
  for (const int runs : design.runs) weights.push_back(runs / total);
  return points_of(design.support, weights, factors);
}

std::int64_t runs_done(const DesignModel& model) {
  double sum = 0;
  for (const WeightedPoint& point : model.done) sum += point.weight * model.scale;
  return std::llround(std::min(sum, 1e18));
}

/// Returns the number of draws.
std::int64_t checked_count(const DesignModel& model, const StudySettings& options) {
  const std::int64_t count = model.source.count(options.draws);
  if (count > most_draws) throw Error(fmt::format("a study may have at most {} draws", most_draws));
  if (options.robust_draws < 1 || options.robust_draws > 100'000)
    throw Error("robust-draws must be from 1 to 100000");
  if (options.runs < 0 || options.runs > 100'000'000)
    throw Error(fmt::format("runs must be from 1 to 100000000, not {}", options.runs));
  int needed = 0;
  for (const ResponseModel& one : model.models)
    needed = std::max(needed, model.criterion == Criterion::c ? 1 : one.size - one.nuisance);
  const std::int64_t done = std::min<std::int64_t>(runs_done(model), std::ssize(model.done));
  if (options.runs > 0 && options.runs + done < needed) {
    throw Error(fmt::format(
        "too few runs: {}{} cannot estimate {} parameters, so runs must be from {} upwards", options.runs,
        done > 0 ? fmt::format(", with those done at {} points,", done) : "", needed, needed - done));
  }
  return count;
}

void describe_model(const DesignModel& model, Study& study) {
  for (const Factor& factor : model.region.factors) {
    study.factors.push_back(factor.name);
    study.levels.push_back(factor.texts);
  }
  Statement inverse;
  inverse.add_matrix_variable("X", model.regressors());
  study.shape = {inverse.variables(), 0, model.regressors(), model.region.size(), inverse.variable_names};
  for (const Candidate& candidate : model.listed) study.candidate_names.push_back(candidate.name);
  for (const Source::Part& part : model.source.parts()) {
    for (int k = 0; k < part.size; ++k) study.parameter_names.push_back(part.entry_name(k));
  }
  for (const ResponseModel& one : model.models) {
    study.estimates.resize(study.estimates.size() + one.size);
    for (int i = 0; i < one.size; ++i)
      study.estimates.end()[one.positions[i] - one.size] = one.label + one.names[i];
    for (const std::string& target : one.target_names) study.estimates.push_back(one.label + target);
  }
  study.criterion = model.criterion;
  study.errors_in_sigma = model.response == Response::normal && !model.has_variance;
  study.models = static_cast<int>(model.models.size());
  study.runs_done = runs_done(model);
}

}  // namespace

StudyRun::StudyRun(const DesignProblem& problem, const Settings& settings, const StudySettings& options)
    : options_(options),
      settings_(settings),
      place_{problem.place.file},
      model_(problem, settings, options.runs),
      has_draws_(options.draws.count || model_.source.stored()),
      count_(checked_count(model_, options)),
      locals_(model_, settings, count_),
      recommender_(model_) {
  if (options.draws.seed != 0 && options.runs == 0 && !(has_draws_ && model_.source.draws()))
    warn(settings, "the seed is ignored, since nothing is drawn");
  describe_model(model_, study_);
  study_.seed = options.draws.seed;
  solve_nominal();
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
    report_progress(settings_, count_, count_);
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
  if (!has_draws_) study_.summary.solve_seconds = watch.seconds() + locals_.centre_seconds();
  if (study_.nominal.solution.status != Status::invalid_data) return warn_of_integration();
  // A model that fails at the centre and at the first draws is at fault itself.
  std::vector<DesignResult> first(has_draws_ ? std::min<std::int64_t>(chunk_size(), 32) : 0);
  locals_.solve(parameters(0, std::ssize(first)), first, 0, count_);
  if (std::all_of(first.begin(), first.end(),
                  [](const DesignResult& one) { return one.solution.status == Status::invalid_data; })) {
    fail(place_, study_.nominal.solution.message);
  }
}

void StudyRun::warn_of_integration() {
  if (model_.criterion != Criterion::I) return;
  MeanCriterion& criterion = locals_.criterion(0);
  criterion.load(0, study_.nominal.parameters.data());
  double error = 0;
  for (const Scenario* scenario : criterion.scenarios()) error = std::max(error, scenario->integration_error);
  if (error >= settings_.tol)
    warn(settings_,
         fmt::format(
             "the mean over this region is integrated only to about {:.0e}, so the efficiency is an estimate",
             error));
}

std::string StudyRun::find_contradiction(std::span<const DesignResult> stored) {
  // Efficiencies are as accurate as the two criterion values.
  const double efficiency_error = 100 * settings_.tol;
  const auto is_close = [&](double a, double b) { return !(std::abs(a - b) > efficiency_error); };
  const auto is_same = [](double a, double b) { return a == b || !std::isfinite(a) || !std::isfinite(b); };
  for (const DesignResult& row : stored) {
    DesignResult again;
    const std::int64_t draw = again.solution.instance = row.solution.instance;
    locals_.solve(parameters(has_draws_ ? draw - options_.draws.first : 0, 1), {&again, 1}, 0, count_);
    if (!std::equal(row.parameters.begin(), row.parameters.end(), again.parameters.begin(),
                    again.parameters.end(), is_same))
      return fmt::format("draw {} is stored with other parameters", draw);
    if (std::string fault = contradiction(row.solution, again.solution, settings_.tol); !fault.empty())
      return fault;
    if (row.solution.status != Status::solved || again.solution.status != Status::solved) continue;

    const WeightedPoints points = points_of(row.design.support, row.design.weights, model_.region.size());
    const auto is_allowed = [&](const WeightedPoint& point) {
      Point nearest = point.t;
      return model_.region.project(nearest) && model_.region.are_near(nearest, point.t, efficiency_error);
    };
    MeanCriterion& criterion = locals_.criterion(0);
    criterion.load(0, again.parameters.data());
    if (!std::all_of(points.begin(), points.end(), is_allowed) ||
        !is_close(model_.efficiency(criterion.judge(points), again.design.criterion_value), 1))
      return fmt::format("the stored design of draw {} is no longer optimal", draw);
    if (!std::equal(row.efficiency.begin(), row.efficiency.end(), again.efficiency.begin(),
                    again.efficiency.end(), is_close))
      return fmt::format("draw {} is stored with other candidates", draw);
  }
  return {};
}

void StudyRun::record(const DesignResult& result) {
  const bool solved = result.solution.status == Status::solved;
  if (solved && study_.summary.count(Status::solved) % (count_ / sample_size + 1) == 0)
    sample_.push_back(result.design);
  if (solved) ++study_.support_sizes[static_cast<int>(result.design.weights.size())];
  if (!solved && study_.failures.size() < failures_kept) study_.failures.push_back(result);
  study_.summary.add(result.solution);
  best_values_.push_back(solved ? result.design.criterion_value : not_a_number);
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
  locals_.describe(study_.summary);
}

void StudyRun::gather_robust_draws() {
  const std::int64_t solved = study_.summary.count(Status::solved);
  std::int64_t numbers = model_.width() * std::ssize(model_.models);
  for (const ResponseModel& one : model_.models) numbers += 7 * one.size * one.size + 40;
  const std::int64_t wanted =
      std::min({solved, std::int64_t{options_.robust_draws}, most_robust_numbers / numbers + 1});
  recommender_.criterion().resize(wanted);
  std::int64_t seen = 0;
  std::int64_t taken = 0;
  for_chunks([&](std::int64_t offset, std::int64_t count, const double* all) {
    for (std::int64_t k = 0; k < count; ++k) {
      if (std::isnan(best_values_[offset + k]) || seen++ != taken * solved / wanted) continue;
      checkpoint();
      const std::string fault = recommender_.criterion().load(taken++, all + k * model_.source.width());
      if (!fault.empty())
        fail(place_,
             fmt::format("draw {} is stored as solved, but {}", options_.draws.first + offset + k, fault));
    }
  });
}

// Ever more of the draws take part, so that most of the search costs little and the last starts near its end.
void StudyRun::find_robust_design() {
  MeanCriterion& criterion = recommender_.criterion();
  study_.robust_draws = static_cast<std::int64_t>(criterion.draws());
  WeightedPoints points = points_of(sample_[0].support, sample_[0].weights, model_.region.size());
  for (std::size_t draws = 16; 3 * draws < criterion.draws(); draws *= 8) {
    criterion.use_draws(draws);
    WeightedPoints trial = points;
    if (recommender_.make_regular(trial) && !std::isnan(recommender_.finish(trial, {1e-3, 0}).excess))
      points = trial;
  }
  criterion.use_draws(criterion.draws());
  if (!recommender_.make_regular(points)) return;
  const Finisher::Outcome outcome = recommender_.finish(points, {robust_tolerance, 2 * proof_work});
  if (std::isnan(outcome.excess)) return;
  study_.robust = design_of(points, model_.region);
  study_.robust->logdet = mean_logdet(criterion, points);
  study_.robust->efficiency_bound = 1 / (1 + outcome.excess);
  study_.robust->criterion_value = outcome.criterion_value;
  study_.robust_bound = outcome.proved ? Feasibility::proved : Feasibility::sampled;
}

void StudyRun::find_whole_runs(const Design& design) {
  const WeightedPoints points = find_exact_design(
      recommender_, points_of(design.support, design.weights, model_.region.size()), options_.runs);
  const double value = recommender_.criterion().judge(points);
  if (std::isnan(value)) {
    throw Error(
        fmt::format("too few runs: no design with {} was found that can estimate what is asked; the best "
                    "design has {} points",
                    options_.runs, design.weights.size()));
  }
  const Design sorted = design_of(points, model_.region);
  ExactDesign& exact = study_.exact.emplace(ExactDesign{
      sorted.support, {}, std::min(1.0, model_.efficiency(value, design.criterion_value)), value});
  for (const double weight : sorted.weights)
    exact.runs.push_back(static_cast<int>(std::lround(weight * options_.runs)));
  MeanCriterion& nominal = locals_.criterion(0);
  exact.standard_errors = nominal.load(0, study_.nominal.parameters.data()).empty()
                              ? standard_errors(nominal, points, options_.runs)
                              : std::vector(study_.estimates.size(), not_a_number);
}

void StudyRun::judge_designs(std::span<const NamedDesign> designs) {
  std::vector<std::vector<double>> values(designs.size(), best_values_);
  for_chunks([&](std::int64_t offset, std::int64_t count, const double* all) {
    pool().for_pieces(count, 128, [&](std::int64_t first, std::int64_t last, int worker) {
      MeanCriterion& criterion = locals_.criterion(worker);
      for (std::int64_t k = first; k < last; ++k) {
        const double best = best_values_[offset + k];
        if (std::isnan(best)) continue;
        checkpoint();
        const bool loaded = criterion.load(0, all + k * model_.source.width()).empty();
        for (std::size_t d = 0; d < designs.size(); ++d)
          values[d][offset + k] =
              loaded ? model_.efficiency(criterion.judge(designs[d].second), best) : not_a_number;
      }
    });
  });
  for (std::size_t d = 0; d < designs.size(); ++d) {
    checkpoint();
    std::erase_if(values[d], [](double value) { return std::isnan(value); });
    study_.efficiency.push_back(summarise_efficiency(designs[d].first, values[d]));
  }
}

void StudyRun::judge_designs() {
  std::vector<NamedDesign> designs;
  const auto add = [&](const std::string& name, const Design& design) {
    if (!design.weights.empty())
      designs.emplace_back(name, points_of(design.support, design.weights, model_.region.size()));
  };
  for (std::size_t c = 0; c < model_.candidates.size(); ++c)
    designs.emplace_back(model_.listed[c].name, model_.candidates[c]);
  add("nominal", study_.nominal.design);
  if (study_.robust) add("robust", *study_.robust);
  if (study_.exact) designs.emplace_back("rounded", shares_of(*study_.exact, model_.region.size()));
  const std::size_t together = std::max<std::int64_t>(1, most_efficiencies / count_);
  for (std::size_t first = 0; first < designs.size(); first += together)
    judge_designs(std::span(designs).subspan(first, std::min(together, designs.size() - first)));
}

void StudyRun::conclude() {
  if (has_draws_ && !sample_.empty()) {
    gather_robust_draws();
    find_robust_design();
    const auto commonest = std::max_element(study_.support_sizes.begin(), study_.support_sizes.end(),
                                            [](const auto& a, const auto& b) { return a.second < b.second; });
    study_.spread = support_spread(sample_, model_.region.size(), commonest->first);
  }
  if (!study_.robust && !study_.nominal.design.weights.empty()) {
    recommender_.criterion().resize(1);
    recommender_.criterion().load(0, study_.nominal.parameters.data());
  }
  if (options_.runs > 0 && recommended().weights.empty())
    warn(settings_, fmt::format("there is no design to round to {} runs", options_.runs));
  if (options_.runs > 0 && !recommended().weights.empty()) find_whole_runs(recommended());
  if (!sample_.empty()) judge_designs();
}

std::vector<double> StudyRun::sensitivity(PointSpan points) {
  if (recommended().weights.empty()) return {};
  const double level = recommender_.take_certificate(
      points_of(recommended().support, recommended().weights, model_.region.size()));
  if (!(level > 0)) return {};
  std::vector<double> values = recommender_.criterion().sensitivity(points);
  for (double& value : values) value /= level;
  return values;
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
