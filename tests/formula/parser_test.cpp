#include "support/graphs.hpp"
#include "support/helpers.hpp"

namespace siplog {
namespace {

TEST(Formulas, FollowTheUsualPrecedence) {
  for (const auto& [text, value] : {std::pair("-t^2", -9.0),
                                    {"2^t**2", 512},
                                    {"2^-t", 0.125},
                                    {"12/t/2", 2},
                                    {"1 - t - 1", -3},
                                    {"sum(j, 1, 3, sum(k, j, 3, k))*t", 42},
                                    {"EXP(0) \u2212 .5e1", -4},
                                    {"sum(j, 2, 1, t)", 0}}) {
    Graph graph;
    EXPECT_DOUBLE_EQ(value_at(graph, in_t(graph, text), 3), value) << text;
  }
}

}  // namespace
}  // namespace siplog
