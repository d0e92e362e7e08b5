#include "problem/lsiplog_generator.hpp"

#include <algorithm>

#include "cpu/backend.hpp"
#include "problem/random.hpp"
#include "support/dense.hpp"

namespace siplog {
namespace {

/// The eigenvalues of X = mu (z I - A0)^-1 with trace 1, from those of A0, in place.
void optimal_spectrum(std::vector<double>& values, double mu) {
  const double top = *std::max_element(values.begin(), values.end());
  mu = std::max(mu, 1e-100);
  // Newton's method on 1 / trace, which is concave in z, rises to the root from z = top + mu.
  double above = mu;
  for (int pass = 0; pass < 100; ++pass) {
    double trace = 0;
    double squares = 0;
    for (const double value : values) {
      const double share = mu / (above + (top - value));
      trace += share;
      squares += share * share;
    }
    if (trace < 1 + 1e-12) break;
    above += mu * trace * (trace - 1) / squares;
  }
  for (double& value : values) value = mu / (above + (top - value));
}

/// Works on as many candidates at once as the eigensolver has lanes.
class Candidates {
 public:
  Candidates(const CpuBackend& backend, std::ptrdiff_t m, double mu)
      : backend_(backend),
        m_(m),
        mu_(mu),
        tile_(m * m * backend.lanes),
        spectra_(m * backend.lanes),
        spectrum_(m),
        roots_(m * padded_),
        optimum_(m * m) {}

  void generate(std::uint64_t seed, std::int64_t first, std::int64_t count, double* out,
                std::int64_t stride) {
    std::vector<Stream> open;
    for (std::int64_t next = first; next < first + count || !open.empty();) {
      while (next < first + count && std::ssize(open) < backend_.lanes) open.push_back({seed, next++});
      for (std::ptrdiff_t lane = 0; lane < std::ssize(open); ++lane) {
        double* data = out + (open[lane].instance - first) * stride;
        draw_symmetric(open[lane], lsiplog_terms + 1, m_, data);
        for (std::ptrdiff_t e = 0; e < m_ * m_; ++e) tile_[e * backend_.lanes + lane] = data[e];
      }
      backend_.eigendecompose(tile_.data(), static_cast<int>(m_), spectra_.data());
      for (std::ptrdiff_t lane = std::ssize(open) - 1; lane >= 0; --lane) {
        ++open[lane].attempt;
        if (is_cut_off(lane, out + (open[lane].instance - first) * stride + m_ * m_))
          open.erase(open.begin() + lane);
      }
    }
  }

 private:
  bool is_cut_off(std::ptrdiff_t lane, const double* A) {
    for (std::ptrdiff_t k = 0; k < m_; ++k) spectrum_[k] = spectra_[k * backend_.lanes + lane];
    optimal_spectrum(spectrum_, mu_);
    // The upper triangle of X = S S', doubled off the diagonal.
    for (std::ptrdiff_t k = 0; k < m_; ++k) {
      const double root = std::sqrt(spectrum_[k]);
      for (std::ptrdiff_t i = 0; i < m_; ++i)
        roots_[i * padded_ + k] = root * tile_[(k * m_ + i) * backend_.lanes + lane];
    }
    for (std::ptrdiff_t i = 0; i < m_; ++i) {
      for (std::ptrdiff_t j = i; j < m_; ++j)
        optimum_[i * m_ + j] =
            (i == j ? 1 : 2) * padded_dot(&roots_[i * padded_], &roots_[j * padded_], padded_);
    }
    std::array<double, 21> values{};
    for (int l = lsiplog_terms - 1; l >= 0; --l) {
      const double coefficient = dot(A + l * m_ * m_, optimum_.data(), m_ * m_);
      for (int i = 0; i < std::ssize(values); ++i) values[i] = values[i] * (0.05 * i) + coefficient;
    }
    return *std::min_element(values.begin(), values.end()) <= -1e-3;
  }

  CpuBackend backend_;
  std::ptrdiff_t m_;
  std::ptrdiff_t padded_ = padded_length(m_);
  double mu_;
  std::vector<double> tile_;
  std::vector<double> spectra_;
  std::vector<double> spectrum_;
  std::vector<double> roots_;
  std::vector<double> optimum_;
};

}  // namespace

Source::Generator lsiplog_generator(int m, double mu, const std::string& isa) {
  return [backend = cpu_backend(isa), m, mu](std::uint64_t seed, std::int64_t first, std::int64_t count,
                                             double* out, std::int64_t stride) {
    Candidates(backend, m, mu).generate(seed, first, count, out, stride);
  };
}

}  // namespace siplog
