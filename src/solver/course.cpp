#include "solver/course.hpp"

#include <algorithm>
#include <cmath>

namespace siplog {
namespace {

constexpr double long_step = 0.8;
constexpr int most_raises = 10;
/// Past this size in its units, x has left what the data state, and round-off grows with it.
constexpr double divergence = 1e9;
/// Settled iterates that the stopping test may turn down.
constexpr int most_refusals = 4;

}  // namespace

void Course::begin(const Instance& instance, const Method& method, double barrier) {
  const Model& model = instance.model();
  const RecordLayout& record = model.tables.record;
  *this = {};
  method_ = &method;
  for (const BlockTable& block : model.blocks) path_order_ += block.logdet && method.mu > 0 ? 0 : block.order;
  objective_unit_ = instance[record.objective_unit];
  absolute_ = model.tables.absolute || !method.confirm;
  // Gamma bounds the scaled violation, and has to get below what the tolerance asks of every row.
  double strictest = 1;
  for (int r = 0; r < model.tables.row_count; ++r)
    strictest = std::min(strictest, instance[record.row_norm + r]);
  finest_gamma_ = std::max(0.01 * method.tol * strictest, 1e-15);
  precision_ = 0.01 * finest_gamma_;
  barrier_ = first_barrier_ = barrier;
  order_ = model.tables.order;
  curved_ = model.tables.has_curved_objective();
  gamma_ = method.paper ? 0.1 : 0.01;
  rho_ = method.paper ? 100 : 0;
  prox_ = 0.1;
  restart_progress();
}

void Course::restart_progress() {
  best_error_ = best_f_ = std::numeric_limits<double>::infinity();
  without_progress_ = short_steps_ = 0;
}

double Course::goal(double objective) const {
  return method_->tol * std::min(absolute_ ? 1 : std::max(1.0, std::abs(objective)), objective_unit_);
}

bool Course::refuse() {
  if (!settled_) return true;
  strictness_ *= 0.1;
  finest_gamma_ *= 0.01;
  precision_ *= 0.01;
  return ++refusals_ <= most_refusals;
}

double Course::penalty(double largest_multiplier) {
  if (method_->paper) {
    if (rho_ <= largest_multiplier) rho_ = 1 + largest_multiplier;
  } else {
    // A penalty that only ever rose would turn down full steps along curved constraints.
    rho_ = std::max(1.5 * largest_multiplier + 1e-3 * objective_unit_, 0.3 * rho_);
  }
  return rho_;
}

// Where f is not convex, a barrier that is small beside the fall that is still to come jams the iterates
// against the boundary. So it waits for them there, and rises again if they have jammed.
void Course::update_barrier(Strided slot, const Report& report) {
  const double step = slot[report.step];
  const double target =
      path_order_ > 0 ? 0.2 * strictness_ * goal(slot[report.f]) / path_order_ : method_->mu;
  const double factor = raises_ > 0 ? 0.3 : 0.15;
  const double fall = slot[report.decrement] / std::max(order_, 1);
  const bool shifted = curved_ && slot[report.shift] > 0;
  // Raises that lead back to the same jam run out, but new ground earns more.
  if (slot[report.f] < lowest_f_ - order_ * barrier_) {
    lowest_f_ = slot[report.f];
    raises_ = std::min(raises_, most_raises - 2);
  }
  if (step > long_step && !(shifted && fall > 0.03 * barrier_)) {
    barrier_ = std::min(barrier_, factor * barrier_ > 2 * target ? factor * barrier_ : target);
  } else if (curved_ && step < 0.1 && !method_->paper && raises_ < most_raises) {
    const double raised = std::min(3 * barrier_, 0.1 * first_barrier_);
    raises_ += raised > barrier_ ? 1 : 0;
    barrier_ = std::max(barrier_, raised);
  }
  at_target_ = barrier_ <= target;
}

// The shift acts as a trust region. A barely definite B gives a long step that the boundary cuts short, so a
// short step raises the shift. Otherwise it falls, and is dropped once it has become small.
void Course::update_shift(double shift, double step) {
  if (shift > first_shift_) needed_shift_ = shift;
  if (curved_ && step < 0.3 && !method_->paper) {
    first_shift_ = std::max(3 * shift, 0.1 * needed_shift_);
  } else {
    first_shift_ = shift > 0.15 * needed_shift_ ? shift / 3 : 0;
  }
}

bool Course::makes_progress(double error, double step, double f) {
  // Along a curved stretch of the boundary, a step gains only about as much as the barrier.
  const double notable = std::min(1e-3 * std::abs(f), needed_shift_ > 0 && order_ > 0 ? barrier_ : HUGE_VAL);
  const bool better = error < 0.9 * best_error_ || f < best_f_ - notable - goal(f);
  best_f_ = better ? std::min(best_f_, f) : best_f_;
  best_error_ = better ? std::min(best_error_, error) : best_error_;
  without_progress_ = better ? 0 : without_progress_ + 1;
  short_steps_ = step < (method_->paper ? 1e-8 : 1e-3) ? short_steps_ + 1 : 0;
  return short_steps_ < 4 && without_progress_ < (method_->paper ? 100 : 25);
}

Course::Verdict Course::review(Strided slot, const Report& report) {
  const double residual = slot[report.residual];
  const double step = slot[report.step];
  const double f = slot[report.f];
  const double shift = slot[report.shift];
  ++iterations_;
  // A fall of f counts for nothing if it was bought with violations.
  const bool earned = absolute_ || slot[report.infeasibility] <= std::max(infeasibility_, gamma_);
  infeasibility_ = slot[report.infeasibility];
  const bool spreading = earned && slot[report.growth] > 1.3 * growth_ && f <= best_f_;
  growth_ = slot[report.growth];
  if (slot[report.broken] > 0 || !std::isfinite(residual)) return Verdict::stalled;

  // What is left after the step, relative to the objective's size: R for the families, and otherwise the
  // same terms in the barrier's norm, which no change of coordinates alters.
  const double decrement = slot[report.decrement] / objective_unit_;
  const double error =
      absolute_ ? residual / std::max(1.0, objective_unit_)
                : decrement + (1 - step) * std::sqrt(decrement) + slot[report.infeasibility] +
                      std::sqrt(order_) * (barrier_ - (path_order_ > 0 ? 0 : method_->mu)) / objective_unit_;
  const double before = barrier_;
  update_barrier(slot, report);
  update_shift(shift, step);
  const double floor = std::max(finest_gamma_, 1e-15 * growth_);
  if (method_->paper) {
    gamma_ = std::max(floor, 0.5 * gamma_);
  } else {
    const double tied = 0.01 * error * (at_target_ ? std::min(1.0, error) : 1);
    gamma_ = std::max(floor, std::min(std::ldexp(0.1, -iterations_), tied));
  }
  if (step > 0.3) prox_ = std::max(0.03 * prox_, 1e-12);
  if (step < 0.1) prox_ = std::min(10 * prox_, 0.1);
  // A shift that stays may be owed to directions that the constraints block, so their stiffness keeps rising.
  if (shift > 0 && before <= barrier_ && step > 0.99)
    stiffness_ = std::max(stiffness_, std::clamp(3 * stiffness_, 30 * shift, 1e5 * shift));

  if (barrier_ != before || spreading) restart_progress();
  if (spreading) best_f_ = f;
  const bool progress = makes_progress(error, step, earned ? f : best_f_);
  // In large units R cannot pass the tolerance. Then the iterates are polished for as long as it falls.
  const bool polished = residual < method_->tol || (!absolute_ && residual > 0.5 * residual_);
  residual_ = residual;
  settled_ = at_target_ && barrier_ == before && polished && slot[report.decrement] < goal(f) &&
             slot[report.infeasibility] < 100 * floor;
  if (!progress || growth_ > divergence) return Verdict::stalled;
  if (residual < method_->tol || settled_) return Verdict::converged;
  if (exhausted()) return Verdict::out_of_iterations;
  return short_steps_ > 0 ? Verdict::blocked : Verdict::go_on;
}

void Course::write(Strided slot, const Control& control) const {
  slot[control.barrier] = barrier_;
  slot[control.gamma] = gamma_;
  slot[control.precision] = precision_;
  slot[control.prox] = prox_ * objective_unit_ / growth_;
  slot[control.stiffness] = stiffness_;
  slot[control.first_shift] = first_shift_;
  slot[control.next_shift] = 0.1 * needed_shift_;
}

}  // namespace siplog
