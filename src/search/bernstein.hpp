#pragma once

#include "algebra/arithmetic.hpp"

namespace siplog::SIPLOG_TARGET {

/// Bounds a polynomial on an interval, in every lane at once. It lies below its largest Bernstein
/// coefficient, and halving the interval brings the coefficients closer to it. A piece is visited if any lane
/// needs it, and changes nothing in the others.
class BernsteinProof {
 public:
  /// A tangent contact is concave on a far wider piece than this leaves.
  static constexpr int usual_depth = 12;
  /// For a polynomial with that many terms.
  SIPLOG_STAGE static constexpr int work_size(int terms, int depth_limit = usual_depth) {
    return (depth_limit + 1) * (terms + 1);
  }

  /// `monomial` holds the coefficients of 1, t, t^2, ... The polynomial is known to reach `known`, or nothing
  /// below that matters.
  SIPLOG_STAGE BernsteinProof(ConstRow monomial, int terms, Real lower, Real upper, Real known, Real slack,
                              Row work)
      : monomial_(monomial),
        work_(work),
        lower_(lower),
        upper_(upper),
        value_(known),
        slack_(slack),
        terms_(terms) {}

  /// Returns the lanes in which no value exceeds `value()` by more than the slack.
  SIPLOG_STAGE Mask run(Mask lanes, int depth_limit = usual_depth) {
    convert();
    // The pieces that wait lie on a stack. Each has its coefficients, and then the lanes that need it.
    Row piece = work_;
    piece[terms_] = flag(lanes);
    for (int depth = 0, position = 0;;) {
      const double width = 1.0 / (1 << depth);
      const Mask open = settle(piece, lanes && piece[terms_] > 0, position * width, width);
      if (depth == depth_limit) lanes = lanes && !open;
      if (depth < depth_limit && any(open)) {
        halve(piece, piece + (terms_ + 1));
        piece[terms_] = piece[2 * terms_ + 1] = flag(open);
        piece = piece + (terms_ + 1);
        ++depth;
        position *= 2;
        continue;
      }
      for (; position % 2 == 1; position /= 2) --depth;
      if (depth == 0) return lanes;
      ++position;
      piece = piece + -(terms_ + 1);
    }
  }

  /// The largest value found.
  [[nodiscard]] SIPLOG_STAGE Real value() const { return value_; }
  /// No value is higher, in the lanes that `run` returned.
  [[nodiscard]] SIPLOG_STAGE Real bound() const { return max(bound_, value_); }
  /// Where the largest value is, and the share of the interval that its piece had.
  [[nodiscard]] SIPLOG_STAGE Real peak() const { return peak_; }
  [[nodiscard]] SIPLOG_STAGE Real radius() const { return radius_; }

 private:
  /// Horner's rule in the Bernstein basis, which forms only convex combinations.
  SIPLOG_STAGE void convert() const {
    const Row b = work_;
    b[0] = monomial_[terms_ - 1];
    for (int n = 1; n < terms_; ++n) {
      const Real constant = monomial_[terms_ - 1 - n];
      const double share = 1.0 / n;
      b[n] = upper_ * b[n - 1] + constant;
      for (int i = n - 1; i > 0; --i)
        b[i] = (i * share * upper_) * b[i - 1] + ((n - i) * share * lower_) * b[i] + constant;
      b[0] = lower_ * b[0] + constant;
    }
  }

  /// De Casteljau's rule leaves the right half in b and gives the left half on the way.
  SIPLOG_STAGE void halve(Row b, Row left) const {
    for (int k = 0; k < terms_; ++k) {
      Real before = left[k] = b[0];
      for (int i = 1; i + k < terms_; ++i) {
        const Real own = b[i];
        b[i - 1] = 0.5 * (before + own);
        before = own;
      }
    }
  }

  SIPLOG_STAGE void offer(Mask lanes, Real t, Real value, double width) {
    lanes = lanes && value > value_;
    set(lanes, value_, value);
    set(lanes, peak_, t);
    set(lanes, radius_, splat(width));
  }

  /// Returns the lanes in which the piece has to be halved.
  SIPLOG_STAGE Mask settle(ConstRow b, Mask open, double from, double width) {
    const Real left = between(lower_, upper_, splat(from));
    const Real right = between(lower_, upper_, splat(from + width));
    offer(open, left, b[0], width);
    offer(open, right, b[terms_ - 1], width);

    Mask concave = open;
    Real highest = b[0];
    for (int i = 1; i < terms_; ++i) highest = max(highest, b[i]) + 0 * highest;
    const Mask below = open && highest <= value_ + slack_;
    set(below, bound_, max(highest, bound_));
    for (int i = 2; i < terms_ && any(open && !below); ++i)
      concave = concave && b[i] + b[i - 2] <= 2 * b[i - 1];
    concave = concave && !below;
    if (!any(concave)) return open && !below;
    return open && !below && !settle_concave(concave, left, right, width);
  }

  /// A concave piece lies below its tangents, so Newton's method gives both its maximum and a bound.
  SIPLOG_STAGE Mask settle_concave(Mask lanes, Real left, Real right, double width) {
    constexpr int most_passes = 8;
    Real t = 0.5 * (left + right);
    Mask open = lanes;
    for (int pass = 0; pass < most_passes && any(open); ++pass) {
      Real value = splat(0);
      Real slope = value;
      Real half_curvature = value;
      for (int k = terms_ - 1; k >= 0; --k) {
        half_curvature = half_curvature * t + slope;
        slope = slope * t + value;
        value = value * t + monomial_[k];
      }
      offer(open, t, value, width);
      const Real tangent = value + slope * (select(slope > 0, right, left) - t);
      const Mask below = open && tangent <= value_ + slack_;
      set(below, bound_, max(tangent, bound_));
      open = open && !below;
      t = min(max(t - 0.5 * slope / at_most(half_curvature, -tiny), left), right);
    }
    return lanes && !open;
  }

  ConstRow monomial_;
  Row work_;
  Real lower_;
  Real upper_;
  Real value_;
  Real bound_ = value_;
  Real peak_ = lower_;
  Real radius_ = splat(1);
  Real slack_;
  int terms_;
};

}  // namespace siplog::SIPLOG_TARGET
