#include "model/combination.hpp"

#include "model/program.hpp"
#include "support/helpers.hpp"

namespace siplog {
namespace {

TEST(Combination, DotsStayOutOfTheGraphAndEqualTheirSums) {
  Graph graph;
  const NodeId x = graph.leaf(Op::variable, 0);
  const NodeId y = graph.leaf(Op::variable, 1);
  const NodeId p = graph.leaf(Op::parameter, 0);
  const NodeId inner = graph.dot(std::array{Term{graph.constant(2), x}, Term{graph.constant(3), y}});
  const NodeId curved = graph.apply(Op::exp, inner);
  const NodeId root =
      graph.subtract(graph.dot(std::array{Term{p, inner}, Term{graph.constant(5), curved}}), graph.add(x, p));
  Combiner combine(graph);
  const int before = graph.size();
  EXPECT_TRUE(combine(inner, {0.25}).is_affine(graph));
  EXPECT_EQ(graph.size(), before);

  const Combination sum = combine(root);
  EXPECT_EQ(sum.parts.size(), 3);
  EXPECT_FALSE(sum.is_affine(graph));
  const Program program(graph, std::array{graph.written_out(root), graph.written_out(sum.in(graph))});
  Evaluator evaluator(program);
  evaluator.bind(std::array{7.0}.data(), std::array{0.5, -1.0}.data());
  for (const int k : {0, 1}) EXPECT_NEAR(evaluator.output(k), -14 + 5 * std::exp(-2) - 7.5, 1e-13);
}

}  // namespace
}  // namespace siplog
