// Derivatives, intervals, bounds and the QP, each against a plain check.
#include <random>

#include "confirm/bernstein.hpp"
#include "exchange/active_set_qp.hpp"
#include "formula/scope.hpp"
#include "model/sweep.hpp"
#include "support/helpers.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

double value_at(Graph& graph, NodeId root, double t) {
  return graph[graph.substitute(
                   root, [&](NodeId id) { return graph[id].op == Op::index ? graph.constant(t) : -1; })]
      .value;
}

NodeId in_t(Graph& graph, const char* text) {
  Scope scope(graph);
  scope.define("t", {}, {{}, [&](std::int64_t /*entry*/) { return graph.leaf(Op::index, 0); }});
  return scope.expression(text);
}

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

TEST(Intervals, EncloseEveryValue) {
  std::mt19937 generator(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  std::uniform_real_distribution<double> uniform(0, 1);
  int bounded = 0;
  for (int trial = 0; trial < 40'000; ++trial) {
    const auto op = static_cast<Op>(static_cast<int>(Op::add) +
                                    trial % (static_cast<int>(Op::lookup) - static_cast<int>(Op::add)));
    const auto draw = [&] {
      const double lower = generator() % 4 == 0 ? 0 : 10 * uniform(generator) - 5;
      return Interval{lower, lower + 4 * std::pow(uniform(generator), 3)};
    };
    Interval a = draw();
    Interval b = draw();
    const bool scales = generator() % 4 == 0;
    if (scales) a.hi = a.lo;
    if (generator() % 2 == 0) b.lo = b.hi = std::round(b.lo);
    std::array<BoxLanes, 3> registers;
    const int lane = static_cast<int>(generator() % sweep_width);
    registers[0].set(lane, a);
    registers[1].set(lane, b);
    sweep(std::array{SweepStep{{op, 2, 0, 1}, scales}}, registers.data(), lane + 1);
    const Interval enclosure = registers[2][lane];
    bounded += enclosure.bounded() ? 1 : 0;
    for (int k = 0; k <= 8 && enclosure.bounded(); ++k) {
      const double value =
          evaluate(op, std::lerp(a.lo, a.hi, k / 8.0), std::lerp(b.lo, b.hi, uniform(generator)));
      ASSERT_TRUE(value >= enclosure.lo && value <= enclosure.hi)
          << static_cast<int>(op) << " on " << a.lo << ", " << a.hi;
    }
  }
  EXPECT_GT(bounded, 30'000);
}

TEST(Bounds, BernsteinFindsTheMaximum) {
  for (unsigned seed = 0; seed < 200; ++seed) {
    const reference::VectorXd c =
        reference::random_symmetric(1, 1 + static_cast<int>(seed % 30), seed)[0].col(0);
    const double lower = seed % 2 == 0 ? 0 : -1.1;
    const auto polynomial = [&](double t) {
      double sum = 0;
      for (Eigen::Index k = c.size() - 1; k >= 0; --k) sum = sum * t + c[k];
      return sum;
    };
    Maximum found;
    BernsteinBound().maximise({c.data(), static_cast<std::size_t>(c.size())}, lower, 1, {-1e9, 1e-9, 1e9},
                              found);
    const double expected = reference::maximum(polynomial, lower, 1, 300);
    EXPECT_TRUE(found.proved);
    EXPECT_NEAR(found.value, expected, 2e-9) << seed;
    EXPECT_GE(found.bound, expected - 1e-12) << seed;
  }
}

TEST(Qp, MeetsTheKktConditionsWithRepeatedAndNearlyEqualRows) {
  for (unsigned seed = 0; seed < 100; ++seed) {
    const int n = 2 + static_cast<int>(seed % 7);
    reference::MatrixXd rows = reference::random_symmetric(1, 4 * n, seed)[0].leftCols(n);
    rows.row(2) = rows.row(1);
    rows.row(3) = rows.row(1) + 1e-9 * rows.row(4);
    reference::VectorXd d = 5 * rows.row(5);
    // u = 0 is feasible, and the first row is an equality.
    const auto offset = [](int j) { return j == 0 ? 0 : -0.3; };
    ActiveSetQp qp;
    qp.reset({d.data()}, n);
    for (int j = 0; j < rows.rows(); ++j) {
      const std::span<double> column = qp.add(offset(j), 1, j == 0);
      std::copy(rows.row(j).begin(), rows.row(j).end(), column.begin());
      ASSERT_TRUE(qp.solve(1e-12));
    }
    const reference::VectorXd u = Eigen::Map<const reference::VectorXd>(qp.solution().data(), n);
    reference::VectorXd stationarity = u + d;
    for (std::size_t k = 0; k < qp.active().size(); ++k) {
      const int j = qp.active()[k];
      stationarity += qp.multipliers()[k] * rows.row(j).transpose();
      EXPECT_NEAR(rows.row(j).dot(u) + offset(j), 0, 1e-10);
      EXPECT_TRUE(j == 0 || qp.multipliers()[k] >= 0);
    }
    EXPECT_LT(stationarity.norm(), 1e-8) << seed;
    for (int j = 0; j < rows.rows(); ++j) EXPECT_LT(rows.row(j).dot(u) + offset(j), 1e-10);
  }
}

}  // namespace
}  // namespace siplog
