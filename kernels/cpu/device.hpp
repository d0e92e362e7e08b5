#pragma once

#include <utility>
#include <vector>

#include "cpu/congruence.hpp"
#include "cpu/eigen.hpp"
#include "cpu/hessian.hpp"
#include "solver/engine.hpp"
#include "support/interruption.hpp"

namespace siplog::SIPLOG_TARGET {

/// One tile: a vector of instances, with the instance index innermost, owned by one thread.
/// The host works on the tile's own memory, so nothing is ever transferred.
class CpuDevice final : public Port {
 public:
  CpuDevice(const Model& model, const Plan& plan)
      : plan_(plan),
        memory_(plan.size()),
        work_(std::max(2, congruence_work) * plan.tables.largest_order),
        features_(plan.tables.reduced ? plan.dimension + 1 : 0),
        slot_{plan, plan.tables, memory_.data() + plan.tables.temporaries, &call, &model},
        hessian_(plan.tables.reduced ? 0 : plan.tables.n) {}

  [[nodiscard]] int slots() const override { return lane_count; }
  [[nodiscard]] int workers() const override { return 1; }
  Strided host(int slot) override { return lane(slot_.memory, slot); }
  void read(Slots /*slots*/, Range /*range*/) override {}
  void write(Slots /*slots*/, Range /*range*/) override {}
  void for_each(Slots slots, const std::function<void(int, int)>& visit) override {
    for (const int slot : slots) visit(slot, 0);
  }

  template <auto stage, class... Arguments>
  void map(Arguments... arguments) {
    checkpoint();
    stage(slot_, arguments...);
  }

  [[nodiscard]] bool any(int flag) const { return SIPLOG_TARGET::any(slot_.active() && slot_.is(flag)); }

  /// c = a b
  void multiply(Square c, Square a, Square b, Form form) {
    SIPLOG_TARGET::multiply(slot_ + c.at, view(a), view(b), c.order, form);
    count(form == Form::general ? 2 : 1, c.order);
  }

  /// A = R'R in place, with zeros below the diagonal. Failures raise `flag`.
  void cholesky(Square A, int flag) {
    Real* a = slot_ + A.at;
    slot_[flag] +=
        SIPLOG_TARGET::flag(SIPLOG_TARGET::cholesky(a, nullptr, a, work_.data(), SquareRows{A.order}));
    for (int i = 1; i < A.order; ++i) fill(a + i * A.order, i, 0);
    count(1.0 / 3, A.order);
  }

  /// Replaces a symmetric A with its eigenvectors, as rows.
  void eigendecompose(Square A, int eigenvalues, double accuracy = 0) {
    SIPLOG_TARGET::eigendecompose(slot_ + A.at, A.order, slot_ + eigenvalues, work_.data(), slot_.active(),
                                  accuracy);
    count(9, A.order);
  }

  /// Some tridiagonal matrix with the eigenvalues of A. A is lost.
  void tridiagonalize(Square A, int diagonal, int off) {
    SIPLOG_TARGET::tridiagonalize(slot_ + A.at, A.order, slot_ + diagonal, slot_ + off, work_.data());
    count(4.0 / 3, A.order);
  }

  /// X = X R^-T
  void solve_rows(Square R, Square X) {
    SIPLOG_TARGET::solve_rows(slot_ + R.at, R.order, slot_ + X.at);
    count(1, R.order);
  }

  /// Z_k = (P'A_k P) .* entry_scale, for each feature and then for the gradient
  void scale_features() {
    const Tables& tables = plan_.tables;
    for (int k = 0; k <= plan_.dimension; ++k)
      features_[k] =
          slot_ + (k < plan_.dimension ? tables.feature_values + k * tables.n : plan_.step_gradient);
    Real* Pt = slot_ + plan_.Pt;
    Real* scale = slot_ + plan_.entry_scale;
    if (plan_.triangular) {
      triangular_congruences(Pt, features_, scale, tables.order, slot_ + plan_.Z, work_.data());
    } else {
      for (int k = 0; k <= plan_.dimension; ++k) {
        congruence(Pt, features_[k], scale, tables.order, slot_ + (plan_.Z + k * plan_.height),
                   slot_ + plan_.first_work, slot_ + plan_.second_work);
      }
    }
    count((plan_.triangular ? 1.0 : 3.0) * (plan_.dimension + 1), tables.order);
  }

  void take_hessian() { hessian_.take(slot_ + plan_.B); }

  /// Factors B + diag(B_diagonal) where `factoring` is set, and sets `factor_failed` there.
  void factor_hessian() {
    const Mask wanted = slot_.is(plan_.factoring);
    slot_[plan_.factor_failed] = flag(hessian_.factor(slot_ + plan_.B, slot_ + plan_.B_diagonal, wanted));
    flops_ += __builtin_popcount(bits(wanted)) * std::pow(plan_.tables.n, 3) / 3;
  }

  /// b = R^-T b for the gradient, or for `count` requested columns
  void solve_forward(int b, int count, int flag) {
    const Real needed = b == plan_.d ? splat(1) : slot_[plan_.requests.count];
    hessian_.solve_forward(slot_ + b, count, plan_.dimension + 1,
                           select(slot_.active() && slot_.is(flag), needed, splat(0)));
  }

  /// x = R^-1 b
  void solve_backward(int b, int x, int flag) {
    hessian_.solve_backward(slot_ + b, slot_ + x, slot_.active() && slot_.is(flag));
  }

  /// The operations of the O(m^3) and O(n^3) primitives on occupied lanes, by their textbook counts.
  double take_flops() { return std::exchange(flops_, 0); }

 private:
  static void call(const void* model, int callback, Strided registers) {
    static_cast<const Model*>(model)->callbacks[callback](registers);
  }

  [[nodiscard]] View view(Square matrix) const {
    return {slot_ + matrix.at, matrix.transposed ? 1 : matrix.order, matrix.transposed ? matrix.order : 1};
  }

  void count(double factor, double order) {
    flops_ += factor * order * order * order * __builtin_popcount(bits(slot_.active()));
  }

  const Plan& plan_;
  std::vector<Real> memory_;
  std::vector<Real> work_;
  std::vector<const Real*> features_;
  Slot slot_;
  HessianFactors hessian_;
  double flops_ = 0;
};

}  // namespace siplog::SIPLOG_TARGET
