#include "search/bernstein.hpp"

#include <algorithm>
#include <cmath>

namespace siplog {
namespace {

constexpr int max_depth = 48;
constexpr int max_pieces = 100'000;

}  // namespace

// Horner's rule in the Bernstein basis, which forms only convex combinations.
void BernsteinBound::convert() {
  const int degree = static_cast<int>(monomial_.size()) - 1;
  double* b = levels_.data();
  b[0] = monomial_[degree];
  for (int n = 1; n <= degree; ++n) {
    const double constant = monomial_[degree - n];
    const double share = 1.0 / n;
    b[n] = upper_ * b[n - 1] + constant;
    for (int i = n - 1; i > 0; --i)
      b[i] = (i * upper_ * b[i - 1] + (n - i) * lower_ * b[i]) * share + constant;
    b[0] = lower_ * b[0] + constant;
  }
}

void BernsteinBound::offer(double t, double value, double width) {
  found_->value = std::max(found_->value, value);
  if (value <= query_.limit) return;
  const double radius = upper_ > lower_ ? width / (upper_ - lower_) : 0;
  found_->violations.assign(1, {{t}, value, radius});
  query_.limit = value;
}

// A concave piece lies below its tangents, so Newton's method gives both its maximum and a bound.
bool BernsteinBound::settle_concave(double left, double right) {
  double t = 0.5 * (left + right);
  for (int pass = 0; pass < 8; ++pass) {
    double value = 0;
    double slope = 0;
    double half_curvature = 0;
    for (auto c = monomial_.rbegin(); c != monomial_.rend(); ++c) {
      half_curvature = half_curvature * t + slope;
      slope = slope * t + value;
      value = value * t + *c;
    }
    const double bound = value + slope * ((slope > 0 ? right : left) - t);
    if (bound <= std::max(value, found_->value) + query_.slack) {
      if (value > found_->value) offer(t, value, right - left);
      found_->bound = std::max(found_->bound, bound);
      return true;
    }
    if (!(half_curvature < 0)) break;
    t = std::clamp(t - 0.5 * slope / half_curvature, left, right);
  }
  return false;
}

void BernsteinBound::search(int depth, double left, double right) {
  const auto count = std::ssize(monomial_);
  double* b = levels_.data() + depth * count;
  const double largest = *std::max_element(b, b + count);
  if (b[0] > found_->value) offer(left, b[0], right - left);
  if (b[count - 1] > found_->value) offer(right, b[count - 1], right - left);
  if (largest <= found_->value + query_.slack || depth == max_depth || --budget_ < 0) {
    found_->bound = std::max(found_->bound, largest);
    return;
  }
  bool concave = true;
  for (std::ptrdiff_t i = 2; i < count; ++i) concave &= b[i] + b[i - 2] <= 2 * b[i - 1];
  if (concave && settle_concave(left, right)) return;

  // De Casteljau's rule leaves the right half in b and gives the left half on the way.
  double* half = b + count;
  for (std::ptrdiff_t k = 0; k < count; ++k) {
    half[k] = b[0];
    for (std::ptrdiff_t i = 0; i + k + 1 < count; ++i) b[i] = 0.5 * (b[i] + b[i + 1]);
  }
  const double middle = 0.5 * (left + right);
  search(depth + 1, left, middle);
  std::copy_n(b, count, half);
  search(depth + 1, middle, right);
}

void BernsteinBound::maximise(std::span<const double> monomial, double lower, double upper,
                              const MaximumQuery& query, Maximum& found) {
  monomial_ = monomial;
  lower_ = lower;
  upper_ = upper;
  query_ = query;
  found_ = &found;
  budget_ = max_pieces;
  found.reset(query);
  levels_.resize((max_depth + 1) * monomial.size());
  convert();
  if (!std::all_of(levels_.begin(), levels_.begin() + std::ssize(monomial),
                   [](double b) { return std::isfinite(b); })) {
    found.undefined = true;
    found.undefined_at = {upper};
    return;
  }
  search(0, lower, upper);
  found.proved = found.bound <= found.value + query.slack;
}

}  // namespace siplog
