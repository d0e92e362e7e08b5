#include "design/local_designs.hpp"

#include <algorithm>

#include "run/run.hpp"
#include "support/hash.hpp"

namespace siplog {
namespace {

/// The solver only has to come close enough for Newton's method, and the proof comes after that.
Method rough_method(const Settings& settings) {
  if (settings.mu.value_or(1) != 1) throw Error("mu does not apply to a design");
  Method method(settings, 1);
  method.tol = 0.03;
  method.confirm = false;
  return method;
}

}  // namespace

double d_efficiency(double logdet, double best, int regressors) {
  return std::isnan(logdet) ? 0 : std::exp((logdet - best) / regressors);
}

LocalDesigns::LocalDesigns(const DesignModel& model, const Settings& settings)
    : model_(model),
      tol_(settings.tol),
      fingerprint_(method_fingerprint(model.model->statement, Method(settings, 1))),
      pool_(host_threads(settings)),
      solver_(*model.model, rough_method(settings), settings, pool_),
      finishers_(solver_.pool().size(), Finisher(model, 1)) {
  Hash hash;
  for (const Candidate& candidate : model.candidates) {
    candidates_.push_back(points_of(candidate.support, candidate.weights, model.factors));
    hash.add(candidate.support).add(candidate.weights);
  }
  fingerprint_ = hash.add_word(fingerprint_).value();
}

std::uint64_t LocalDesigns::fingerprint(const double* parameters) const {
  return Hash()
      .add_word(fingerprint_)
      .add({parameters, static_cast<std::size_t>(model_.source.width())})
      .value();
}

void LocalDesigns::finish(double* parameters, DesignResult& result, Finisher& finisher) const {
  Result& solution = result.solution;
  Draw& draw = finisher.draws()[0];
  WeightedPoints points = points_of(solution.tau, solution.y, model_.factors);
  Finisher::Outcome outcome;
  if (solution.status != Status::invalid_data && solution.status != Status::iteration_limit) {
    draw.load(parameters);
    if (solution.status == Status::solved) outcome = finisher.finish(points, tol_);
    if (!(outcome.excess < tol_) && outcome.fault.empty()) {
      // Where the solver's grid was too coarse, the host's exchange starts from a saturated design.
      draw.choose_basis(parameters);
      points = draw.spanning_points();
      draw.load(parameters);
      outcome = finisher.finish(points, tol_);
    }
    solution.status = outcome.excess < tol_ ? Status::solved : Status::inaccurate;
    if (std::isnan(outcome.excess))
      solution.status = outcome.fault.empty() ? Status::numerical_error : Status::invalid_data;
    solution.message = outcome.fault;
  }
  result.efficiency.assign(candidates_.size(), not_a_number);
  // At X = M^-1, V = M and y = w, the violation is all that is left of the residual.
  solution.residual = solution.violation = outcome.violation;
  // By the equivalence theorem, logdet M is within p log(max d / p) of the best.
  solution.gap = model_.regressors * std::log1p(outcome.excess / model_.regressors);
  if (std::isnan(outcome.excess)) {
    result.design = {};
    solution.x.assign(triangle(model_.regressors), not_a_number);
    solution.V.assign(std::size_t{1} * model_.regressors * model_.regressors, not_a_number);
  } else {
    result.design = design_of(points, model_.factors);
    result.design.logdet = draw.information(points, solution.V, solution.x);
    result.design.efficiency_bound = model_.regressors / (model_.regressors + outcome.excess);
    if (solution.status == Status::solved)
      solution.feasibility = outcome.proved ? Feasibility::proved : Feasibility::sampled;
    for (std::size_t c = 0; c < candidates_.size(); ++c) {
      result.efficiency[c] =
          d_efficiency(draw.logdet(candidates_[c]), result.design.logdet, model_.regressors);
    }
  }
  solution.objective = result.design.logdet;
  solution.tau = result.design.support;
  solution.y = result.design.weights;
  solution.constraint.assign(solution.y.size(), 0);
}

void LocalDesigns::solve(const double* parameters, std::span<DesignResult> results, std::int64_t before,
                         std::int64_t total) {
  const std::int64_t own = model_.source.width();
  const std::int64_t width = model_.width();
  extended_.resize(results.size() * width);
  solver_.pool().for_pieces(std::ssize(results), 64, [&](std::int64_t first, std::int64_t last, int worker) {
    for (std::int64_t k = first; k < last; ++k) {
      Result& solution = results[k].solution;
      results[k].parameters.assign(parameters + k * own, parameters + (k + 1) * own);
      std::copy_n(parameters + k * own, own, &extended_[k * width]);
      solution.message = draw(worker).choose_basis(&extended_[k * width]);
      solution.status = Status::invalid_data;
      solution.feasibility = Feasibility::unconfirmed;
      solution.iterations = solution.qps = 0;
    }
  });
  std::vector<Task> tasks;
  for (std::int64_t k = 0; k < std::ssize(results); ++k) {
    Result& solution = results[k].solution;
    if (solution.message.empty())
      tasks.push_back({solution.instance, &extended_[k * width], nullptr, &solution});
  }
  solver_.solve({tasks, before, total});
  // In slices, so that a run can be stopped while hard designs are being proved.
  const std::int64_t slice = std::int64_t{solver_.pool().size()} << (14 - 4 * model_.factors);
  for (std::int64_t start = 0; start < std::ssize(results); start += slice) {
    const std::int64_t count = std::min(slice, std::ssize(results) - start);
    solver_.pool().for_pieces(count, model_.factors == 1 ? 16 : 1,
                              [&](std::int64_t first, std::int64_t last, int worker) {
                                for (std::int64_t k = start + first; k < start + last; ++k) {
                                  finish(&extended_[k * width], results[k], finishers_[worker]);
                                  results[k].solution.fingerprint = fingerprint(parameters + k * own);
                                }
                              });
    solver_.poll(before + std::ssize(results), total);
  }
}

}  // namespace siplog
