#include "design/study/local_designs.hpp"

#include "cpu/backend.hpp"
#include "design/study/dual_problem.hpp"
#include "design/study/information.hpp"
#include "run/gpu.hpp"
#include "run/plan.hpp"
#include "run/run.hpp"
#include "support/hash.hpp"
#include "support/interruption.hpp"
#include "support/stopwatch.hpp"

namespace siplog {
namespace {

/// With more regressors, the dual problem's p (p + 1) / 2 variables cost the CPU more than its start saves.
constexpr int largest_dual_on_cpu = 12;

/// The solver only has to come close enough for Newton's method, and the proof comes after that.
Method rough_method(const Settings& settings) {
  Method method(settings, 1);
  method.tol = 0.03;
  method.confirm = false;
  return method;
}

void store_failure(Status status, std::string message, const DesignModel& model, DesignResult& result) {
  Result& solution = result.solution;
  solution.status = status;
  solution.message = std::move(message);
  solution.objective = solution.residual = solution.violation = solution.gap = not_a_number;
  solution.x.assign(triangle(model.regressors()), not_a_number);
  solution.V.assign(model.regressors() * model.regressors(), not_a_number);
  solution.tau = solution.y = {};
  solution.constraint = {};
  result.design = {};
  result.efficiency.assign(model.candidates.size(), not_a_number);
}

}  // namespace

LocalDesigns::LocalDesigns(const DesignModel& model, const Settings& settings, std::int64_t count)
    : model_(model),
      settings_(settings),
      goal_{settings.tol / model.degree(), proof_work, settings.max_iterations.value_or(INT_MAX)},
      pool_(host_threads(settings)) {
  if (settings.mu.value_or(1) != 1) throw Error("mu does not apply to a design");
  fingerprint_ = run_fingerprint(model.fingerprint, model.source, Method(settings, 1));
  const bool card_is_named = lowercase(settings.device) != "auto" && !chosen_cards(settings.device).empty();
  if (model.models[0].size <= largest_dual_on_cpu || card_is_named) {
    Statement dual = dual_problem(model);
    const ModelOptions options = plan_model(dual, rough_method(settings));
    dual_ = std::make_unique<Model>(std::move(dual), options);
    solver_.emplace(*dual_, rough_method(settings), settings, pool_);
    solver_->expect(!model.pilots.empty() && !card_is_named ? 1 : count);
  }
  for (int worker = 0; worker < pool_.size(); ++worker) finishers_.emplace_back(model).criterion().resize(1);
  if (!model.pilots.empty()) solve_centre();
}

void LocalDesigns::solve_centre() {
  const Stopwatch watch;
  DesignResult centre;
  solve(model_.pilots[0].data(), {&centre, 1}, 0, 1);
  centre_seconds_ = watch.seconds();
  draw_work_ = criterion(0).work;
  // A proof that is out of reach here would take all its work again for each draw.
  if (centre.solution.feasibility == Feasibility::sampled) goal_.most_work /= 100;
  centre_ = std::move(centre);
}

std::int64_t LocalDesigns::chunk_size() const {
  const std::size_t bytes =
      sizeof(double) * 4 * (model_.width() + model_.regressors() * model_.regressors()) + 1024;
  if (solver_ && solver_->devices().on_gpu()) return solver_->devices().chunk_size(bytes);
  const double work = centre_ ? draw_work_ : 1e4 * std::pow(10.0, std::min(model_.region.size(), 4));
  const double each = std::clamp(std::min(1e9 / (work + 1), 8e6 / static_cast<double>(bytes)), 4.0, 4096.0);
  return pool_.size() * static_cast<std::int64_t>(each);
}

std::uint64_t LocalDesigns::fingerprint(const double* parameters) const {
  return Hash()
      .add_word(fingerprint_)
      .add({parameters, static_cast<std::size_t>(model_.source.width())})
      .value();
}

void LocalDesigns::describe(Summary& summary) {
  summary.device = "cpu";
  summary.processor = cpu_backend(settings_.isa).name;
  if (solver_) solver_->devices().describe(summary);
  if (!summary.device_note.empty() && starts_)
    summary.device_note = "the draws start from shared designs, which leaves a GPU nothing to do";
  if (summary.device != "cpu") summary.device_note = "the polish and the proof of each draw";
}

bool LocalDesigns::finish(WeightedPoints points, DesignResult& result, Finisher& finisher) const {
  Result& solution = result.solution;
  MeanCriterion& criterion = finisher.criterion();
  const Finisher::Outcome outcome = finisher.finish(points, goal_);
  solution.iterations += outcome.steps;
  solution.qps += outcome.rounds;
  if (std::isnan(outcome.excess)) {
    const Status failure = outcome.out_of_steps ? Status::iteration_limit : Status::numerical_error;
    store_failure(outcome.fault.empty() ? failure : Status::invalid_data, outcome.fault, model_, result);
    return solution.status != Status::numerical_error;
  }
  const bool solved = outcome.excess < goal_.excess;
  if (solved) reduce_support(criterion, points);
  solution.status = solved ? Status::solved : Status::inaccurate;
  solution.optimality = solved ? Optimality::global : Optimality::none;
  solution.message.clear();
  if (solved) solution.feasibility = outcome.proved ? Feasibility::proved : Feasibility::sampled;
  // At X = M^-1, V = M and y = w, the violation is all that is left of the residual.
  solution.residual = solution.violation = model_.degree() * outcome.violation;
  solution.gap = model_.is_determinant() ? model_.degree() * std::log1p(outcome.excess)
                                         : outcome.criterion_value * outcome.excess / (1 + outcome.excess);
  result.design = design_of(points, model_.region);
  result.design.logdet = describe_information(criterion, points, solution.V, solution.x);
  result.design.efficiency_bound = 1 / (1 + outcome.excess);
  solution.objective = result.design.criterion_value = outcome.criterion_value;
  solution.tau = result.design.support;
  solution.y = result.design.weights;
  solution.constraint.assign(solution.y.size(), 0);
  result.efficiency.clear();
  for (const WeightedPoints& candidate : model_.candidates)
    result.efficiency.push_back(model_.efficiency(criterion.judge(candidate), outcome.criterion_value));
  return solved;
}

// Loads each draw, and visits those that have no fault.
void LocalDesigns::for_draws(std::span<DesignResult* const> results,
                             const std::function<void(std::size_t, Finisher&)>& visit) {
  const std::int64_t piece = draw_work_ > 0 && draw_work_ < 1e6 ? 32 : 1;
  pool_.for_pieces(std::ssize(results), piece, [&](std::int64_t first, std::int64_t last, int worker) {
    for (std::int64_t k = first; k < last; ++k) {
      std::string fault = criterion(worker).load(0, results[k]->parameters.data());
      fault.empty() ? visit(k, finishers_[worker])
                    : store_failure(Status::invalid_data, std::move(fault), model_, *results[k]);
    }
  });
}

void LocalDesigns::solve_from_dual(std::span<DesignResult* const> results, std::int64_t before,
                                   std::int64_t total) {
  std::vector<Result> rough(results.size());
  if (solver_) {
    std::vector<std::vector<double>> parameters(results.size());
    for_draws(results, [&](std::size_t k, Finisher& finisher) {
      const Scenario& scenario = *finisher.criterion().scenarios()[0];
      if (!scenario.full_rank || scenario.on_fine_grid) return;
      parameters[k] = scenario.parameters;
      parameters[k].insert(parameters[k].end(), scenario.basis.begin(), scenario.basis.end());
    });
    std::vector<Task> tasks;
    for (std::size_t k = 0; k < results.size(); ++k) {
      if (!parameters[k].empty())
        tasks.push_back({results[k]->solution.instance, parameters[k].data(), nullptr, &rough[k]});
    }
    solver_->solve({tasks, before, total});
  }
  for_draws(results, [&](std::size_t k, Finisher& finisher) {
    results[k]->solution.iterations += rough[k].iterations;
    results[k]->solution.qps += rough[k].qps;
    WeightedPoints points;
    if (rough[k].status == Status::solved) {
      normalise(points = points_of(rough[k].tau, rough[k].y, model_.region.size()));
      if (finisher.make_regular(points) && finish(points, *results[k], finisher)) return;
    }
    // Where the solver's grid is too coarse, the exchange starts from a saturated design.
    points.clear();
    finisher.make_regular(points);
    finish(points, *results[k], finisher);
  });
}

void LocalDesigns::solve(const double* parameters, std::span<DesignResult> results, std::int64_t before,
                         std::int64_t total) {
  const int width = model_.source.width();
  std::vector<DesignResult*> open;
  for (DesignResult& result : results) {
    Result& solution = result.solution;
    const std::int64_t instance = solution.instance;
    result.parameters.assign(parameters, parameters + width);
    if (centre_ && result.parameters == centre_->parameters) {
      result = *centre_;
      solution.instance = instance;
    } else {
      solution.status = Status::numerical_error;
      solution.feasibility = Feasibility::unconfirmed;
      solution.iterations = solution.qps = 0;
      open.push_back(&result);
    }
    solution.method = Algorithm::design;
    solution.fingerprint = fingerprint(parameters);
    parameters += width;
  }
  if (!open.empty() && centre_ && centre_->solution.status == Status::solved &&
      !(solver_ && solver_->devices().on_gpu())) {
    if (!starts_)
      starts_.emplace(criterion(0),
                      points_of(centre_->design.support, centre_->design.weights, model_.region.size()),
                      draw_work_);
    for_draws(open, [&](std::size_t k, Finisher& finisher) {
      finish(starts_->nearest(finisher), *open[k], finisher);
    });
    std::erase_if(open, [](const DesignResult* one) {
      return one->solution.status != Status::numerical_error && one->solution.status != Status::inaccurate;
    });
  }
  if (!open.empty()) solve_from_dual(open, before, total);
  report_progress(settings_, std::min(total, before + std::ssize(results)), total);
}

}  // namespace siplog
