#pragma once

#include <deque>

#include "cone/certificate.hpp"
#include "cone/held_points.hpp"
#include "device/engine.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// The exchange method inside the cone method's iterations: it searches all sets, moves their points, and has
/// the host prove that an answer holds between them.
class IndexExchange {
 public:
  IndexExchange(Forms& forms, double tol)
      : program_(forms.program), tol_(tol), x_(program_.stated_variables) {
    for (const IndexedSet& set : program_.sets) held_.emplace_back(set, forms);
    if (program_.indexed) proof_.emplace(*program_.indexed);
  }

  [[nodiscard]] bool empty() const { return held_.empty(); }
  [[nodiscard]] const std::deque<HeldPoints>& sets() const { return held_; }

  /// Returns the lanes in which no box is empty, and the rows are convex.
  Mask load(const std::array<const double*, lane_count>& parameters) {
    parameters_ = parameters;
    undefined = Mask{};
    price = Real{};
    Mask proper = all_lanes();
    for (HeldPoints& held : held_) proper &= held.load(parameters);
    for_each_lane(proof_ ? proper : Mask{}, [&](int lane) {
      if (!program_.indexed->is_proved_convex(parameters[lane])) proper[lane] = 0;
    });
    return proper;
  }

  void take_scales(ConstRow of_forms) {
    for (HeldPoints& held : held_) held.take_scales(of_forms);
  }

  /// Returns the lanes in which the constraints seem to hold. Their violations may buy `budget`.
  Mask search(Mask lanes, ConstRow x, ConstRow values, ConstRow z, Real budget) {
    Mask clear = all_lanes();
    Real sum{};
    for (HeldPoints& held : held_) {
      const HeldPoints::Finding found =
          held.search(lanes, x, values, z, tol_, budget / static_cast<double>(held_.size()));
      undefined |= lanes & ~found.defined;
      clear &= found.defined & found.holds;
      sum += found.price;
    }
    set(lanes, price, sum);
    refuted &= ~lanes;
    return clear;
  }

  /// A result gives a cone one multiplier, which stands for all of z only as far as s and z are opposite.
  [[nodiscard]] Real misalignment(ConstRow s, ConstRow z) const {
    Real sum{};
    for (const IndexedSet& set : program_.sets) {
      for (int k = 0; k < set.points && set.kind == IndexedSet::Kind::cone; ++k) {
        const int head = set.first_of(k);
        for (int r = head + 1; r < head + set.forms; ++r) sum += abs(s[head] * z[r] + z[head] * s[r]);
      }
    }
    return sum;
  }

  /// Returns the lanes in which a point has joined.
  Mask exchange(Mask lanes, Real barrier, Row values, Row s, Row z) {
    Mask joined{};
    for (HeldPoints& held : held_) joined |= held.exchange(lanes, barrier, values, s, z);
    return joined;
  }

  /// Returns those of the lanes in which the constraints hold all over their boxes, and adds to their gaps.
  Mask prove(Mask lanes, ConstRow x, Real goal, Certificate& certificate) {
    sampled = Mask{};
    for_each_lane(proof_ ? lanes : Mask{}, [&](int lane) {
      for (std::size_t i = 0; i < x_.size(); ++i) x_[i] = x[program_.elimination.place[i]][lane];
      for (std::size_t q = 0; q < held_.size(); ++q)
        held_[q].describe(lane, certificate.multipliers.z.data(), proof_->constraints[q]);
      const double room = promised_gap(tol_, certificate.objective[lane]) - certificate.gap[lane];
      const IndexProof::Outcome outcome =
          proof_->run(parameters_[lane], x_, tol_, std::min(goal[lane], room));
      for (std::size_t q = 0; q < held_.size(); ++q) held_[q].pin(lane, proof_->constraints[q].peaks);
      certificate.gap[lane] += outcome.cost;
      certificate.violation[lane] = std::max(certificate.violation[lane], outcome.violation);
      if (!outcome.defined) undefined[lane] = -1;
      if (!outcome.holds) refuted[lane] = -1;
      if (!outcome.proved) sampled[lane] = -1;
      if (!(outcome.holds && outcome.defined && outcome.cost <= room)) lanes[lane] = 0;
    });
    return lanes;
  }

  /// Only linear rows can be followed along a ray.
  [[nodiscard]] bool takes_rays() const {
    return std::all_of(program_.sets.begin(), program_.sets.end(),
                       [](const IndexedSet& set) { return set.kind == IndexedSet::Kind::row; });
  }

  /// Whether a lane's constraints hold at x, and all along the ray. Raises its violation.
  bool prove_ray(int lane, ConstRow z, Result& result) {
    if (!proof_) return true;
    for (std::size_t q = 0; q < held_.size(); ++q) {
      held_[q].describe(lane, z, proof_->constraints[q]);
      proof_->constraints[q].prices = {0};
    }
    const IndexProof::Outcome outcome = proof_->run(parameters_[lane], result.x, tol_, 1);
    result.violation = std::max(result.violation, outcome.violation);
    return outcome.holds && outcome.proved &&
           proof_->holds_along(parameters_[lane], result.x, result.ray, tol_);
  }

  /// What the violations that the last search found would buy of the objective.
  Real price{};
  /// The lanes with a constraint that has no value somewhere; with one that a proof has found violated since
  /// the last search; and with one that the last proof could only sample.
  Mask undefined{};
  Mask refuted{};
  Mask sampled{};

 private:
  const ConeProgram& program_;
  double tol_;
  std::deque<HeldPoints> held_;
  std::optional<IndexProof> proof_;
  std::array<const double*, lane_count> parameters_{};
  std::vector<double> x_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
