#pragma once

#include <Random123/philox.h>

#include <array>
#include <vector>

#include "cpu/backend.hpp"
#include "cpu/eigen.hpp"
#include "cpu/product.hpp"
#include "problem/families.hpp"

namespace siplog::SIPLOG_TARGET {

/// Draws LSIPLOG instances, with one candidate in each lane.
class LsiplogCandidates {
 public:
  explicit LsiplogCandidates(const LsiplogDraws& draws)
      : draws_(draws),
        m_(draws.m),
        n_(triangle(m_)),
        entries_((lsiplog_terms + 1) * n_ + 3),
        vectors_(m_ * m_),
        optimum_(m_ * m_),
        packed_(n_),
        spectrum_(3 * m_) {}

  void run() {
    const std::int64_t end = draws_.first + draws_.count;
    std::int64_t next = draws_.first;
    for (std::int64_t& instance : instance_) instance = next++;
    for (std::int64_t open = draws_.count; open > 0;) {
      draw_entries();
      find_optimum();
      for (std::uint32_t& attempt : attempt_) ++attempt;
      for_each_lane(is_cut_off(), [&](int k) {
        if (instance_[k] >= end) return;
        unpack(k, draws_.out + (instance_[k] - draws_.first) * draws_.stride);
        instance_[k] = next++;
        attempt_[k] = 0;
        --open;
      });
    }
  }

 private:
  /// The upper triangles, as odd multiples of 2^-32. Changing any of this would change every user's
  /// instances.
  void draw_entries() {
    using Generator = r123::Philox4x32_R<7>;
    const auto half = [](auto word, unsigned which) {
      return static_cast<std::uint32_t>(word >> 32U * which);
    };
    const Generator::key_type key{{half(draws_.seed, 0), half(draws_.seed, 1)}};
    std::array<std::uint32_t, lane_count> low{};
    std::array<std::uint32_t, lane_count> high{};
    for (int k = 0; k < lane_count; ++k) {
      low[k] = half(static_cast<std::uint64_t>(instance_[k]), 0);
      high[k] = half(static_cast<std::uint64_t>(instance_[k]), 1);
    }
    const std::array attempt = attempt_;
    const std::uint32_t count = (lsiplog_terms + 1) * n_;
    for (std::uint32_t first = 0; first < count; first += 4) {
      double* out = &lane(&entries_[first], 0)[0];
#pragma GCC unroll 1
      for (int k = 0; k < lane_count; ++k) {
        const Generator::ctr_type words = Generator()({{first, low[k], high[k], attempt[k]}}, key);
#pragma GCC unroll 4
        for (int w = 0; w < 4; ++w)
          out[w * lane_count + k] = (static_cast<std::int32_t>(words[w]) + 0.5) * 0x1p-31;
      }
    }
  }

  /// Replaces the eigenvalues of A0 with those of X = mu (z I - A0)^-1, for the z that makes its trace 1.
  void fit_spectrum() {
    const double mu = std::max(draws_.mu, 1e-100);
    Real top = spectrum_[0];
    for (int i = 1; i < m_; ++i) top = max(top, spectrum_[i]);
    // Newton's method on 1 / trace, which is concave in z, rises to the root from z = top + mu.
    Real above = splat(mu);
    Mask rising = above > 0;
    for (int pass = 0; pass < 100 && any(rising); ++pass) {
      Real trace = splat(0);
      Real squares = trace;
      for (int i = 0; i < m_; ++i) {
        const Real share = mu / (above + (top - spectrum_[i]));
        trace += share;
        squares += share * share;
      }
      rising = rising && trace > 1 + 1e-12;
      above = select(rising, above + mu * trace * (trace - 1) / squares, above);
    }
    for (int i = 0; i < m_; ++i) spectrum_[i] = mu / (above + (top - spectrum_[i]));
  }

  /// The optimum without the semi-infinite constraint, packed, and doubled off the diagonal.
  void find_optimum() {
    for (int i = 0, e = 0; i < m_; ++i) {
      for (int j = i; j < m_; ++j) vectors_[i * m_ + j] = vectors_[j * m_ + i] = entries_[e++];
    }
    eigendecompose(vectors_.data(), m_, spectrum_.data(), &spectrum_[m_], splat(0) == 0);
    fit_spectrum();
    for (int k = 0; k < m_; ++k) {
      const Real root = sqrt(spectrum_[k]);
      for (int i = 0; i < m_; ++i) vectors_[k * m_ + i] *= root;
    }
    multiply(optimum_.data(), {vectors_.data(), 1, m_}, {vectors_.data(), m_, 1}, m_, Form::symmetric);
    for (int i = 0, e = 0; i < m_; ++i) {
      for (int j = i; j < m_; ++j) packed_[e++] = (i == j ? 1 : 2) * optimum_[i * m_ + j];
    }
  }

  Mask is_cut_off() {
    std::array<Real, 21> values{};
    for (int l = lsiplog_terms; l > 0; --l) {
      const Real coefficient = dot(&entries_[l * n_], packed_.data(), n_);
      for (int i = 0; i < std::ssize(values); ++i) values[i] = values[i] * (0.05 * i) + coefficient;
    }
    Real lowest = values[0];
    for (const Real value : values) lowest = min(lowest, value);
    return lowest <= -1e-3;
  }

  void unpack(int k, double* out) {
    const Strided from = lane(entries_.data(), k);
    for (int e = 0; e < (lsiplog_terms + 1) * n_; out += m_ * m_) {
      for (std::ptrdiff_t i = 0; i < m_; ++i) {
        // Writing in order is faster than mirroring each entry as it comes.
        for (std::ptrdiff_t j = 0; j < i; ++j) out[i * m_ + j] = out[j * m_ + i];
        for (std::ptrdiff_t j = i; j < m_; ++j) out[i * m_ + j] = from[e++];
      }
    }
  }

  LsiplogDraws draws_;
  int m_;
  int n_;
  std::array<std::int64_t, lane_count> instance_{};
  std::array<std::uint32_t, lane_count> attempt_{};
  std::vector<Real> entries_;
  std::vector<Real> vectors_;
  std::vector<Real> optimum_;
  std::vector<Real> packed_;
  std::vector<Real> spectrum_;
};

inline void draw_lsiplog(const LsiplogDraws& draws) { LsiplogCandidates(draws).run(); }

}  // namespace siplog::SIPLOG_TARGET
