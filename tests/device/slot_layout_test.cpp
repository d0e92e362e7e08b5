#include "device/slot_layout.hpp"
#include "support/compiled.hpp"

namespace siplog {
namespace {

TEST(SlotLayout, GivesEachArrayItsOwnRoom) {
  const Compiled problem(
      "variables.x.size = 5\nminimize = 'x[1]^2'\nconstraint = [{ require = 'x[2] == 1' }, "
      "{ require = 'x[3]*s + x[4]*t <= 1', for_all = { s = [0, 1], t = [0, 1] } }]");
  SlotLayout at(problem.model.tables, 1, {});
  const auto whole = [](const PointList& list) { return list.first(list.capacity); };
  const auto array = [](int first, int count) { return Range{first, first + count}; };
  std::vector<int> owners(at.end());
  for (const Range range :
       {array(at.tables.record.first, at.tables.record.size), Range{at.orders.number, at.orders.verdict + 1},
        at.report.all, array(at.multipliers.z, 1), whole(at.multipliers.support), whole(at.grid.pins),
        array(at.qp.d, 5), array(at.qp.u, 5), whole(at.packet.requests), whole(at.packet.peaks),
        array(at.packet.columns, 6 * at.packet.requests.capacity)}) {
    EXPECT_LE(range.end, at.end());
    for (int i = range.first; i < range.end; ++i) EXPECT_EQ(++owners[i], 1) << i;
  }
  const int first = at.take(7);
  EXPECT_GE(first, at.direction.dx + 5);
  EXPECT_EQ(at.take(1), first + 7);
}

}  // namespace
}  // namespace siplog
