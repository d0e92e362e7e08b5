#pragma once

#include <algorithm>
#include <numeric>

#include "device/slot_memory.hpp"
#include "model/model.hpp"
#include "sqp/method.hpp"
#include "sqp/stages/hessian_shift.hpp"
#include "sqp/stages/lyapunov.hpp"
#include "sqp/stages/reduced_qp.hpp"
#include "sqp/stages/triangular_qp.hpp"

namespace siplog::SIPLOG_TARGET {

/// Every device has at least this many slots.
constexpr int probe_slots = 2;

/// Runs each primitive on fixed numbers, and notes results that do not depend on how a device computes them.
/// The model has one block.
template <class Device>
class PrimitiveProbe {
 public:
  template <class... Options>
  PrimitiveProbe(const Model& model, const Method& method, const Options&... options)
      : at_(model.tables, method.mu, {}),
        kind_(method.step),
        scaling_(method.scaling),
        m_(model.tables.order),
        A_{at_.take_squares(), m_},
        B_{at_.take_squares(), m_},
        C_{at_.take_squares(), m_},
        lambda_(at_.take_diagonals()),
        eigenvalues_(at_.take_diagonals()),
        diagonal_(at_.take_diagonals()),
        off_(at_.take_diagonals()),
        products_(at_.take((at_.qp.dimension + 1) * (at_.qp.dimension + 1))),
        float_work_(take_float_work(at_)),
        features_(take_scaled_features(at_)),
        hessian_(kind_ == StepKind::dense ? take_hessian(at_) : Hessian{}),
        device_(model, at_, options...) {}

  Probe run() {
    load();
    device_.multiply(C_, B_.transpose(), A_, Form::general);
    note("product", C_.at, m_ * m_);
    device_.multiply(A_, B_, B_.transpose(), Form::symmetric);
    device_.cholesky(A_, at_.report.broken);
    note("Cholesky", A_.at, m_ * m_);
    device_.solve_rows(A_, C_);
    note("triangular solve", C_.at, m_ * m_);
    probe_eigensolvers();
    if (kind_ == StepKind::triangular) probe_triangular_step();
    if (kind_ == StepKind::reduced) probe_reduced_step();
    if (kind_ == StepKind::dense) probe_hessian("");
    hessian_.floats_allowed = true;
    if (kind_ == StepKind::dense) probe_hessian(in_floats);
    if (kind_ != StepKind::dense) probe_float_congruences();
    return std::move(found_);
  }

 private:
  /// Numbers in [-1, 1] everywhere, and matrices that are well conditioned.
  void load() {
    const int first = at_.tables.record.first;
    device_.write(slots_, {first, at_.end()}, SlotMemory::Work::light,
                  [&](int slot, Strided own, int /*worker*/) {
                    for (int i = first; i < at_.end(); ++i) own[i] = std::sin(0.37 * i * i + slot);
                    for (int i = 0; i < m_; ++i) {
                      own[B_.at + i * m_ + i] += m_;
                      own[lambda_ + i] += 2;
                      for (int j = 0; j < i && kind_ == StepKind::triangular; ++j)
                        own[B_.at + i * m_ + j] = 0;
                    }
                    if (kind_ == StepKind::dense) {
                      for (int i = 0; i < at_.tables.n; ++i) own[hessian_.added + i] += at_.tables.n + 2;
                      own[hessian_.factoring] = 1;
                    }
                    own[at_.control.active] = own[at_.packet.exchanging] = 1;
                    own[at_.packet.requests.count] = 2;
                    own[at_.control.fresh] = 1;
                    own[at_.report.broken] = own[at_.control.verdict] = 0;
                  });
  }

  std::vector<double> fetch(int slot, int at, int count) {
    std::vector<double> values(count);
    device_.read(slots_, {at, at + count}, SlotMemory::Work::light,
                 [&](int visited, Strided own, int /*worker*/) {
                   for (int i = 0; i < count && visited == slot; ++i) values[i] = own[at + i];
                 });
    return values;
  }

  void note(const std::string& name, int at, int count) {
    for (const int slot : slots_) {
      for (const double value : fetch(slot, at, count)) found_[name].push_back(value);
    }
  }

  // Eigenvectors are not unique, so Q'Lambda Q and the first two moments of the spectrum stand for them.
  void probe_eigensolvers() {
    device_.multiply(C_, B_, B_.transpose(), Form::symmetric);
    device_.multiply(A_, B_, B_.transpose(), Form::symmetric);
    device_.eigendecompose(C_, eigenvalues_);
    device_.tridiagonalize(A_, diagonal_, off_);
    for (const int slot : slots_) {
      const std::vector<double> vectors = fetch(slot, C_.at, m_ * m_);
      const std::vector<double> values = fetch(slot, eigenvalues_, m_);
      for (int e = 0; e < m_ * m_; ++e) {
        double& sum = found_["eigendecomposition"].emplace_back();
        for (int k = 0; k < m_; ++k) sum += vectors[k * m_ + e / m_] * values[k] * vectors[k * m_ + e % m_];
      }
      const std::vector<double> diagonal = fetch(slot, diagonal_, m_);
      const std::vector<double> off = fetch(slot, off_, m_);
      found_["eigenvalues"].push_back(std::accumulate(diagonal.begin(), diagonal.end(), 0.0));
      found_["eigenvalues"].push_back(
          std::sqrt(std::inner_product(diagonal.begin(), diagonal.end(), diagonal.begin(), 0.0) +
                    2 * std::inner_product(off.begin(), off.end(), off.begin(), 0.0)));
    }
  }

  void scale_features() {
    device_.scale_features({B_, kind_ == StepKind::triangular, at_.evaluation.gradient, features_.entry_scale,
                            features_.Z, features_.height});
  }

  void probe_triangular_step() {
    scale_features();
    note("triangular congruences", features_.Z, (at_.qp.dimension + 1) * features_.height);
    device_.template map<factor_feature_products>(features_.Z, at_.qp.u, products_, at_.qp,
                                                  at_.report.broken);
    note("factor of Z'Z", at_.qp.d, at_.qp.dimension + triangle(at_.qp.dimension));
  }

  void probe_reduced_step() {
    device_.template map<solve_lyapunov_scales>(scaling_, lambda_, features_.entry_scale, diagonal_);
    note("Lyapunov solve", features_.entry_scale, at_.tables.n);
    scale_features();
    note("scaled features", features_.Z, at_.tables.n);
    device_.template map<factor_features>(features_, at_.qp);
    note("QR", at_.qp.d, at_.qp.dimension + triangle(at_.qp.dimension));
  }

  void probe_float_congruences() {
    device_.scale_features({B_, kind_ == StepKind::triangular, at_.evaluation.gradient, features_.entry_scale,
                            features_.Z, features_.height, float_work_});
    note(std::string("congruences") + in_floats, features_.Z, at_.qp.dimension * features_.height);
  }

  void probe_hessian(const std::string& precision) {
    const ExchangePacket& packet = at_.packet;
    device_.take_hessian(hessian_);
    device_.factor_hessian(hessian_);
    found_["reduction"] = {device_.narrow_to(hessian_.failed) ? 1.0 : 0.0,
                           device_.narrow_to(hessian_.factoring) ? 1.0 : 0.0};
    device_.widen();
    device_.solve_forward({packet.columns + 1, packet.column_size, 2, packet.requests.count});
    note("Cholesky of B, forward solve" + precision, packet.columns, 2 * packet.column_size);
    device_.solve_backward(at_.qp.u, at_.direction.dx, packet.exchanging);
    note("Cholesky of B, backward solve" + precision, at_.direction.dx, at_.tables.n);
  }

  SlotLayout at_;
  StepKind kind_;
  Scaling scaling_;
  int m_;
  Square A_, B_, C_;
  Offset lambda_, eigenvalues_, diagonal_, off_, products_, float_work_;
  ScaledFeatures features_;
  Hessian hessian_;
  Device device_;
  std::array<int, probe_slots> slots_{0, 1};
  Probe found_;
};

}  // namespace siplog::SIPLOG_TARGET
