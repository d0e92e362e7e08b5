#include "model/program.hpp"

#include <gtest/gtest.h>

#include "support/graphs.hpp"

namespace siplog {
namespace {

TEST(Program, EveryKindOfNumberGivesTheSameValues) {
  Graph graph;
  const NodeId factor = graph.multiply(graph.leaf(Op::parameter, 2), graph.leaf(Op::variable, 1));
  const NodeId curve = graph.multiply(in_t(graph, "sin(t)/(1 + t^2)"), factor);
  const Program program(graph, std::array{curve, factor, Graph::zero, graph.leaf(Op::parameter, 0)});
  const std::array parameters{5.0, 0.0, 3.0};
  const std::array x{0.0, -2.0};
  const double t = 0.7;
  const Interval box{0.6, 0.8};
  const std::array expected{-6 * std::sin(t) / (1 + t * t), -6.0, 0.0, 5.0};

  Evaluator plain(program);
  Evaluator<Wide> wide(program);
  Evaluator<PointLanes> points(program);
  Evaluator<BoxLanes> boxes(program);
  plain.bind(parameters.data(), x.data()).run_at(&t);
  wide.bind(parameters.data(), x.data()).run_at(&t);
  boxes.bind(parameters.data(), x.data()).run_at(&box);
  points.bind(parameters.data(), x.data()).index(0)[5] = t;
  points.run(6);
  for (std::size_t k = 0; k < expected.size(); ++k) {
    EXPECT_NEAR(plain.output(k), expected.at(k), 1e-15);
    EXPECT_NEAR(static_cast<double>(wide.output(k)), expected.at(k), 1e-15);
    EXPECT_NEAR(points.output(k)[5], expected.at(k), 1e-15);
    EXPECT_TRUE(boxes.output(k)[0].lo <= expected.at(k) && expected.at(k) <= boxes.output(k)[0].hi);
  }
  EXPECT_TRUE(plain.is_zero(2));
}

}  // namespace
}  // namespace siplog
