#pragma once

#include <algorithm>
#include <numeric>

#include "solver/engine.hpp"
#include "solver/stages/reduced.hpp"
#include "solver/stages/triangular.hpp"

namespace siplog::SIPLOG_TARGET {

/// Every device has at least this many slots.
constexpr int probe_slots = 2;

/// Runs each primitive on fixed numbers, and notes results that do not depend on how a device computes them.
template <class Device>
class Prober {
 public:
  Prober(const Plan& plan, Device& device) : plan_(plan), device_(device), m_(plan.tables.order) {}

  Probe run() {
    load();
    const Square A{plan_.F, m_};
    const Square B{plan_.Pt, m_};
    const Square C{plan_.Pi, m_};
    device_.multiply(C, B.transpose(), A, Form::general);
    note("product", C.at, m_ * m_);
    device_.multiply(A, B, B.transpose(), Form::symmetric);
    device_.cholesky(A, plan_.report.broken);
    note("Cholesky", A.at, m_ * m_);
    device_.solve_rows(A, C);
    note("triangular solve", C.at, m_ * m_);
    probe_eigensolvers(A, B, C);
    if (plan_.triangular) {
      device_.scale_features();
      note("triangular congruences", plan_.Z, (plan_.dimension + 1) * plan_.height);
      device_.template map<factor_feature_products>();
      note("factor of Z'Z", plan_.d, plan_.dimension + triangle(plan_.dimension));
    } else if (plan_.tables.reduced) {
      device_.template map<solve_lyapunov_scales>();
      note("Lyapunov solve", plan_.entry_scale, plan_.tables.n);
      device_.scale_features();
      note("scaled features", plan_.Z, plan_.tables.n);
      device_.template map<factor_features>();
      note("QR", plan_.d, plan_.dimension + triangle(plan_.dimension));
    } else {
      probe_hessian();
    }
    return std::move(found_);
  }

 private:
  /// Numbers in [-1, 1] everywhere, and matrices that are well conditioned.
  void load() {
    const int first = plan_.tables.record.first;
    for (const int slot : slots_) {
      const Strided own = device_.host(slot);
      for (int i = first; i < plan_.end; ++i) own[i] = std::sin(0.37 * i * (i % 17 + 1) + slot);
      for (int i = 0; i < m_; ++i) {
        own[plan_.Pt + i * m_ + i] += m_;
        own[plan_.lambda + i] += 2;
        for (int j = 0; j < i && plan_.triangular; ++j) own[plan_.Pt + i * m_ + j] = 0;
      }
      for (int i = 0; i < plan_.tables.n && !plan_.tables.reduced; ++i)
        own[plan_.B_diagonal + i] += plan_.tables.n + 2;
      own[plan_.control.active] = own[plan_.factoring] = own[plan_.exchanging] = 1;
      own[plan_.requests.count] = 2;
      own[plan_.report.broken] = 0;
    }
    device_.write(slots_, {first, plan_.end - first});
  }

  std::vector<double> fetch(int slot, int at, int count) {
    device_.read(slots_, {at, count});
    std::vector<double> values(count);
    for (int i = 0; i < count; ++i) values[i] = device_.host(slot)[at + i];
    return values;
  }

  void note(const std::string& name, int at, int count) {
    for (const int slot : slots_) {
      for (const double value : fetch(slot, at, count)) found_[name].push_back(value);
    }
  }

  // Eigenvectors are not unique, so Q'Lambda Q and the first two moments of the spectrum stand for them.
  void probe_eigensolvers(Square A, Square B, Square C) {
    device_.multiply(C, B, B.transpose(), Form::symmetric);
    device_.multiply(A, B, B.transpose(), Form::symmetric);
    device_.eigendecompose(C, plan_.dual_diagonal);
    device_.tridiagonalize(A, plan_.primal_diagonal, plan_.primal_off);
    for (const int slot : slots_) {
      const std::vector<double> vectors = fetch(slot, C.at, m_ * m_);
      const std::vector<double> values = fetch(slot, plan_.dual_diagonal, m_);
      for (int e = 0; e < m_ * m_; ++e) {
        double& sum = found_["eigendecomposition"].emplace_back();
        for (int k = 0; k < m_; ++k) sum += vectors[k * m_ + e / m_] * values[k] * vectors[k * m_ + e % m_];
      }
      const std::vector<double> diagonal = fetch(slot, plan_.primal_diagonal, m_);
      const std::vector<double> off = fetch(slot, plan_.primal_off, m_);
      found_["eigenvalues"].push_back(std::accumulate(diagonal.begin(), diagonal.end(), 0.0));
      found_["eigenvalues"].push_back(
          std::sqrt(std::inner_product(diagonal.begin(), diagonal.end(), diagonal.begin(), 0.0) +
                    2 * std::inner_product(off.begin(), off.end(), off.begin(), 0.0)));
    }
  }

  void probe_hessian() {
    const int n = plan_.tables.n;
    device_.take_hessian();
    device_.factor_hessian();
    found_["reduction"] = {device_.any(plan_.factor_failed) ? 1.0 : 0.0,
                           device_.any(plan_.factoring) ? 1.0 : 0.0};
    device_.solve_forward(plan_.columns + 1, 2, plan_.exchanging);
    note("Cholesky of B, forward solve", plan_.columns, 2 * n + 2);
    device_.solve_backward(plan_.u, plan_.dx, plan_.exchanging);
    note("Cholesky of B, backward solve", plan_.dx, n);
  }

  const Plan& plan_;
  Device& device_;
  int m_;
  std::array<int, probe_slots> slots_{0, 1};
  Probe found_;
};

/// For a model with one block.
template <class Device, class... Options>
Probe run_probe(const Model& model, const Method& method, const Options&... options) {
  Plan plan = make_plan(model, method);
  plan.host_end = plan.end;
  Device device(model, plan, options...);
  return Prober<Device>(plan, device).run();
}

}  // namespace siplog::SIPLOG_TARGET
