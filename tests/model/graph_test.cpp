#include "support/graphs.hpp"
#include "support/helpers.hpp"

namespace siplog {
namespace {

TEST(Formulas, DerivativesMatchDifferences) {
  for (const char* text : {"sqrt(t)*exp(-t)/log(2 + t)", "sin(t)^3 - cos(t*t) + tan(t)",
                           "tanh(t)*atan(2*t) + abs(t - 2)", "t^t + 2^t + t^-1.5"}) {
    Graph graph;
    NodeId function = in_t(graph, text);
    for (int order = 1; order <= 3; ++order) {
      const NodeId slope = graph.slope(function, 0);
      const double difference =
          (value_at(graph, function, 0.7 + 1e-5) - value_at(graph, function, 0.7 - 1e-5)) / 2e-5;
      EXPECT_NEAR(value_at(graph, slope, 0.7), difference, 1e-6 * (1 + std::abs(difference)))
          << text << ", order " << order;
      EXPECT_NEAR(value_at(graph, graph.gradient(function, Op::index).at(0), 0.7), difference,
                  1e-6 * (1 + std::abs(difference)));
      function = slope;
    }
  }
}

}  // namespace
}  // namespace siplog
