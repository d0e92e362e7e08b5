#include "search/quadratic_bound.hpp"

#include "algebra/dense.hpp"

namespace siplog {
namespace {

/// A maximiser this near to a face of the box has a multiplier there.
constexpr double on_face = 1e-9;

/// Where slope h + curvature h^2 is highest.
double best_step(double slope, double curvature, double lower, double upper) {
  if (curvature < 0) return std::clamp(-0.5 * slope / curvature, lower, upper);
  return slope + curvature * (lower + upper) > 0 ? upper : lower;
}

}  // namespace

double BoxQuadratic::bound(double enough) const {
  // 2 |h_a h_b| <= h_a^2 + h_b^2 separates the coordinates.
  double separate = value;
  for (int a = 0; a < size; ++a) {
    double curvature = H[a][a];
    for (int b = 0; b < size; ++b) curvature += a == b ? 0 : std::abs(H[a][b]);
    const double step = best_step(slope[a], curvature, lower[a], upper[a]);
    separate += step * (slope[a] + curvature * step);
  }
  if (separate <= enough || size < 2) return separate;

  // Adding D_a (h_a - lower_a) (upper_a - h_a) >= 0 may make it concave, and then its free maximum is a
  // bound. D is the multiplier at a rough maximiser, plus as much as there is room for.
  Point h{};
  Point gradient = slope;
  double highest = value;
  for (int pass = 0; pass < 3 * size; ++pass) {
    const int a = pass % size;
    const double step = best_step(gradient[a], H[a][a], lower[a] - h[a], upper[a] - h[a]);
    highest += step * (gradient[a] + H[a][a] * step);
    if (!(highest < enough)) return separate;
    h[a] += step;
    for (int b = 0; b < size; ++b) gradient[b] += 2 * H[a][b] * step;
  }
  const double spare = 2 * (enough - highest) / size;
  std::array<double, std::size_t{max_size} * max_size>
      matrix;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  for (int a = 0; a < size; ++a) {
    const double width = upper[a] - lower[a];
    const bool at_end = std::min(h[a] - lower[a], upper[a] - h[a]) < on_face;
    const double D = spare / (width * width) + (at_end ? std::abs(gradient[a]) / width : 0);
    highest += D * (h[a] - lower[a]) * (upper[a] - h[a]);
    gradient[a] += D * (lower[a] + upper[a] - 2 * h[a]);
    for (int b = a; b < size; ++b) matrix[a * size + b] = (a == b ? D : 0) - H[a][b];
  }
  if (!cholesky(matrix.data(), size)) return separate;
  solve_forward(matrix.data(), size, gradient.data());
  return std::min(separate, highest + 0.25 * dot(gradient.data(), gradient.data(), size));
}

}  // namespace siplog
