#pragma once

#include "solver/engine.hpp"
#include "solver/roster.hpp"
#include "solver/stages/aho.hpp"
#include "solver/stages/dense.hpp"
#include "solver/stages/exchange.hpp"
#include "solver/stages/factored_cone.hpp"
#include "solver/stages/residual.hpp"
#include "solver/stages/step.hpp"
#include "solver/stages/triangular.hpp"

namespace siplog::SIPLOG_TARGET {

/// Algorithm 1 on a batch in lockstep, for any device. The device supplies the primitives, and runs
/// per-instance stages with `map`; the roster is the host's side.
template <class Device>
class Loop final : public Engine {
 public:
  template <class... Options>
  Loop(const Model& model, const Method& method, const Options&... options)
      : model_(model),
        plan_(make_plan(model, method)),
        device_(model, plan_, options...),
        roster_(model, method, plan_, device_),
        clock_(method.time_stages) {}

  void run(Job& job) override {
    while (refill(job)) {
      scale();
      pose_qp();
      exchange();
      recover_direction();
      step();
      assess(job);
    }
  }

  void add_profile(Summary& summary) override { clock_.flush(summary, device_.take_flops()); }

 private:
  static Square square(int array, const BlockTable& block) { return {array + block.square, block.order}; }

  /// out = a middle a', for a symmetric middle
  void transform(const BlockTable& block, int out, Square a, int middle) {
    const Square half = square(plan_.second_work, block);
    device_.multiply(half, a, square(middle, block), Form::general);
    device_.multiply(square(out, block), half, a.transpose(), Form::symmetric);
  }

  bool refill(Job& job) {
    const auto timer = clock_.time(Stage::refill);
    if (!roster_.refill(job)) return false;
    device_.template map<measure_fresh>();
    return true;
  }

  // Unless the step is triangular, F = R'R and R V R' = Q Lambda Q'. Then P = R'Q gives P^-1 F P^-T = I and
  // P'V P = Lambda.
  void scale() {
    const auto timer = clock_.time(Stage::scale);
    if (plan_.triangular) return device_.template map<scale_by_averaging>();
    device_.template map<assemble_matrix>();
    for (const BlockTable& block : model_.blocks) {
      const Square R = square(plan_.F, block);
      const Square half = square(plan_.second_work, block);
      const Square Qt = square(plan_.Pi, block);
      device_.cholesky(R, plan_.report.broken);
      device_.multiply(half, R, square(plan_.tables.record.V, block), Form::upper_left);
      device_.multiply(Qt, half, R.transpose(), Form::symmetric);
      device_.eigendecompose(Qt, plan_.lambda + block.diagonal, plan_.scaling_accuracy);
      device_.multiply(square(plan_.Pt, block), Qt, R, Form::upper_right);
      device_.solve_rows(R, Qt);
    }
  }

  void pose_qp() {
    if (plan_.tables.reduced) {
      reduce();
    } else {
      assemble();
      convexify();
    }
  }

  // Z_k = (P'A_k P) ./ sqrt(w), for each feature and for the gradient
  void reduce() {
    const auto timer = clock_.time(Stage::reduce);
    if (!plan_.triangular) device_.template map<solve_lyapunov_scales>();
    device_.scale_features();
    if (plan_.triangular) return device_.template map<factor_feature_products>();
    device_.template map<factor_features>();
  }

  void assemble() {
    const auto timer = clock_.time(Stage::reduce);
    if (plan_.scaling == Scaling::nt) device_.template map<weigh_inverse_basis>();
    for (const BlockTable& block : model_.blocks) {
      gram(square(plan_.first_work, block), square(plan_.Pi, block));
      if (plan_.scaling == Scaling::nt)
        gram(square(plan_.third_work, block), square(plan_.second_work, block));
    }
    device_.template map<assemble_dense_qp>();
    if (plan_.scaling != Scaling::aho) return;
    device_.template map<assemble_matrix>();
    for (int b = 0; b < plan_.tables.block_count; ++b) {
      const BlockTable& block = model_.blocks[b];
      device_.eigendecompose(square(plan_.F, block), plan_.dual_diagonal + block.diagonal);
      for (int k = 0; k < block.variable_count; ++k) {
        device_.template map<write_coefficient>(b, k);
        apply_aho_operator(b);
        device_.template map<add_operator_column>(b, k);
      }
    }
  }

  void gram(Square out, Square rows) { device_.multiply(out, rows.transpose(), rows, Form::symmetric); }

  // dV = L_F^-1 (S o V), for the S in third_work
  void apply_aho_operator(int b) {
    const BlockTable& block = model_.blocks[b];
    const Square basis = square(plan_.F, block);
    const Square half = square(plan_.second_work, block);
    const Square result = square(plan_.dV, block);
    device_.multiply(result, square(plan_.third_work, block), square(plan_.tables.record.V, block),
                     Form::general);
    device_.multiply(half, basis, result, Form::general);
    device_.multiply(result, half, basis.transpose(), Form::general);
    device_.template map<solve_lyapunov>(b);
    transform(block, plan_.dV, basis.transpose(), plan_.dV);
  }

  // B + shift I = R'R, with the shift raised until that exists
  void convexify() {
    const auto timer = clock_.time(Stage::factor);
    device_.template map<begin_shift_search>();
    device_.take_hessian();
    do {
      device_.factor_hessian();
      device_.template map<raise_shift>();
    } while (device_.any(plan_.factoring));
    device_.solve_forward(plan_.d, 1, plan_.control.active);
  }

  void exchange() {
    const auto timer = clock_.time(Stage::exchange);
    for (roster_.begin_exchange(); roster_.exchanging(); roster_.take_peaks()) {
      while (const int count = roster_.request_columns()) {
        device_.template map<write_columns>(count);
        if (!plan_.tables.reduced) device_.solve_forward(plan_.columns + 1, count, plan_.exchanging);
        roster_.take_columns(count);
      }
      roster_.solve_qps();
      if (!plan_.tables.reduced) device_.solve_backward(plan_.u, plan_.dx, plan_.exchanging);
      device_.template map<find_peaks>();
    }
    roster_.end_exchange();
  }

  // D = P^-1 dF P^-T, and V + dV = P^-T (barrier I - w .* D) P^-1
  void recover_direction() {
    const auto timer = clock_.time(Stage::direction);
    if (plan_.triangular) return recover_triangular_direction();
    if (plan_.tables.reduced) {
      const BlockTable& block = model_.blocks[0];
      device_.template map<expand_reduced_step>();
      transform(block, plan_.third_work, square(plan_.Pt, block).transpose(), plan_.first_work);
      device_.template map<read_matrix_step>();
    } else {
      device_.template map<assemble_matrix_step>();
      for (int b = 0; b < plan_.tables.block_count; ++b) {
        const BlockTable& block = model_.blocks[b];
        transform(block, plan_.first_work, square(plan_.Pi, block), plan_.third_work);
        if (plan_.scaling != Scaling::aho) continue;
        apply_aho_operator(b);
        transform(block, plan_.third_work, square(plan_.Pt, block), plan_.dV);
      }
    }
    device_.template map<scaled_dual_target>();
    for (const BlockTable& block : model_.blocks) {
      transform(block, plan_.dV, square(plan_.Pi, block).transpose(), plan_.third_work);
    }
    device_.template map<finish_dual_step>();
  }

  // dF = U'D U
  void recover_triangular_direction() {
    const BlockTable& block = model_.blocks[0];
    const Square U = square(plan_.Pt, block);
    const Square half = square(plan_.second_work, block);
    device_.template map<expand_triangular_step>();
    device_.multiply(half, square(plan_.first_work, block), U, Form::upper_right);
    device_.multiply(square(plan_.third_work, block), U.transpose(), half, Form::symmetric);
    device_.template map<read_matrix_step>();
  }

  void step() {
    const auto timer = clock_.time(Stage::step);
    if (plan_.triangular) return device_.template map<search_by_factoring>();
    for (const BlockTable& block : model_.blocks) {
      const int at = block.diagonal;
      device_.tridiagonalize(square(plan_.first_work, block), plan_.primal_diagonal + at,
                             plan_.primal_off + at);
      device_.tridiagonalize(square(plan_.third_work, block), plan_.dual_diagonal + at, plan_.dual_off + at);
    }
    device_.template map<search_by_spectra>();
  }

  void assess(Job& job) {
    {
      const auto timer = clock_.time(Stage::residual);
      for (const BlockTable& block : model_.blocks) {
        const Square V = square(plan_.tables.record.V, block);
        device_.multiply(square(plan_.first_work, block), square(plan_.F, block), V, Form::general);
      }
      device_.template map<compute_residual>();
    }
    const auto timer = clock_.time(Stage::confirm);
    roster_.retire(job);
  }

  const Model& model_;
  Plan plan_;
  Device device_;
  Roster roster_;
  StageClock clock_;
};

}  // namespace siplog::SIPLOG_TARGET
