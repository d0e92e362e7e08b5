#include "solver/host_slot.hpp"

#include <algorithm>

namespace siplog {
namespace {

using Verdict = IterationControl::Verdict;

/// After this many rounds of pins, a peak that is still there is one that the search knows of and leaves.
constexpr int most_confirmations = 2;

/// A small instance's data can be on their way to the cache while another is prepared.
void prefetch(const double* parameters, int count) {
  constexpr int line = 8;
  constexpr int most = 2048;
  for (int i = 0; i < std::min(count, most); i += line) __builtin_prefetch(parameters + i, 0, 2);
}

InstanceTraits traits_of(const Instance& instance, const Method& method) {
  const Tables& tables = instance.model().tables;
  InstanceTraits traits{.mu = method.mu,
                        .tol = method.tol,
                        .paper = method.paper,
                        .order = tables.order,
                        .curved_objective = tables.has_curved_objective(),
                        .absolute = tables.absolute || !method.confirm,
                        .objective_unit = instance[tables.record.objective_unit]};
  for (const BlockTable& block : instance.model().blocks)
    traits.path_order += block.logdet && method.mu > 0 ? 0 : block.order;
  for (int r = 0; r < tables.row_count; ++r)
    traits.least_row_norm = std::min(traits.least_row_norm, instance[tables.record.row_norm + r]);
  return traits;
}

}  // namespace

HostSlot::HostSlot(const Model& model, const Method& method, const SlotLayout& layout,
                   ExchangeController& controller, int number)
    : method_(&method),
      layout_(&layout),
      controller_(&controller),
      number_(number),
      slot_(controller.index_set(number).slot()),
      instance_(model) {}

void HostSlot::load(Job& job, HostScratch& scratch) {
  while (task_ == nullptr) {
    const std::size_t next = job.taken.fetch_add(1, std::memory_order_relaxed);
    if (next >= job.tasks.size()) return;
    const Task& task = job.tasks[next];
    if (next + 1 < job.tasks.size())
      prefetch(job.tasks[next + 1].parameters, instance_.model().statement.parameters);
    const bool finite = instance_.load(task.parameters, task.number);
    const std::string fault =
        finite ? scratch.start.prepare(instance_, *method_, task.start) : "the data hold NaN or infinity";
    if (fault.empty() && scratch.start.suits_loop()) {
      task_ = &task;
      continue;
    }
    *task.result = {};
    task.result->instance = task.number;
    task.result->status = fault.empty() ? Status::numerical_error : Status::invalid_data;
    task.result->message = fault;
    job.finished.fetch_add(1, std::memory_order_relaxed);
  }
  const RecordLayout& record = layout_->tables.record;
  const Strided to = slot_ + record.first;
  const double* from = instance_.record();
  for (int i = 0; i < record.size; ++i) to[i] = from[i];
  for (int i = layout_->report.all.first; i < layout_->report.all.end; ++i) slot_[i] = 0;
  slot_[layout_->search.rho] = method_->first_penalty;
  control_ = {traits_of(instance_, *method_), scratch.start.barrier(), method_->max_iterations};
  controller_->forget(number_);
  fresh_ = true;
  confirmations_ = 0;
}

void HostSlot::write_control() {
  slot_[layout_->control.active] = occupied() ? 1 : 0;
  slot_[layout_->control.fresh] = std::exchange(fresh_, false) ? 1 : 0;
  control_.write(slot_, layout_->control);
}

bool HostSlot::review() {
  const auto report = IterationReport::read(slot_, layout_->report);
  const double barrier = control_.barrier();
  verdict_ = control_.review(report);
  if (method_->on_iteration) {
    method_->on_iteration({task_->number, control_.iterations(), index_set().rounds(),
                           index_set().support().size(), report.f, report.residual, report.violation, barrier,
                           report.step, report.shift});
  }
  return verdict_ != Verdict::go_on;
}

void HostSlot::pin(std::span<const FeasibilityTest::Peak> peaks) {
  Points points(layout_->tables.indices);
  for (const FeasibilityTest::Peak& peak : peaks) points.add(peak.row, peak.radius, peak.t.data());
  controller_->pin(number_, points);
  fresh_ = true;
}

void HostSlot::store_answer(Result& result) {
  const Model& model = instance_.model();
  const Tables& tables = model.tables;
  result.x.assign(instance_.x().begin(), instance_.x().begin() + model.declared_variables());
  result.z.resize(tables.equalities - (tables.lift < 0 ? 0 : 1));
  for (int r = 0; r < std::ssize(result.z); ++r) result.z[r] = slot_[layout_->multipliers.z + r];
  result.V.assign(std::size_t{1} * tables.order * tables.order, 0.0);
  for (const BlockTable& block : model.blocks) {
    const Strided from = slot_ + (tables.record.V + block.square);
    for (int i = 0; i < block.order; ++i) {
      double* to = &result.V[std::size_t{1} * (block.diagonal + i) * tables.order + block.diagonal];
      for (int j = 0; j < block.order; ++j) to[j] = from[i * block.order + j];
    }
  }
  const Points& support = index_set().support();
  result.tau.clear();
  result.y.clear();
  result.constraint.clear();
  for (int j = 0; j < support.size(); ++j) {
    result.tau.insert(result.tau.end(), support.index(j), support.index(j) + tables.indices);
    result.y.push_back(support.value(j));
    result.constraint.push_back(model.source_of(support.row(j)).number);
  }
}

bool HostSlot::judge(StoppingTest& test, Result& result) {
  const Report& report = layout_->report;
  result.message.clear();
  result.ray.clear();
  result.gap = not_a_number;
  result.feasibility = Feasibility::unconfirmed;
  result.violation = slot_[report.violation];
  result.residual = slot_[report.residual];
  result.status = control_.exhausted() ? Status::iteration_limit : Status::numerical_error;
  test.take(instance_, *layout_, slot_, index_set().support(), result);
  if (index_set().contradicted() || verdict_ == Verdict::out_of_iterations ||
      std::isnan(slot_[report.infeasibility]))
    return true;
  if (!method_->confirm) {
    if (result.residual < method_->tol) result.status = Status::solved;
    return true;
  }
  // With no iteration to come, the promised gap will do.
  const bool last = verdict_ == Verdict::stalled || control_.exhausted();
  const double goal = last || layout_->tables.absolute ? promised_gap(method_->tol, result.objective)
                                                       : control_.goal(result.objective);
  const std::span<const FeasibilityTest::Peak> peaks = test.run(instance_, *method_, goal, result);
  if (result.status == Status::solved || result.status == Status::invalid_data || last) return true;
  if (peaks.empty() && !control_.refuse()) {
    verdict_ = Verdict::stalled;
    return judge(test, result);
  }
  if (peaks.empty()) return false;
  pin(peaks);
  control_.restart_progress();
  if (++confirmations_ > most_confirmations) control_.refuse();
  return false;
}

void HostSlot::conclude(Job& job, HostScratch& scratch) {
  if (verdict_ == Verdict::blocked) {
    fresh_ = true;
    return controller_->pin_support(number_);
  }
  Result& result = *task_->result;
  if (!judge(scratch.test, result)) return;
  result.instance = task_->number;
  result.iterations = control_.iterations();
  result.qps = index_set().qps();
  store_answer(result);
  task_ = nullptr;
  job.finished.fetch_add(1, std::memory_order_relaxed);
}

}  // namespace siplog
