#include "certify/matrix_allowance.hpp"

#include "algebra/dense.hpp"
#include "certify/allowances.hpp"

namespace siplog {

MatrixAllowance::MatrixAllowance(std::span<const double> terms, std::span<const double> prices, double tol,
                                 double budget)
    : allowed(terms.size()) {
  const double largest = largest_magnitude(terms.data(), std::ssize(terms));
  const auto allow = [&](double tolerance, double round_off) {
    cost = 0;
    for (std::size_t i = 0; i < terms.size(); ++i) {
      // A row without terms is held to a share of the others'.
      const bool has_terms = terms[i] > 0 && std::isfinite(terms[i]);
      const double size = has_terms ? terms[i] : (largest > 0 ? vanishing_terms * largest : 1);
      allowed[i] =
          std::max(tolerance * std::min(1.0, size), round_off * static_cast<double>(terms.size()) * size);
      cost += price_of_multiplier * std::abs(prices[i]) * allowed[i];
    }
  };
  allow(tol, 0);
  const bool priced = budget > 0 && cost > unpriced_share * budget;
  allow(tol * (priced ? std::min(1.0, budget / cost) : unpriced_share), round_off_share / 4);
}

}  // namespace siplog
