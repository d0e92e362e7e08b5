#pragma once

#include "cone/index_exchange.hpp"
#include "cone/iterate.hpp"
#include "cone/second_order_cones.hpp"

namespace siplog::SIPLOG_TARGET::cone {

SIPLOG_STAGE Real number_of(ConeVerdict verdict) { return splat(static_cast<double>(verdict)); }

/// Writes what some lanes have found into their packets, in the statement's own terms.
class AnswerWriter {
 public:
  SIPLOG_STAGE AnswerWriter(const Forms& forms, const Iterate& at, const IndexExchange& exchange,
                            const ConePacket& packet, Row slot)
      : forms_(forms), program_(forms.program), at_(at), exchange_(exchange), packet_(packet), slot_(slot) {}

  SIPLOG_LARGE_STAGE void write_point(Mask lanes, ConeVerdict verdict, Real iterations) const {
    set(lanes, slot_[packet_.verdict], number_of(verdict));
    set(lanes, slot_[packet_.iterations], iterations);
    write_stated_part(lanes, at_.x, packet_.x);
  }

  SIPLOG_STAGE void write_stated_part(Mask lanes, const Numbers& by_place, int to) const {
    for (int i = 0; i < program_.stated_variables; ++i)
      set(lanes, slot_[to + i], by_place[program_.elimination.place[i]]);
  }

  /// is_active(form) says whether the multiplier of the inequality that starts there is listed.
  template <class IsActive>
  SIPLOG_STAGE void write_multipliers(Mask lanes, const Numbers& z, IsActive is_active) const {
    for (int r = 0; r < program_.equalities; ++r) set(lanes, slot_[packet_.z + r], -z[r]);
    int next = packet_.y;
    for (const ConeTables::Inequality& one : program_.inequalities) {
      const Real sum = one.count == 2 ? z[one.first] + z[one.first + 1] : z[one.first];
      set(lanes, slot_[next++], only_in(is_active(one.first), forms_.data[one.factor] * sum));
    }
    for (const ConeTables::Block& block : program_.blocks) {
      if (block.diagonal < 0) continue;
      copy(lanes, z + block.first, triangle(block.order), slot_ + next);
      next += triangle(block.order);
    }
    exchange_.for_each_set([&](const IndexedSet& set, const HeldPoints& held) {
      const SetAnswer answer(set, next);
      held.describe(lanes, z.data(), is_active, answer, slot_);
      next = answer.end;
    });
  }

  /// Lists every positive multiplier.
  SIPLOG_LARGE_STAGE void write_multipliers(Mask lanes, const Numbers& z) const {
    write_multipliers(lanes, z, [&](int first) { return z[first] > 0; });
  }

  /// The largest value of the statement's rows at x.
  [[nodiscard]] SIPLOG_STAGE Real violation() const {
    Real largest{};
    for (int r = program_.equalities; r < program_.linear; ++r) largest = max(-at_.values[r], largest);
    for (const ConeTables::Cone& cone : program_.cones) {
      if (cone.heads == 0) continue;
      const ConstRow e = at_.values.data();
      const Real g = cone.of_squares > 0 ? -hyperbolic(cone, e, e) / (cone.of_squares * cone.of_squares)
                                         : sqrt(tail_product(cone, e, e)) - e[cone.first];
      largest = max(g, largest);
    }
    return largest;
  }

 private:
  const Forms& forms_;
  const ConeTables& program_;
  const Iterate& at_;
  const IndexExchange& exchange_;
  const ConePacket& packet_;
  Row slot_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
