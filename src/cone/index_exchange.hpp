#pragma once

#include "cone/held_points.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// The exchange method inside the cone method's iterations: it searches all sets, and moves their points. The
/// host proves that an answer holds between them.
class IndexExchange {
 public:
  SIPLOG_STAGE IndexExchange(Forms& forms, double tol, Arena& arena)
      : price(arena.number()),
        undefined(arena.mask()),
        refuted(arena.mask()),
        forms_(forms),
        program_(forms.program),
        tol_(tol),
        sets_(arena) {
    for (const IndexedSet& set : program_.sets) HeldPoints(set, forms, arena);
  }

  [[nodiscard]] SIPLOG_STAGE bool empty() const { return program_.sets.empty(); }

  template <class Visit>
  SIPLOG_STAGE void for_each_set(Visit visit) const {
    Arena arena = sets_;
    for (const IndexedSet& set : program_.sets) {
      HeldPoints held(set, forms_, arena);
      visit(set, held);
    }
  }

  /// Returns the lanes in which no box is empty.
  SIPLOG_STAGE Mask load(ConstRow parameters, bool first_time) {
    undefined = refuted = Mask{};
    price = Real{};
    Mask proper = all_lanes();
    for_each_set([&](const IndexedSet& /*set*/, HeldPoints& held) {
      if (first_time) held.write_constants();
      proper &= held.load(parameters);
    });
    return proper;
  }

  SIPLOG_STAGE void take_scales(ConstRow of_forms) const {
    for_each_set([&](const IndexedSet& /*set*/, HeldPoints& held) { held.take_scales(of_forms); });
  }

  /// Returns the lanes in which the constraints seem to hold. Their violations may buy `budget`.
  SIPLOG_LARGE_STAGE Mask search(Mask lanes, ConstRow x, ConstRow values, ConstRow z, Real budget) {
    Mask clear = all_lanes();
    Real sum{};
    for_each_set([&](const IndexedSet& /*set*/, HeldPoints& held) {
      const HeldPoints::Finding found =
          held.search(lanes, x, values, z, tol_, budget / static_cast<double>(program_.sets.size()));
      undefined |= lanes && !found.defined;
      clear &= found.defined && found.holds;
      sum += found.price;
    });
    set(lanes, price, sum);
    refuted &= !lanes;
    return clear;
  }

  /// A result gives a cone one multiplier, which stands for all of z only as far as s and z are opposite.
  [[nodiscard]] SIPLOG_STAGE Real misalignment(ConstRow s, ConstRow z) const {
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
  SIPLOG_LARGE_STAGE Mask exchange(Mask lanes, Real barrier, Row values, Row s, Row z) const {
    Mask joined{};
    for_each_set([&](const IndexedSet& /*set*/, HeldPoints& held) {
      joined |= held.exchange(lanes, barrier, values, s, z);
    });
    return joined;
  }

  /// Learns why the host's proof has failed in these lanes.
  SIPLOG_STAGE void take_refutation(Mask lanes, const ConePacket& at, ConstRow slot) {
    undefined |= lanes && slot[at.undefined] > 0;
    refuted |= lanes && slot[at.refuted] > 0;
    int pins = at.pins;
    for_each_set([&](const IndexedSet& set, HeldPoints& held) {
      held.pin(lanes, slot + pins);
      pins += size_of_pins(set);
    });
  }

  /// Only linear rows can be followed along a ray.
  [[nodiscard]] SIPLOG_STAGE bool takes_rays() const {
    bool linear = true;
    for (const IndexedSet& set : program_.sets) linear = linear && set.kind == IndexedSet::Kind::row;
    return linear;
  }

  /// What the violations that the last search found would buy of the objective.
  Real& price;
  /// The lanes with a constraint that has no value somewhere; and with one that a proof has found violated
  /// since the last search.
  Mask& undefined;
  Mask& refuted;

 private:
  Forms& forms_;
  const ConeTables& program_;
  double tol_;
  /// Where the sets' arrays start.
  Arena sets_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
