#include "support/reference.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <numbers>
#include <random>

namespace reference {
namespace {

using Spectrum = Eigen::SelfAdjointEigenSolver<MatrixXd>;

MatrixXd basis(Eigen::Index n, Eigen::Index i) { return unpack(VectorXd::Unit(n, i)); }

/// (F_i . S) for all i
VectorXd adjoint(const MatrixXd& S) {
  VectorXd out(S.rows() * (S.rows() + 1) / 2);
  for (Eigen::Index i = 0, k = 0; i < S.rows(); ++i) {
    for (Eigen::Index j = i; j < S.rows(); ++j) out[k++] = i == j ? S(i, i) : S(i, j) + S(j, i);
  }
  return out;
}

MatrixXd times(const MatrixXd& a, const MatrixXd& b) { return a * b; }
MatrixXd sandwich(const MatrixXd& outer, const MatrixXd& inner) {
  return times(times(outer, inner), outer.transpose());
}
MatrixXd jordan(const MatrixXd& a, const MatrixXd& b) { return (times(a, b) + times(b, a)) / 2; }

/// Solves X o Z = S for Z, as one linear system in all entries.
MatrixXd lyapunov(const MatrixXd& X, const MatrixXd& S) {
  const Eigen::Index m = X.rows();
  MatrixXd system(m * m, m * m);
  for (Eigen::Index k = 0; k < m * m; ++k) {
    MatrixXd unit = MatrixXd::Zero(m, m);
    unit(k) = 1;
    system.col(k) = jordan(X, unit).reshaped();
  }
  return times(inverse(system), S.reshaped()).reshaped(m, m);
}

double violation(const Dense& problem, const VectorXd& x) {
  return std::max(0.0, maximum([&](double t) { return problem.a(t).dot(x) - problem.b(t); }, 0, 1));
}

double step_to_boundary(const MatrixXd& matrix, const MatrixXd& change) {
  const double lowest = smallest_eigenvalue(sandwich(power(matrix, -0.5), change));
  return lowest < 0 ? std::min(1.0, -0.95 / lowest) : 1;
}

}  // namespace

MatrixXd unpack(const VectorXd& x) {
  const auto m = static_cast<Eigen::Index>(std::sqrt(2.0 * static_cast<double>(x.size())));
  MatrixXd X(m, m);
  for (Eigen::Index i = 0, k = 0; i < m; ++i) {
    for (Eigen::Index j = i; j < m; ++j) X(i, j) = X(j, i) = x[k++];
  }
  return X;
}

VectorXd vector_of(const std::vector<double>& values) {
  return Eigen::Map<const VectorXd>(values.data(), std::ssize(values));
}
double smallest_eigenvalue(const MatrixXd& matrix) { return Spectrum(matrix).eigenvalues()[0]; }
double logdet(const MatrixXd& matrix) { return Spectrum(matrix).eigenvalues().array().log().sum(); }
MatrixXd inverse(const MatrixXd& matrix) { return matrix.partialPivLu().inverse(); }

MatrixXd power(const MatrixXd& matrix, double exponent) {
  const Spectrum spectrum(matrix);
  return sandwich(spectrum.eigenvectors(),
                  spectrum.eigenvalues().array().pow(exponent).matrix().asDiagonal());
}

MatrixXd Dense::F(const VectorXd& x) const { return unpack(x) + kappa * MatrixXd::Identity(m, m); }
double Dense::f(const VectorXd& x) const {
  return c.dot(x) + (M.size() > 0 ? 0.5 * x.dot(M * x) : 0) + omega * std::pow(x.squaredNorm(), 2);
}
VectorXd Dense::gradient(const VectorXd& x) const {
  return M.size() > 0 ? VectorXd(c + M * x + 4 * omega * x.squaredNorm() * x) : c;
}
double Dense::objective(const VectorXd& x, double mu) const { return f(x) - mu * logdet(F(x)); }

std::vector<MatrixXd> random_symmetric(int count, int order, unsigned seed) {
  std::mt19937 generator(seed);
  std::vector<MatrixXd> all(count);
  for (MatrixXd& matrix : all) {
    matrix = unpack(VectorXd::NullaryExpr(
        order * (order + 1) / 2, [&] { return std::ldexp(static_cast<double>(generator()), -31) - 1; }));
  }
  return all;
}

Batch lsiplog(const std::vector<MatrixXd>& A0, const std::vector<std::vector<MatrixXd>>& A) {
  Batch batch{siplog::Problem::family("lsiplog").set("A0", A0).set("A", A), {}};
  for (std::size_t k = 0; k < A0.size(); ++k) {
    Dense& one = batch.instances.emplace_back();
    one.m = static_cast<int>(A0[k].rows());
    one.c = -adjoint(A0[k]);
    std::vector<VectorXd> terms;
    for (const MatrixXd& term : A[k]) terms.emplace_back(-adjoint(term));
    one.a = [terms](double t) {
      VectorXd sum = VectorXd::Zero(terms[0].size());
      for (auto term = terms.rbegin(); term != terms.rend(); ++term) sum = t * sum + *term;
      return sum;
    };
    one.b = [](double /*t*/) { return 0.0; };
    one.G = adjoint(MatrixXd::Identity(one.m, one.m)).transpose();
    one.h = VectorXd::Ones(1);
  }
  return batch;
}

Batch nsiplog(const std::vector<MatrixXd>& M, const std::vector<VectorXd>& c) {
  Batch batch{siplog::Problem::family("nsiplog").set("M", M).set("c", c), {}};
  for (std::size_t k = 0; k < M.size(); ++k) {
    const Eigen::Index n = c[k].size();
    const auto a = [n](double t) {
      VectorXd powers = VectorXd::Ones(n);
      for (Eigen::Index i = 1; i < n; ++i) powers[i] = powers[i - 1] < 1e-100 ? 0 : t * powers[i - 1];
      return powers;
    };
    const auto b = [a](double t) {
      return t * t * a(t).squaredNorm() + std::sin(9 * std::numbers::pi * t) + 2;
    };
    batch.instances.push_back(
        {static_cast<int>(unpack(c[k]).rows()), c[k], M[k], 0.01, 0.01, a, b, MatrixXd(0, n), VectorXd(0)});
  }
  return batch;
}

Batch random_lsiplog(int m, int count, unsigned seed, int terms) {
  std::vector<std::vector<MatrixXd>> A(count);
  for (int k = 0; k < count; ++k) A[k] = random_symmetric(terms, m, 1000 * seed + k + 1);
  return lsiplog(random_symmetric(count, m, 1000 * seed), A);
}

Batch random_nsiplog(int m, int count, unsigned seed) {
  std::vector<VectorXd> c;
  for (const MatrixXd& matrix : random_symmetric(count, m * (m + 1) / 2, seed + 1))
    c.emplace_back(matrix.col(0));
  return nsiplog(random_symmetric(count, m * (m + 1) / 2, seed), c);
}

Batch lsiplog_with_bad_instances(int m, int more) {
  std::vector<std::vector<MatrixXd>> A(3 + more);
  for (int k = 0; k < 3 + more; ++k) A[k] = random_symmetric(10, m, k + 1);
  A[0][4](1, 1) = std::numeric_limits<double>::quiet_NaN();
  A[2][0] -= 2 * m * MatrixXd::Identity(m, m);
  return lsiplog(random_symmetric(3 + more, m, 0), A);
}

double maximum(const std::function<double(double)>& g, double lower, double upper, int points) {
  const auto place = [&](int k) {
    return lower +
           (upper - lower) * (0.5 - 0.5 * std::cos(std::numbers::pi * std::clamp(k, 0, points) / points));
  };
  std::vector<double> values(points + 1);
  for (int k = 0; k <= points; ++k) values[k] = g(place(k));
  double highest = *std::max_element(values.begin(), values.end());
  for (int k = 0; k <= points; ++k) {
    if (values[k] < values[std::max(k - 1, 0)] || values[k] < values[std::min(k + 1, points)]) continue;
    double left = place(k - 1);
    double right = place(k + 1);
    for (int pass = 0; pass < 30; ++pass) {
      const double first = std::lerp(left, right, 0.382);
      const double second = std::lerp(left, right, 0.618);
      (g(first) < g(second) ? left : right) = g(first) < g(second) ? first : second;
    }
    highest = std::max(highest, g(0.5 * (left + right)));
  }
  return highest;
}

double residual(const Dense& problem, const siplog::Result& result, double mu) {
  const VectorXd x = vector_of(result.x);
  const MatrixXd V = vector_of(result.V).reshaped(problem.m, problem.m);
  const MatrixXd F = problem.F(x);
  VectorXd stationarity =
      problem.gradient(x) - adjoint(V) + times(problem.G.transpose(), vector_of(result.z));
  double slackness = 0;
  bool valid = smallest_eigenvalue(F) > 0 && smallest_eigenvalue(V) > 0;
  for (std::size_t j = 0; j < result.y.size(); ++j) {
    const double t = result.tau[j];
    valid = valid && result.y[j] >= 0 && t >= 0 && t <= 1;
    stationarity += result.y[j] * problem.a(t);
    slackness += result.y[j] * (problem.a(t).dot(x) - problem.b(t));
  }
  const double squared = std::pow(violation(problem, x), 2) + stationarity.squaredNorm() +
                         slackness * slackness +
                         (jordan(F, V) - mu * MatrixXd::Identity(problem.m, problem.m)).squaredNorm() +
                         (times(problem.G, x) - problem.h).squaredNorm();
  return valid ? std::sqrt(squared) : std::numeric_limits<double>::infinity();
}

Iterate paper_step(const Dense& problem, const Iterate& at, double mu, siplog::Scaling scaling,
                   const std::vector<double>& active, double rho, double gamma) {
  const Eigen::Index n = at.x.size();
  const MatrixXd F = problem.F(at.x);
  const MatrixXd root = power(F, 0.5);
  MatrixXd P = MatrixXd::Identity(problem.m, problem.m);
  if (scaling == siplog::Scaling::hkm) P = power(F, -0.5);
  if (scaling == siplog::Scaling::nt) P = power(sandwich(root, power(sandwich(root, at.V), -0.5)), -0.5);
  const MatrixXd scaled_F = sandwich(P, F);
  const MatrixXd scaled_V = sandwich(inverse(P).transpose(), at.V);

  MatrixXd B = MatrixXd::Zero(n, n);
  if (problem.M.size() > 0)
    B = problem.M + 4 * problem.omega *
                        (at.x.squaredNorm() * MatrixXd::Identity(n, n) + 2 * times(at.x, at.x.transpose()));
  for (Eigen::Index j = 0; j < n; ++j) {
    const MatrixXd Fj = sandwich(P, basis(n, j));
    const MatrixXd image =
        (lyapunov(scaled_F, jordan(scaled_V, Fj)) + jordan(scaled_V, lyapunov(scaled_F, Fj))) / 2;
    for (Eigen::Index i = 0; i < n; ++i) B(i, j) += times(sandwich(P, basis(n, i)), image).trace();
  }

  const Eigen::Index rows = problem.G.rows() + std::ssize(active);
  MatrixXd system = MatrixXd::Zero(n + rows, n + rows);
  VectorXd right(n + rows);
  system.topLeftCorner(n, n) = B;
  right.head(n) = mu * adjoint(inverse(F)) - problem.gradient(at.x);
  for (Eigen::Index r = 0; r < rows; ++r) {
    const Eigen::Index point = r - problem.G.rows();
    const VectorXd a = point < 0 ? VectorXd(problem.G.row(r)) : problem.a(active[point]);
    system.col(n + r).head(n) = a;
    system.row(n + r).head(n) = a;
    right[n + r] = (point < 0 ? problem.h[r] : problem.b(active[point])) - a.dot(at.x);
  }
  const VectorXd dx = times(inverse(system), right).col(0).head(n);
  const MatrixXd dF = unpack(dx);
  const MatrixXd dV =
      mu * inverse(F) - at.V - sandwich(P.transpose(), lyapunov(scaled_F, jordan(scaled_V, sandwich(P, dF))));

  const auto merit = [&](double s) {
    const VectorXd x = at.x + s * dx;
    const MatrixXd V = at.V + s * dV;
    const double infeasibility = violation(problem, x) + (times(problem.G, x) - problem.h).lpNorm<1>();
    return problem.objective(x, mu) + rho * infeasibility + times(problem.F(x), V).trace() -
           mu * (logdet(problem.F(x)) + logdet(V));
  };
  const double psi_slope =
      (times(dF, at.V) + times(F, dV) - mu * times(inverse(F), dF) - mu * times(inverse(at.V), dV)).trace();
  double s = std::min(step_to_boundary(F, dF), step_to_boundary(at.V, dV));
  while (merit(s) > merit(0) - 1e-3 * s * (dx.dot(B * dx) - psi_slope) + rho * s * gamma) s *= 0.95;
  return {at.x + s * dx, at.V + s * dV};
}

}  // namespace reference
