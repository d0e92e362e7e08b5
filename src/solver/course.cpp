#include "solver/course.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>

namespace siplog {
namespace {

constexpr double long_step = 0.7;
/// Feasible iterates this many times farther out than any boundary in the data lie along a ray.
constexpr double divergence = 1e10;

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
  finest_gamma_ = std::max((method.paper ? 1e-2 : 1e-3) * method.tol * strictest, 1e-15);
  precision_ = 0.01 * finest_gamma_;
  barrier_ = barrier;
  gamma_ = method.paper ? 0.1 : 0.01;
  rho_ = method.paper ? 100 : 0;
  prox_ = method.cautious ? 1 : 0.1;
  restart_progress();
}

void Course::restart_progress() {
  best_residual_ = best_f_ = std::numeric_limits<double>::infinity();
  without_progress_ = 0;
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

void Course::lower_barrier(double step, double gap_weight, double f) {
  const double allowed_gap = 0.2 * method_->tol / gap_weight;
  const double spread = std::max(std::sqrt(path_order_), path_order_ / std::max(1.0, std::abs(f)));
  const double target = path_order_ > 0 ? allowed_gap / spread : method_->mu;
  const double factor = method_->cautious ? 0.3 : 0.1;
  if (step > (method_->cautious ? 0.9 : long_step)) {
    barrier_ = std::min(barrier_, factor * barrier_ > 3 * target ? factor * barrier_ : target);
  }
  at_target_ = barrier_ <= target;
}

bool Course::makes_progress(double residual, double step, double f) {
  const bool better = residual < 0.9 * best_residual_ || f < best_f_ - 1e-3 * std::abs(f) - method_->tol;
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
  growth_ = slot[report.growth];
  if (slot[report.broken] > 0 || !std::isfinite(residual)) return Verdict::stalled;

  const double before = barrier_;
  lower_barrier(step, slot[report.gap_weight], f);
  const double floor = std::max(finest_gamma_, 1e-15 * growth_);
  if (method_->paper) {
    gamma_ = std::max(floor, 0.5 * gamma_);
  } else {
    const double relative = residual / std::max(1.0, objective_unit_);
    const double tied = std::min(0.01 * relative, 0.1 * relative * relative);
    gamma_ = std::max(floor, std::min(std::ldexp(0.1, -iterations_), at_target_ ? tied : 0.01 * relative));
  }
  if (step > long_step) prox_ = std::max(0.1 * prox_, 1e-10);
  if (step < 0.1) prox_ = std::min(10 * prox_, 0.1);
  if (shift > 0 && before <= barrier_ && step > 0.99) stiffness_ = std::max(stiffness_, 1e3 * shift);

  if (residual < method_->tol) return Verdict::converged;
  if (f + 2 * slot[report.violation] < method_->good_enough) return Verdict::good_enough;
  if (growth_ > divergence * reach_) return Verdict::diverged;
  if (exhausted()) return Verdict::out_of_iterations;
  if (barrier_ < before) restart_progress();
  return makes_progress(residual, step, f) ? Verdict::go_on : Verdict::stalled;
}

void Course::write(Strided slot, const Control& control) const {
  slot[control.barrier] = barrier_;
  slot[control.gamma] = gamma_;
  slot[control.precision] = precision_;
  slot[control.prox] = prox_ * objective_unit_ / growth_;
  slot[control.stiffness] = stiffness_;
}

}  // namespace siplog
