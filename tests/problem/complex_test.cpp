#include <complex>

#include "support/helpers.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

using namespace std::complex_literals;

TEST(Complex, EigenMatricesAreParametersAndXHasBothParts) {
  // trace(C X) - logdet X is least at the inverse of C.
  const std::vector<Eigen::Matrix2cd> costs{Eigen::Matrix2cd{{2, 1i}, {-1i, 1}},
                                            Eigen::Matrix2cd{{3, 1.0 - 1i}, {1.0 + 1i, 2}}};
  Problem problem(FormulaProblem{.variables = {{.name = "X", .hermitian = 2}},
                                 .objective = "trace(C @ X) - logdet(X)",
                                 .parameters = {{.name = "C", .size = {2, 2}}}});
  const Results results = solve(problem.set("C", costs), on_cpu());
  ASSERT_EQ(results.summary.count(Status::solved), 2);
  for (const Result& result : results.instances) {
    const Eigen::Matrix2cd X = costs[result.instance].inverse();
    const std::vector expected{X(0, 0).real(), X(0, 1).real(), X(1, 1).real(), X(0, 1).imag()};
    ASSERT_EQ(result.x.size(), expected.size());
    for (std::size_t k = 0; k < expected.size(); ++k) EXPECT_NEAR(result.x[k], expected[k], 1e-3);
  }
}

TEST(Complex, OnlyAParameterMayBeComplex) {
  const Array c = Array::complex(Array({1}, {1}), Array({1}, {2}));
  EXPECT_TRUE(contains(error_of([&] { solve(Problem(ArrayProblem{.c = c}), on_cpu()); }), "is complex"));
}

}  // namespace
}  // namespace siplog
