#include "sqp/host_slot.hpp"

#include <algorithm>
#include <bit>

namespace siplog {
namespace {

/// After this many rounds of pins, a peak that is still there is one that the search knows of and leaves.
constexpr int most_confirmations = 2;
/// After this many, new pins no longer count as progress.
constexpr int most_restarts = 12;

Verdict verdict_of(Strided slot, const Orders& orders) {
  return static_cast<Verdict>(static_cast<int>(slot[orders.verdict]));
}

}  // namespace

HostSlot::HostSlot(const BatchContext& context, int number) : context_(&context), number_(number) {
  const Lockstep& lockstep = context.layout.lockstep;
  if (!lockstep.start || !lockstep.stopping_test) instance_.emplace(context.model);
}

bool HostSlot::prepare(const Task& task, Strided slot, HostScratch& scratch) {
  const auto& [model, method, layout, controller] = *context_;
  const RecordLayout& record = layout.tables.record;
  if (task.parameters == nullptr) return true;
  if (!instance_) {
    slot[record.instance] = static_cast<double>(task.number);
    for (const auto& [at, value] : model.setup.fixed) slot[at] = value;
    if (scratch.unfilled) scratch.unfilled->push_back({task.parameters, number_, slot});
    if (!scratch.unfilled) model.setup.fill(task.parameters, scratch.setup, slot);
    return true;
  }
  std::string fault = instance_->load(task.parameters, task.number) ? "" : data_not_finite;
  if (fault.empty() && !layout.lockstep.start) fault = scratch.start.prepare(*instance_, method, task.start);
  if (fault.empty() && (layout.lockstep.start || scratch.start.suits_loop())) {
    const double* from = &(*instance_)[0];
    for (int i = context_->loaded().first, end = record.first + record.size; i < end; ++i) slot[i] = from[i];
    return true;
  }
  refuse_instance(task, fault);
  if (fault.empty()) task.result->status = Status::numerical_error;
  return false;
}

void HostSlot::load(Job& job, Strided slot, HostScratch& scratch) {
  const SlotLayout& layout = context_->layout;
  while (task_ == nullptr) {
    const std::size_t next = job.taken.fetch_add(1, std::memory_order_relaxed);
    if (next >= job.tasks.size()) return write_orders(slot);
    if (prepare(job.tasks[next], slot, scratch)) task_ = &job.tasks[next];
    if (task_ == nullptr) job.finished.fetch_add(1, std::memory_order_relaxed);
  }
  context_->controller.forget(number_, instance_ ? &(*instance_)[layout.scales.row_norm] : nullptr);
  confirmations_ = 0;
  reported_ = 0;
  orders_.loaded = true;
  slot[layout.orders.number] = static_cast<double>(task_->number);
  slot[layout.orders.first_barrier] = scratch.start.barrier();
  write_orders(slot);
}

void HostSlot::write_orders(Strided slot) {
  const Orders& at = context_->layout.orders;
  slot[at.active] = occupied() ? 1 : 0;
  slot[at.loaded] = orders_.loaded ? 1 : 0;
  slot[at.pinned] = orders_.pinned ? 1 : 0;
  slot[at.restarted] = orders_.restarted ? 1 : 0;
  slot[at.refused] = orders_.refused ? 1 : 0;
  slot[at.verdict] = static_cast<double>(verdict_ = Verdict::go_on);
  orders_ = {};
}

void HostSlot::take_verdict(Strided slot) {
  const auto& [model, method, layout, controller] = *context_;
  verdict_ = verdict_of(slot, layout.orders);
  const Report& at = layout.report;
  // The dual scheme also has a verdict on its start.
  if (!method.on_iteration || std::exchange(reported_, slot[at.iterations]) == slot[at.iterations]) return;
  method.on_iteration({task_->number, static_cast<int>(slot[at.iterations]), controller.rounds(number_),
                       controller.support(number_).size(), slot[at.f], slot[at.residual], slot[at.violation],
                       slot[at.barrier], slot[at.step], slot[at.shift]});
}

void HostSlot::pin_support() {
  context_->controller.pin_support(number_);
  orders_.pinned = true;
}

void HostSlot::take_point(Strided slot) {
  if (context_->layout.lockstep.stopping_test) return store_point(slot, *task_->result);
  const Range point = context_->point();
  for (int i = point.first; i < point.end; ++i) (*instance_)[i] = slot[i];
}

void HostSlot::store_point(Strided slot, Result& result) const {
  const Model& model = context_->model;
  const Tables& tables = model.tables;
  result.x.resize(model.declared_variables());
  for (int i = 0; i < std::ssize(result.x); ++i) result.x[i] = slot[tables.record.x + i];
  result.V.resize(wants_dual_matrix() ? std::size_t{1} * tables.order * tables.order : 0);
  if (!wants_dual_matrix()) return;
  if (context_->layout.lockstep.stopping_test) {
    for (int i = 0, e = tables.record.V, m = tables.order; i < m; ++i) {
      for (int j = i; j < m; ++j) result.V[i * m + j] = result.V[j * m + i] = slot[e++];
    }
    return;
  }
  if (tables.block_count > 1) std::fill(result.V.begin(), result.V.end(), 0.0);
  for (const BlockTable& block : model.blocks) {
    for (int i = 0; i < block.order; ++i) {
      const Strided from = slot + (tables.record.V + block.square + i * block.order);
      double* to = &result.V[std::size_t{1} * (block.diagonal + i) * tables.order + block.diagonal];
      for (int j = 0; j < block.order; ++j) to[j] = from[j];
    }
  }
}

void HostSlot::store_multipliers(Strided slot, Result& result) const {
  const Tables& tables = context_->model.tables;
  const Multipliers& at = context_->layout.multipliers;
  result.z.resize(tables.equalities - (tables.lift < 0 ? 0 : 1));
  for (int r = 0; r < std::ssize(result.z); ++r) result.z[r] = slot[at.z + r];
  result.tau.clear();
  result.y.clear();
  result.constraint.clear();
  for (int j = 0; j < slot[at.support.count]; ++j) {
    if (!(slot[at.support.value(j)] > 0)) continue;
    for (int i = 0; i < tables.indices; ++i) result.tau.push_back(slot[at.support.index(j) + i]);
    result.y.push_back(slot[at.support.value(j)]);
    result.constraint.push_back(context_->model.source_of(static_cast<int>(slot[at.support.row(j)])).number);
  }
}

bool HostSlot::judge(StoppingTest& test, Strided slot, Result& result) {
  const auto& [model, method, layout, controller] = *context_;
  const Report& report = layout.report;
  const bool exhausted = slot[report.iterations] >= method.max_iterations;
  test.take(*instance_, layout, slot, result);
  if (verdict_ == Verdict::out_of_iterations || std::isnan(slot[report.infeasibility])) return true;
  if (!method.confirm) {
    if (result.residual < method.tol) result.status = Status::solved;
    return true;
  }
  // With no iteration to come, the promised gap will do.
  const bool last = verdict_ == Verdict::stalled || exhausted;
  const double goal = last || layout.tables.absolute ? promised_gap(method.tol, result.objective)
                                                     : gap_goal(method.tol, false, result.objective,
                                                                (*instance_)[layout.scales.objective_unit]);
  const std::span<const FeasibilityTest::Peak> peaks = test.run(*instance_, method, goal, result);
  if (result.status == Status::solved || result.status == Status::invalid_data || last) return true;
  if (peaks.empty() && slot[report.refusable] == 0) {
    verdict_ = Verdict::stalled;
    result.violation = slot[report.violation];
    result.residual = slot[report.residual];
    return judge(test, slot, result);
  }
  orders_.refused = peaks.empty() || ++confirmations_ > most_confirmations;
  if (peaks.empty()) return false;
  Points points(layout.tables.indices);
  for (const FeasibilityTest::Peak& peak : peaks) points.add(peak.row, peak.radius, peak.t.data());
  controller.pin(number_, points);
  orders_.pinned = true;
  orders_.restarted = confirmations_ <= most_restarts;
  return false;
}

bool HostSlot::take_judgement(Strided slot, Result& result) const {
  const Answer& answer = context_->layout.answer;
  if (verdict_ == Verdict::go_on) return false;
  result.objective = (context_->model.statement.maximize ? -1 : 1) * slot[answer.objective];
  result.gap = slot[answer.gap];
  if (verdict_ == Verdict::infeasible) {
    result.status = Status::infeasible;
    result.message = proof_of_infeasibility;
    result.objective = not_a_number;
  }
  if (verdict_ != Verdict::solved) return true;
  result.status = Status::solved;
  result.feasibility = Feasibility::proved;
  settle_residual(context_->method.tol, result);
  return true;
}

void HostSlot::conclude(Job& job, Strided slot, HostScratch& scratch) {
  const auto& [model, method, layout, controller] = *context_;
  Result& result = *task_->result;
  verdict_ = verdict_of(slot, layout.orders);
  result.instance = task_->number;
  result.iterations = static_cast<int>(slot[layout.report.iterations]);
  result.qps = controller.qps(number_);
  result.status =
      result.iterations >= method.max_iterations ? Status::iteration_limit : Status::numerical_error;
  result.feasibility = Feasibility::unconfirmed;
  result.violation = slot[layout.report.violation];
  result.residual = slot[layout.report.residual];
  result.gap = not_a_number;
  result.fingerprint =
      job.stream == nullptr ? 0 : std::bit_cast<std::uint64_t>(slot[layout.answer.fingerprint]);
  result.method = Algorithm::sqp;
  result.rescued = false;
  result.optimality = Optimality::none;
  result.message.clear();
  result.ray.clear();
  if (!(layout.lockstep.stopping_test ? take_judgement(slot, result) : judge(scratch.test, slot, result)))
    return;
  if (!layout.lockstep.stopping_test) store_point({&(*instance_)[0]}, result);
  store_multipliers(slot, result);
  task_ = nullptr;
  job.finished.fetch_add(1, std::memory_order_relaxed);
}

}  // namespace siplog
