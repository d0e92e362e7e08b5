#include "support/compiled.hpp"

namespace siplog {
namespace {

TEST(Instance, EvaluatesTheFunctionsAndTheirDerivatives) {
  Compiled at(
      "variables = ['a', 'b']\nparameters.k.uniform = [3, 3]\nminimize = 'exp(k*a) + a*b'\n"
      "constraint = { require = 'a*cos(t) + b^2 <= k', for_all = { t = [0, 1] } }\n"
      "matrix.entries = [['a', 'k*b'], ['k*b', '7']]");
  at.move_to({0.5, 2, 0});
  std::vector<double> gradient(at.model.tables.n);
  EXPECT_DOUBLE_EQ(at.instance.objective(gradient), std::exp(1.5) + 1);
  EXPECT_DOUBLE_EQ(gradient[0], 3 * std::exp(1.5) + 2);
  EXPECT_DOUBLE_EQ(gradient[1], 0.5);
  std::vector<double> product(gradient.size());
  at.instance.multiply_hessian(std::vector{1.0, -1.0, 0.0}, product);
  EXPECT_DOUBLE_EQ(product[0], 9 * std::exp(1.5) - 1);
  EXPECT_DOUBLE_EQ(at.instance.constraint(at.model.rows.back(), {0.25}), 0.5 * std::cos(0.25) + 1);
  std::vector<double> F;
  at.instance.matrix(0, F);
  EXPECT_EQ((std::array{F[0], F[1], F[3]}), (std::array{0.5, 6.0, 7.0}));
  EXPECT_FALSE(at.instance.load(std::array{not_a_number}.data(), 0));
}

}  // namespace
}  // namespace siplog
