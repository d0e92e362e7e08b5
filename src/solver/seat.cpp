#include "solver/seat.hpp"

#include <algorithm>

namespace siplog {
namespace {

using Verdict = Course::Verdict;

/// A small instance's data can be on their way to the cache while another is prepared.
void prefetch(const double* parameters, int count) {
  for (int i = 0; i < std::min(count, 2048); i += 8) __builtin_prefetch(parameters + i, 0, 2);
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
    if (fault.empty() && bench.starter.suits_loop()) {
      task_ = &task;
      continue;
    }
    *task.result = {};
    task.result->instance = task.number;
    task.result->status = fault.empty() ? Status::numerical_error : Status::invalid_data;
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
  course_.begin(instance_, *method_, bench.starter.barrier());
  set_.clear();
  pins_.clear();
  fresh_ = true;
  qps_ = confirmations_ = 0;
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
                           slot_[report.f], slot_[report.residual], slot_[report.violation], barrier,
                           slot_[report.step], slot_[report.shift]});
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

void Seat::pin_violations(std::span<const FeasibilityTest::Peak> found) {
  Points peaks(plan_->tables.indices);
  for (const FeasibilityTest::Peak& peak : found) {
    if (2 * peaks.size() < plan_->pins.capacity) peaks.add(peak.row, peak.radius, peak.t.data());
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

bool Seat::judge(Workbench& bench, Result& result) {
  const Report& report = plan_->report;
  StoppingTest& test = bench.test;
  result.message.clear();
  result.ray.clear();
  result.gap = not_a_number;
  result.feasibility = Feasibility::unconfirmed;
  result.violation = slot_[report.violation];
  result.residual = slot_[report.residual];
  result.status = course_.exhausted() ? Status::iteration_limit : Status::numerical_error;
  test.take(instance_, *plan_, slot_, set_.support(), result);
  if (contradicted_ || verdict_ == Verdict::out_of_iterations || std::isnan(slot_[report.infeasibility]))
    return true;
  if (!method_->confirm) {
    if (result.residual < method_->tol) result.status = Status::solved;
    return true;
  }
  // With no iteration to come, the promised gap will do.
  const bool last = verdict_ == Verdict::stalled || course_.exhausted();
  const double goal = last || plan_->tables.absolute ? promised_gap(method_->tol, result.objective)
                                                     : course_.goal(result.objective);
  const std::span<const FeasibilityTest::Peak> peaks = test.run(instance_, *method_, goal, result);
  if (result.status == Status::solved || result.status == Status::invalid_data || last) return true;
  if (peaks.empty() && !course_.refuse()) {
    verdict_ = Verdict::stalled;
    return judge(bench, result);
  }
  if (peaks.empty()) return false;
  pin_violations(peaks);
  course_.restart_progress();
  // The search knows of these peaks, if it still leaves them.
  if (++confirmations_ > 2) course_.refuse();
  return false;
}

void Seat::conclude(Job& job, Workbench& bench) {
  if (verdict_ == Verdict::blocked) return pin_support();
  Result& result = *task_->result;
  if (!judge(bench, result)) return;
  result.instance = task_->number;
  result.iterations = course_.iterations();
  result.qps = qps_;
  store_answer(result);
  task_ = nullptr;
  job.finished.fetch_add(1, std::memory_order_relaxed);
}

}  // namespace siplog
