#include "solver/course.hpp"

#include <algorithm>
#include <cmath>

namespace siplog {
namespace {

constexpr double long_step = 0.8;
constexpr int most_raises = 10;
/// Feasible iterates this many times farther out than any boundary in the data lie along a ray.
constexpr double divergence = 1e8;

}  // namespace

void Course::begin(const Instance& instance, const Method& method, double barrier, double reach) {
  const Model& model = instance.model();
  const RecordLayout& record = model.tables.record;
  *this = {};
  method_ = &method;
  for (const BlockTable& block : model.blocks) path_order_ += block.logdet && method.mu > 0 ? 0 : block.order;
  objective_unit_ = instance[record.objective_unit];
  reach_ = reach;
  // Gamma bounds the scaled violation, and has to get below what R asks of every row.
  double strictest = 1;
  for (int r = 0; r < model.tables.row_count; ++r) {
    strictest = std::min(strictest, instance[record.row_norm + r] / instance[record.row_weight + r]);
  }
  finest_gamma_ = std::max(0.01 * method.tol * strictest, 1e-15);
  precision_ = 0.01 * finest_gamma_;
  barrier_ = first_barrier_ = barrier;
  order_ = model.tables.order;
  curved_ = model.tables.has_curved_objective();
  gamma_ = method.paper ? 0.1 : 0.01;
  rho_ = method.paper ? 100 : 0;
  prox_ = method.cautious ? 1 : 0.1;
  restart_progress();
}

void Course::restart_progress() {
  best_residual_ = best_f_ = std::numeric_limits<double>::infinity();
  without_progress_ = short_steps_ = 0;
}

void Course::look_farther() { reach_ *= 1e4; }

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
  const double allowed_gap = 0.2 * method_->tol / slot[report.gap_weight];
  const double spread =
      std::max(std::sqrt(path_order_), path_order_ / std::max(1.0, std::abs(slot[report.f])));
  const double target = path_order_ > 0 ? allowed_gap / spread : method_->mu;
  const double factor = method_->cautious || raises_ > 0 ? 0.3 : 0.15;
  const double fall = slot[report.decrement] / std::max(order_, 1);
  const bool shifted = curved_ && slot[report.shift] > 0;
  // Raises that lead back to the same jam run out, but new ground earns more.
  if (slot[report.f] < lowest_f_ - order_ * barrier_) {
    lowest_f_ = slot[report.f];
    raises_ = std::min(raises_, most_raises - 2);
  }
  if (step > (method_->cautious ? 0.9 : long_step) && !(shifted && fall > 0.03 * barrier_)) {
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

bool Course::makes_progress(double residual, double step, double f) {
  // Along a curved stretch of the boundary, a step gains only about as much as the barrier.
  const double notable = std::min(1e-3 * std::abs(f), needed_shift_ > 0 && order_ > 0 ? barrier_ : HUGE_VAL);
  const bool better = residual < 0.9 * best_residual_ || f < best_f_ - notable - method_->tol;
  best_f_ = better ? std::min(best_f_, f) : best_f_;
  best_residual_ = better ? std::min(best_residual_, residual) : best_residual_;
  without_progress_ = better ? 0 : without_progress_ + 1;
  short_steps_ = step < (method_->paper || method_->cautious ? 1e-8 : 1e-3) ? short_steps_ + 1 : 0;
  return short_steps_ < 4 && without_progress_ < (method_->paper ? 100 : 25);
}

Course::Verdict Course::review(Strided slot, const Report& report) {
  const double residual = slot[report.residual];
  const double step = slot[report.step];
  const double f = slot[report.f];
  const double shift = slot[report.shift];
  ++iterations_;
  const bool spreading = slot[report.growth] > 1.3 * growth_ && f <= best_f_;
  growth_ = slot[report.growth];
  if (slot[report.broken] > 0 || !std::isfinite(residual)) return Verdict::stalled;

  const double before = barrier_;
  update_barrier(slot, report);
  update_shift(shift, step);
  const double floor = std::max(finest_gamma_, 1e-15 * growth_);
  if (method_->paper) {
    gamma_ = std::max(floor, 0.5 * gamma_);
  } else {
    const double relative = residual / std::max(1.0, objective_unit_);
    const double tied = 0.01 * relative * (at_target_ ? std::min(1.0, relative) : 1);
    gamma_ = std::max(floor, std::min(std::ldexp(0.1, -iterations_), tied));
  }
  if (step > 0.3) prox_ = std::max(0.1 * prox_, 1e-10);
  if (step < 0.1) prox_ = std::min(10 * prox_, 0.1);
  // A shift that stays may be owed to directions that the constraints block, so their stiffness keeps rising.
  if (shift > 0 && before <= barrier_ && step > 0.99)
    stiffness_ = std::max(stiffness_, std::clamp(3 * stiffness_, 30 * shift, 1e5 * shift));

  if (residual < method_->tol) return Verdict::converged;
  unmet_ *= 1 - step;
  if (unmet_ < 1e-4 && f + 2 * slot[report.weighted_violation] < method_->good_enough)
    return Verdict::good_enough;
  // A linear f has to show its fall. A logdet or a curved f may fall without limit, but slowly.
  const bool has_fallen = f < -1e-3 * divergence * reach_ * objective_unit_;
  if (growth_ > divergence * reach_ && (has_fallen || curved_ || order_ > path_order_))
    return Verdict::diverged;
  if (exhausted()) return Verdict::out_of_iterations;
  if (barrier_ != before || spreading) restart_progress();
  if (spreading) best_f_ = f;
  if (makes_progress(residual, step, f)) return short_steps_ > 0 ? Verdict::blocked : Verdict::go_on;
  // Along a ray the steps become tiny, and round-off may stop them a little short of the mark.
  return has_fallen && growth_ > 0.01 * divergence * reach_ ? Verdict::diverged : Verdict::stalled;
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
