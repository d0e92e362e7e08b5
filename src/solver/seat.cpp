#include "solver/seat.hpp"

#include <algorithm>

#include "confirm/diagnosis.hpp"
#include "support/dense.hpp"

namespace siplog {
namespace {

using Verdict = Course::Verdict;

/// A small instance's data can be on their way to the cache while another is prepared.
void prefetch(const double* parameters, int count) {
  for (int i = 0; i < std::min(count, 2048); i += 8) __builtin_prefetch(parameters + i, 0, 2);
}

/// What is known so far. The rescue looks for evidence before it calls anything infeasible or unbounded.
Status provisional_status(Verdict verdict, double residual, double tol) {
  if (verdict == Verdict::good_enough) return Status::solved;
  if (verdict == Verdict::diverged) return Status::unbounded;
  if (verdict == Verdict::out_of_iterations) return Status::iteration_limit;
  return residual < std::max(1e-4, 100 * tol) ? Status::inaccurate : Status::numerical_error;
}

}  // namespace

Seat::Seat(const Model& model, const Method& method, const Plan& plan, Strided slot)
    : method_(&method),
      plan_(&plan),
      slot_(slot),
      instance_(model),
      set_(plan),
      pins_(model.tables.indices) {}

void Seat::load(Job& job, Workbench& bench) {
  while (task_ == nullptr) {
    const std::size_t next = job.taken.fetch_add(1, std::memory_order_relaxed);
    if (next >= job.tasks.size()) return;
    const Task& task = job.tasks[next];
    if (next + 1 < job.tasks.size())
      prefetch(job.tasks[next + 1].parameters, instance_.model().statement.parameters);
    const bool finite = instance_.load(task.parameters, task.number);
    const std::string fault =
        finite ? bench.starter.prepare(instance_, *method_, task.start) : "the data hold NaN or infinity";
    if (fault.empty()) {
      task_ = &task;
      continue;
    }
    *task.result = {};
    task.result->instance = task.number;
    task.result->status = Status::invalid_data;
    task.result->message = fault;
    job.finished.fetch_add(1, std::memory_order_relaxed);
  }
  const RecordLayout& record = plan_->tables.record;
  const Strided to = slot_ + record.first;
  const double* from = instance_.record();
  for (int i = 0; i < record.size; ++i) to[i] = from[i];
  for (int i = 0; i < plan_->report.all.count; ++i) slot_[plan_->report.all.first + i] = 0;
  slot_[plan_->support.count] = 0;
  slot_[plan_->pins.count] = 0;
  course_.begin(instance_, *method_, bench.starter.barrier(), bench.starter.units().reach());
  set_.clear();
  pins_.clear();
  fresh_ = true;
  qps_ = 0;
  contradicted_ = false;
}

void Seat::write_control() {
  slot_[plan_->control.active] = occupied() ? 1 : 0;
  slot_[plan_->control.fresh] = std::exchange(fresh_, false) ? 1 : 0;
  course_.write(slot_, plan_->control);
}

void Seat::begin_exchange(Workbench& bench) {
  set_.begin(slot_);
  exchanging_ = !plan_->exchange_on_host;
  if (exchanging_) return;
  contradicted_ = !bench.search.run(slot_, instance_, pins_, course_.gamma(), set_);
  write_step();
}

int Seat::request_columns() {
  const int count = exchanging_ ? std::min(set_.waiting(), plan_->requests.capacity) : 0;
  slot_[plan_->exchanging] = exchanging_ ? 1 : 0;
  set_.points().write_to(slot_, plan_->requests, set_.first_waiting(), count);
  return count;
}

void Seat::take_columns() {
  for (int j = 0; j < slot_[plan_->requests.count]; ++j) {
    const Strided from = slot_ + plan_->column(j);
    const std::span<double> column = set_.admit(from[0], instance_);
    for (int i = 0; i < plan_->dimension; ++i) column[i] = from[1 + i];
  }
}

void Seat::write_step() {
  const std::span<const double> u = set_.qp().solution();
  for (int i = 0; i < plan_->dimension; ++i) slot_[plan_->u + i] = contradicted_ ? not_a_number : u[i];
}

void Seat::solve_qp() {
  contradicted_ = !set_.solve(course_.gamma());
  write_step();
}

void Seat::take_peaks() {
  if (!contradicted_ && set_.worth_another_round()) set_.points().append_from(slot_, plan_->peaks);
  exchanging_ = set_.waiting() > 0;
}

void Seat::end_exchange() {
  qps_ += set_.rounds();
  slot_[plan_->rho] = course_.penalty(set_.end(slot_, instance_));
}

bool Seat::review() {
  const Report& report = plan_->report;
  const double barrier = course_.barrier();
  verdict_ = course_.review(slot_, report);
  if (method_->on_iteration) {
    method_->on_iteration({task_->number, course_.iterations(), set_.rounds(), support_size(),
                           slot_[report.f], std::min(slot_[report.residual], slot_[report.plain_residual]),
                           slot_[report.violation], barrier, slot_[report.step], slot_[report.shift]});
  }
  return verdict_ != Verdict::go_on;
}

void Seat::pin(Points all) {
  for (int j = 0; j < pins_.size() && all.size() < plan_->pins.capacity; ++j)
    all.add(pins_.row(j), pins_.value(j), pins_.index(j));
  pins_ = std::move(all);
  pins_.write_to(slot_, plan_->pins, 0, pins_.size());
  fresh_ = true;
}

void Seat::pin_violations(int row, const Maximum& found) {
  Points peaks(plan_->tables.indices);
  for (const Maximum::Violation& violation : found.violations) {
    const Index t{violation.t[0], violation.t[1], violation.t[2]};
    if (2 * peaks.size() < plan_->pins.capacity) peaks.add(row, violation.radius, t.data());
  }
  pin(std::move(peaks));
}

// If the grid hides a violation that the QP knows of, the merit function turns down the step that mends it.
void Seat::pin_support() {
  constexpr double radius = 0.01;
  const Points& support = set_.support();
  Points peaks(plan_->tables.indices);
  for (int j = 0; j < support.size() && 2 * j < plan_->pins.capacity; ++j)
    peaks.add(support.row(j), radius, support.index(j));
  pin(std::move(peaks));
}

// The device's search saw a violation v, and R^2 = rest^2 + v^2. The answer stands if a bound over all of T
// keeps R below the tolerance.
Seat::Confirmation Seat::confirm(Workbench& bench, Result& result) {
  const Tables& tables = instance_.model().tables;
  const Report& report = plan_->report;
  const double seen = slot_[report.weighted_violation];
  const double rest_squared = std::max(0.0, slot_[report.residual] * slot_[report.residual] - seen * seen);
  const double allowed = std::sqrt(method_->tol * method_->tol - rest_squared);
  const double slack = std::min(0.02 * method_->tol, 0.4 * (allowed - seen));
  double largest = seen;
  Confirmation outcome = Confirmation::holds;
  result.feasibility = Feasibility::proved;
  instance_.update_features();
  for (int r = tables.equalities; r < tables.row_count; ++r) {
    if (tables.rows[r].finite || tables.rows[r].indices == 0) continue;
    const double own = instance_[tables.record.row_weight + r];
    const double weight = std::max(std::min(own, 1.0), own / slot_[report.growth]);
    const MaximumQuery query{0, slack / weight, (allowed - 1.25 * slack) / weight,
                             1 / instance_[tables.record.row_norm + r]};
    const Maximum& found = bench.bound.maximise(instance_, r, query);
    if (found.undefined) {
      result.message = undefined_message(
          instance_.model(), r, {found.undefined_at[0], found.undefined_at[1], found.undefined_at[2]});
      return Confirmation::undefined;
    }
    if (!found.violations.empty()) {
      pin_violations(r, found);
      outcome = Confirmation::violated;
    }
    if (!found.proved) result.feasibility = Feasibility::sampled;
    result.violation = std::max(result.violation, found.value);
    largest = std::max(largest, weight * found.value);
  }
  const double plain = slot_[report.plain_residual];
  const double plain_rest_squared =
      std::max(0.0, plain * plain - slot_[report.violation] * slot_[report.violation]);
  result.residual = std::sqrt(
      std::min(rest_squared + largest * largest, plain_rest_squared + result.violation * result.violation));
  return outcome;
}

// mu logdet F for the user's own F, without the lift; NaN if that is not positive definite.
double Seat::barrier_term(Workbench& bench) {
  const Tables& tables = instance_.model().tables;
  double sum = 0;
  for (int b = 0; b < tables.block_count && method_->mu > 0; ++b) {
    if (!tables.blocks[b].logdet) continue;
    instance_.matrix(b, bench.square);
    if (!cholesky(bench.square.data(), tables.blocks[b].order)) return not_a_number;
    sum += logdet_of_factor(bench.square.data(), tables.blocks[b].order);
  }
  return method_->mu * sum;
}

// Whether the objective goes on falling along the variables that have run away.
bool Seat::falls_along_ray() {
  const Tables& tables = instance_.model().tables;
  const std::vector<double> here(instance_.x().begin(), instance_.x().end());
  double f = instance_.objective();
  bool falls = true;
  for (int decades = 1; decades <= 30 && falls; ++decades) {
    for (int i = 0; i < tables.n; ++i) {
      const bool runs =
          std::abs(here[i]) > 1e-4 * slot_[plan_->report.growth] * instance_[tables.record.unit + i];
      instance_.x()[i] *= runs ? 10 : 1;
    }
    const double before = std::exchange(f, instance_.objective());
    falls = !(f > before + 1e-9 * std::abs(before));
  }
  std::copy(here.begin(), here.end(), instance_.x().begin());
  return falls;
}

void Seat::store_answer(Result& result) {
  const Model& model = instance_.model();
  const Tables& tables = model.tables;
  result.x.assign(instance_.x().begin(), instance_.x().begin() + model.declared_variables());
  result.z.resize(tables.equalities - (tables.lift < 0 ? 0 : 1));
  for (int r = 0; r < std::ssize(result.z); ++r) result.z[r] = slot_[plan_->z + r];
  result.V.assign(std::size_t{1} * tables.order * tables.order, 0.0);
  for (const BlockTable& block : model.blocks) {
    const Strided from = slot_ + (tables.record.V + block.square);
    for (int i = 0; i < block.order; ++i) {
      double* to = &result.V[std::size_t{1} * (block.diagonal + i) * tables.order + block.diagonal];
      for (int j = 0; j < block.order; ++j) to[j] = from[i * block.order + j];
    }
  }
  const Points& support = set_.support();
  result.tau.clear();
  result.y.clear();
  result.constraint.clear();
  for (int j = 0; j < support.size(); ++j) {
    result.tau.insert(result.tau.end(), support.index(j), support.index(j) + tables.indices);
    result.y.push_back(support.value(j));
    result.constraint.push_back(model.source_of(support.row(j)).number);
  }
}

void Seat::conclude(Job& job, Workbench& bench) {
  if (verdict_ == Verdict::blocked) return pin_support();
  const Model& model = instance_.model();
  const Report& report = plan_->report;
  Result& result = *task_->result;
  for (int i = 0; i < model.tables.n; ++i)
    instance_.x()[i] = i == model.tables.lift ? 0 : slot_[model.tables.record.x + i];
  result.message.clear();
  result.violation = slot_[report.violation];
  result.residual = std::min(slot_[report.residual], slot_[report.plain_residual]);
  result.status = provisional_status(verdict_, result.residual, method_->tol);
  result.objective = (model.statement.maximize ? -1 : 1) * (slot_[report.f] - barrier_term(bench));
  if (verdict_ == Verdict::converged && std::isfinite(result.objective)) {
    const Confirmation outcome = method_->confirm ? confirm(bench, result) : Confirmation::holds;
    if (outcome == Confirmation::violated && !course_.exhausted()) {
      course_.restart_progress();
      return;
    }
    if (outcome == Confirmation::holds) result.message = find_nonconvexity(instance_, &set_.support());
    result.status = outcome == Confirmation::violated ? Status::iteration_limit : Status::solved;
    if (!result.message.empty()) result.status = Status::invalid_data;
  }
  if (verdict_ == Verdict::diverged && model.tables.has_curved_objective() && !falls_along_ray()) {
    course_.look_farther();
    if (!course_.exhausted()) return;
    result.status = Status::iteration_limit;
  }
  // In an unbounded problem only round-off, which grows with x, may violate the constraints.
  if (verdict_ == Verdict::diverged && slot_[report.weighted_violation] > 1e-8 * slot_[report.growth]) {
    result.status = Status::numerical_error;
  }
  if (contradicted_) result.status = Status::infeasible;
  if (result.status != Status::solved || !method_->confirm) result.feasibility = Feasibility::unconfirmed;
  result.instance = task_->number;
  result.iterations = course_.iterations();
  result.qps = qps_;
  store_answer(result);
  task_ = nullptr;
  job.finished.fetch_add(1, std::memory_order_relaxed);
}

}  // namespace siplog
