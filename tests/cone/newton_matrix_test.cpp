#include "cone/newton_matrix.hpp"

#include <gtest/gtest.h>

#include <numeric>

#include "support/reference.hpp"

namespace siplog::SIPLOG_TARGET::cone {
namespace {

// A chain of pairs ends in a clique, so the factor has sparse columns and a dense triangle with whole panels.
TEST(NewtonMatrix, SolvesAsADenseMatrixDoes) {
  constexpr int size = 23;
  std::vector<std::vector<int>> cliques{std::vector<int>(11)};
  std::iota(cliques[0].begin(), cliques[0].end(), 12);
  for (int k = 0; k < 12; ++k) cliques.push_back({k, k + 1});
  SystemPattern pattern(size, 0);
  for (const std::vector<int>& clique : cliques) pattern.add_clique(clique);
  const Elimination order = pattern.eliminate();
  ASSERT_TRUE(order.sparse() > 0 && order.sparse() < size - 8);

  std::vector<Real> memory(size * size);
  Arena arena(memory.data());
  NewtonMatrix matrix({order.place, order.starts, order.rows}, arena);
  reference::MatrixXd dense = reference::MatrixXd::Identity(size, size);
  for (int k = 0; k < size; ++k) matrix.values[matrix.position(k, k)] = splat(1);
  for (std::vector<int>& clique : cliques) {
    for (int& unknown : clique) unknown = order.place[unknown];
    std::sort(clique.begin(), clique.end());
    std::vector<Real> v;
    for (const int unknown : clique) v.push_back(splat(std::sin(unknown + 1)));
    matrix.add_outer(clique, v.data(), splat(3));
    for (const int i : clique) {
      for (const int j : clique) dense(i, j) += 3 * std::sin(i + 1) * std::sin(j + 1);
    }
  }
  matrix.factor([](int /*k*/, Real pivot) { return pivot; });
  std::vector<Real> x(size, splat(1));
  matrix.solve(x.data());
  for (int i = 0; i < size; ++i) {
    double sum = 0;
    for (int j = 0; j < size; ++j) sum += dense(i, j) * x[j][1];
    EXPECT_NEAR(sum, 1, 1e-12);
  }
}

}  // namespace
}  // namespace siplog::SIPLOG_TARGET::cone
