#pragma once

#include <utility>
#include <vector>

#include "batch/slot.hpp"
#include "batch/slot_memory.hpp"
#include "cpu/congruence.hpp"
#include "cpu/eigen.hpp"
#include "cpu/hessian.hpp"
#include "model/model.hpp"
#include "support/interruption.hpp"

namespace siplog::SIPLOG_TARGET {

/// One tile: a vector of instances, with the instance index innermost, owned by one thread.
/// The host works on the tile's own memory, so nothing is ever transferred.
class CpuDevice final : public SlotMemory {
 public:
  CpuDevice(const Model& model, const SlotLayout& layout)
      : memory_(layout.size()),
        work_(std::max(2, congruence_work) * layout.tables.largest_order),
        features_(layout.tables.reduced ? layout.qp.dimension + 1 : 0),
        slot_{layout.tables, layout.control, layout.mu, memory_.data() + layout.tables.temporaries,
              &call,         &model},
        hessian_(layout.tables.reduced ? 0 : layout.tables.n) {}

  [[nodiscard]] int slots() const override { return lane_count; }
  [[nodiscard]] int workers() const override { return 1; }
  Strided host(int slot) override { return lane(slot_.registers, slot); }
  void read(Slots /*slots*/, Range /*range*/) override {}
  void write(Slots /*slots*/, Range /*range*/) override {}
  void for_each(Slots slots, const std::function<void(int, int)>& visit) override {
    for (const int slot : slots) visit(slot, 0);
  }

  template <auto stage, class... Arguments>
  void map(Arguments... arguments) {
    checkpoint();
    stage(slot_, slot_.bind(arguments)...);
  }

  [[nodiscard]] bool any(int flag) const { return SIPLOG_TARGET::any(slot_.active() && slot_.is(flag)); }

  /// c = a b
  void multiply(Square c, Square a, Square b, Form form) {
    SIPLOG_TARGET::multiply(row(c.at), view(a), view(b), c.order, form);
    count(form == Form::general ? 2 : 1, c.order);
  }

  /// A = R'R in place, with zeros below the diagonal. Failures raise `flag`.
  void cholesky(Square A, int flag) {
    Real* a = row(A.at);
    *row(flag) +=
        SIPLOG_TARGET::flag(SIPLOG_TARGET::cholesky(a, nullptr, a, work_.data(), SquareRows{A.order}));
    for (int i = 1; i < A.order; ++i) fill(a + i * A.order, i, 0);
    count(1.0 / 3, A.order);
  }

  /// Replaces a symmetric A with its eigenvectors, as rows.
  void eigendecompose(Square A, int eigenvalues, double accuracy = 0) {
    SIPLOG_TARGET::eigendecompose(row(A.at), A.order, row(eigenvalues), work_.data(), slot_.active(),
                                  accuracy);
    count(9, A.order);
  }

  /// Some tridiagonal matrix with the eigenvalues of A. A is lost.
  void tridiagonalize(Square A, int diagonal, int off) {
    SIPLOG_TARGET::tridiagonalize(row(A.at), A.order, row(diagonal), row(off), work_.data());
    count(4.0 / 3, A.order);
  }

  /// X = X R^-T
  void solve_rows(Square R, Square X) {
    SIPLOG_TARGET::solve_rows(row(R.at), R.order, row(X.at));
    count(1, R.order);
  }

  void scale_features(const FeatureScaling& job) {
    const Tables& tables = slot_.tables;
    const int features = tables.feature_count;
    for (int k = 0; k <= features; ++k)
      features_[k] = row(k < features ? tables.feature_values + k * tables.n : job.gradient);
    if (job.triangular) {
      triangular_congruences(row(job.basis.at), features_, row(job.entry_scale), tables.order, row(job.Z),
                             work_.data());
    } else {
      for (int k = 0; k <= features; ++k) {
        congruence(row(job.basis.at), features_[k], row(job.entry_scale), tables.order,
                   row(job.Z + k * job.height), row(job.full), row(job.half));
      }
    }
    count((job.triangular ? 1.0 : 3.0) * (features + 1), tables.order);
  }

  /// Once for each new B, before its factorisations.
  void take_hessian(const Hessian& hessian) { hessian_.take(row(hessian.B)); }

  void factor_hessian(const Hessian& hessian) {
    const Mask wanted = slot_.is(hessian.factoring);
    *row(hessian.failed) = flag(hessian_.factor(row(hessian.B), row(hessian.added), wanted));
    flops_ += __builtin_popcount(bits(wanted)) * std::pow(slot_.tables.n, 3) / 3;
  }

  /// b = R^-T b
  void solve_forward(const Vectors& b) {
    hessian_.solve_forward(row(b.first), b.count, b.stride,
                           select(slot_.active(), slot_[b.needed], splat(0)));
  }

  /// x = R^-1 b
  void solve_backward(int b, int x, int flag) {
    hessian_.solve_backward(row(b), row(x), slot_.active() && slot_.is(flag));
  }

  /// The operations of the O(m^3) and O(n^3) primitives on occupied lanes, by their textbook counts.
  double take_flops() { return std::exchange(flops_, 0); }

 private:
  static void call(const void* model, int callback, Strided registers) {
    static_cast<const Model*>(model)->callbacks[callback](registers);
  }

  [[nodiscard]] Row row(int at) const { return slot_.registers + at; }

  [[nodiscard]] View view(Square matrix) const {
    return {row(matrix.at), matrix.transposed ? 1 : matrix.order, matrix.transposed ? matrix.order : 1};
  }

  void count(double factor, double order) {
    flops_ += factor * order * order * order * __builtin_popcount(bits(slot_.active()));
  }

  std::vector<Real> memory_;
  std::vector<Real> work_;
  std::vector<const Real*> features_;
  Slot slot_;
  HessianFactors hessian_;
  double flops_ = 0;
};

}  // namespace siplog::SIPLOG_TARGET
