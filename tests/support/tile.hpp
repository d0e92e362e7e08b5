#pragma once

#include "sqp/stages/small_qp.hpp"
#include "support/compiled.hpp"

// Stages are tested on the portable build's lanes.
namespace siplog::baseline {

inline Mask in_all_lanes(bool set) { return splat(set ? 1 : 0) > 0; }

/// The slots of a problem with one equality and a polynomial, whose QP is a stage with 6 unknowns.
struct QpTile {
  static constexpr int dimension = 6;

  QpTile()
      : problem(
            "variables.X.symmetric = 3\nminimize = 'X[1,2]'\nmatrix.variable = 'X'\n"
            "constraint = [{ require = 'trace(X) == 1' }, { require = 'X[1,1] + t*X[1,2] + t^2*X[1,3] + "
            "t^3*X[2,2] + "
            "t^4*X[2,3] >= 0', for_all = { t = [0, 1] } }]"),
        layout(problem.model.tables, 1, problem.method.lockstep),
        arrays(take_small_qp_arrays(layout)),
        memory(layout.size()),
        slot{{layout.tables, memory.data() + layout.tables.temporaries, nullptr}, layout.control, 1} {
    EXPECT_TRUE(layout.lockstep.qp);
    EXPECT_EQ(layout.qp.dimension, dimension);
    slot[layout.control.active] = splat(1);
    slot[layout.control.gamma] = splat(1e-8);
    fill(slot + layout.scales.row_norm, 2, 1);
  }

  [[nodiscard]] Strided at(int k) const { return lane(slot.registers, k); }

  void solve(int requests, bool first_round) {
    solve_small_qp(slot, requests, first_round, slot + layout.qp.d, layout.packet, arrays, layout.multipliers,
                   slot + layout.qp.u);
  }

  Compiled problem;
  SlotLayout layout;
  SmallQpArrays arrays;
  std::vector<Real> memory;
  Slot slot;
};

}  // namespace siplog::baseline
