#include <gtest/gtest.h>

#include "support/graphs.hpp"
#include "support/helpers.hpp"

namespace siplog {
namespace {

TEST(Formulas, TheLibraryHasItsValues) {
  for (const auto& [text, value] : {std::pair("norm([t, 4])", 5.0),
                                    {"norm1([t, -4]) + norm_inf([t, -4])", 11},
                                    {"sum_squares([t, 1]) + dot([1, 2], [t, t])", 19},
                                    {"trace([[t, 1], [1, 2]] @ [[1, 0], [t, 1]])", 8},
                                    {"logdet([[t, 1], [1, 2]])", std::log(5)},
                                    {"max(1, t, 2) - min([t, 7, -1])", 4},
                                    {"sum(outer([1, t], [2, 2])) + sum(eye(2)) + sum(ones(2, 2))", 22},
                                    {"cosh(t)^2 - sinh(t)^2 + log10(1000) + log2(8)", 7},
                                    {"expm1(log1p(t)) + erf(t - 3) + pnorm(t - 3)", 3.5}}) {
    Graph graph;
    EXPECT_NEAR(value_at(graph, in_t(graph, text), 3), value, 1e-12) << text;
  }
}

TEST(Formulas, AMistakeIsNamed) {
  for (const auto& [text, cause] : {std::pair("sine(t)", "'sin'"),
                                    {"trace([[1, 2, t], [3, 4, 5]])", "not square"},
                                    {"sum(ones(t))", "cannot be an index"}}) {
    Graph graph;
    EXPECT_TRUE(contains(error_of([&, formula = text] { in_t(graph, formula); }), cause)) << text;
  }
}

}  // namespace
}  // namespace siplog
