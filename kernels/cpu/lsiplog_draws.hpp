#pragma once

#include <array>
#include <vector>

#include "cpu/backend.hpp"
#include "lanes/lsiplog_rule.hpp"

namespace siplog::SIPLOG_TARGET {

/// Draws LSIPLOG instances, with one candidate in each lane.
class LsiplogCandidates {
 public:
  explicit LsiplogCandidates(const LsiplogDraws& draws)
      : draws_(draws), m_(draws.stream.m), entries_(lsiplog_entries(m_) + 3), work_(rejection_work(m_)) {
    for (int p = 0; p < m_ * m_; ++p) places_.push_back(entry_of_parameter(p, m_) * lane_count);
  }

  void run() {
    const std::int64_t end = draws_.first + draws_.count;
    std::int64_t next = draws_.first;
    for (std::int64_t& instance : instance_) instance = next++;
    for (std::int64_t open = draws_.count; open > 0;) {
      checkpoint();
      draw_entries();
      for (std::uint32_t& attempt : attempt_) ++attempt;
      for_each_lane(is_cut_off(entries_.data(), m_, draws_.stream.mu, work_.data()), [&](int k) {
        if (instance_[k] >= end) return;
        unpack(k, draws_.out + (instance_[k] - draws_.first) * draws_.stride);
        instance_[k] = next++;
        attempt_[k] = 0;
        --open;
      });
    }
  }

 private:
  void draw_entries() {
    const std::array instance = instance_;
    const std::array attempt = attempt_;
    for (std::uint32_t first = 0; first < static_cast<std::uint32_t>(lsiplog_entries(m_)); first += 4) {
      double* out = &lane(&entries_[first], 0)[0];
#pragma GCC unroll 1
      for (int k = 0; k < lane_count; ++k) {
        draw_lsiplog_block(draws_.stream.seed, instance[k], attempt[k], first,
                           [&](int w, double entry) { out[w * lane_count + k] = entry; });
      }
    }
  }

  void unpack(int k, double* out) {
    const Strided from = lane(entries_.data(), k);
    const int* places = places_.data();
    for (int l = 0; l <= lsiplog_terms; ++l, out += m_ * m_) {
      const double* own = &from[l * triangle(m_)];
#pragma GCC unroll 8
      for (int p = 0, count = m_ * m_; p < count; ++p) out[p] = own[places[p]];
    }
  }

  LsiplogDraws draws_;
  int m_;
  std::array<std::int64_t, lane_count> instance_{};
  std::array<std::uint32_t, lane_count> attempt_{};
  std::vector<Real> entries_;
  std::vector<Real> work_;
  /// Where each entry of a whole matrix lies in one lane's triangle.
  std::vector<int> places_;
};

inline void draw_lsiplog(const LsiplogDraws& draws) { LsiplogCandidates(draws).run(); }

}  // namespace siplog::SIPLOG_TARGET
