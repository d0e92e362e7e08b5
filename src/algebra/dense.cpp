#include "algebra/dense.hpp"

#include <array>

namespace siplog {
namespace {

/// Four rows of R are taken off the later ones at a time.
template <class Number>
[[gnu::always_inline]] inline bool factor_in_panels(Number* a, std::ptrdiff_t order) {
  for (std::ptrdiff_t first = 0; first < order; first += 4) {
    const std::ptrdiff_t end = std::min(first + 4, order);
    for (std::ptrdiff_t k = first; k < end; ++k) {
      Number* row = a + k * order;
      if (!(row[k] > 0) || !std::isfinite(row[k])) return false;
      row[k] = std::sqrt(row[k]);
      const Number inverse = 1 / row[k];
      for (std::ptrdiff_t j = k + 1; j < order; ++j) row[j] *= inverse;
      for (std::ptrdiff_t i = k + 1; i < end; ++i) {
        Number* __restrict later = a + i * order;
        for (std::ptrdiff_t j = i; j < order; ++j) later[j] -= row[i] * row[j];
      }
    }
    const Number* panel = a + first * order;
    for (std::ptrdiff_t i = end; i < order; ++i) {
      Number* __restrict row = a + i * order;
      const std::array own{panel[i], panel[order + i], panel[2 * order + i], panel[3 * order + i]};
      if (own == std::array<Number, 4>{}) continue;
      for (std::ptrdiff_t j = i; j < order; ++j)
        row[j] = row[j] - own[0] * panel[j] - own[1] * panel[order + j] - own[2] * panel[2 * order + j] -
                 own[3] * panel[3 * order + j];
    }
  }
  return true;
}

SIPLOG_CLONED bool factor_doubles(double* a, std::ptrdiff_t order) { return factor_in_panels(a, order); }

}  // namespace

bool cholesky(double* a, std::ptrdiff_t order) { return factor_doubles(a, order); }
bool cholesky(long double* a, std::ptrdiff_t order) { return factor_in_panels(a, order); }

}  // namespace siplog
