#include "barrier/ray.hpp"

namespace siplog {
namespace {

/// An operand whose rate is below this share of its terms is meant to stand still.
constexpr double cancelling_rate = 1e-6;

/// A form that moves by less than this share of its width in the barrier's ellipsoid is meant to stand still.
constexpr double slow_rate = 1e-2;
/// Round-off in the data must not make the forms that stand still span the ray itself.
constexpr double dependent_forms = 1e-6;
/// A curved function is followed over these powers of ten, times the distance that the iterates have come.
constexpr int first_decade = -16;
constexpr int last_single_decade = 40;
/// Beyond that it goes in strides, to past any ratio of two doubles.
constexpr int last_decade = 680;

Wide rate_along(const Affine& form, const WideVector& ray) {
  const Wide rate = form.rate(ray.data());
  return std::abs(rate) <= ray_round_off * form.terms(ray.data()) ? 0 : rate;
}

/// Calls visit(change, round-off) for the function's change over each decade along the ray.
template <class Visit>
void for_decades(const Composition& function, const WideVector& from, const WideVector& ray, Visit visit) {
  WideVector base;
  WideVector rates;
  WideVector values;
  WideVector adjoints;
  function.take_point(from.data(), base);
  base.back() = 0;
  for (const Composition::Sum& sum : function.sums) rates.push_back(rate_along(sum.affine, ray));
  Wide before = 0;
  for (int decade = first_decade - 1; decade <= last_decade && before > -HUGE_VALL;
       decade += decade < last_single_decade ? 1 : last_single_decade) {
    const Wide length = decade < first_decade ? 0 : std::pow(10.0L, decade);
    values = base;
    for (int j = 0; j < function.size(); ++j) values[j] += length * rates[j];
    Wide value = function.complete(values);
    function.adjoints(values, adjoints);
    Wide terms = std::abs(before);
    for (int j = 0; j < function.size(); ++j) terms += std::abs(adjoints[j] * values[j]);
    for (const Composition::Norm norm : function.norms) {
      value += Composition::length(norm, values);
      terms += Composition::length(norm, values);
    }
    if (length > 0) visit(value - before, std::isfinite(terms) ? ray_round_off * terms : 0);
    before = value;
  }
}

bool moves_clearly(const Composition& function, const WideVector& ray) {
  return std::all_of(function.sums.begin(), function.sums.end(), [&](const Composition::Sum& sum) {
    const Wide rate = rate_along(sum.affine, ray);
    return rate == 0 || std::abs(rate) >= clear_rate * sum.affine.terms(ray.data());
  });
}

// -log falls by the same amount over each decade, and anything slower may have a limit.
bool falls_without_limit(const Composition& function, const WideVector& from, const WideVector& ray) {
  if (function.is_affine()) return rate_along(function.sums[0].affine, ray) < 0;
  bool falls = false;
  bool overflowed = false;
  Wide least = 0;
  for_decades(function, from, ray, [&](Wide change, Wide round_off) {
    overflowed = overflowed || change == -std::numeric_limits<Wide>::infinity();
    const bool slower = !(round_off - change >= 0.999 * least);
    if (slower || -change > round_off) least = std::max<Wide>(0, -change - round_off);
    falls = !slower && (falls || least > 0);
  });
  return falls || overflowed;
}

enum class Growth { indefinite, none, some };

Growth growth_along(const FiniteProblem::Block& block, const WideVector& ray) {
  const std::ptrdiff_t m = block.order;
  WideVector change = block.at(ray.data(), true);
  const WideVector terms = block.terms(ray.data(), true);
  Growth growth = Growth::none;
  for (std::ptrdiff_t e = 0; e < m * m; ++e) {
    if (std::abs(change[e]) <= ray_round_off * terms[e]) change[e] = 0;
    if (change[e] != 0) growth = Growth::some;
  }
  for (std::ptrdiff_t i = 0; i < m; ++i) {
    const bool empty = std::count(&change[i * m], &change[i * m] + m, 0) == m;
    change[i * m + i] += empty ? 1 : ray_round_off * terms[i * m + i];
  }
  return invert_cholesky_factor(change, m) ? growth : Growth::indefinite;
}

/// The forms that are to stand still along a ray.
class StillForms {
 public:
  StillForms(const Basis& local, WideVector ray)
      : local_(local), ray_(std::move(ray)), gram_(Matrix::Zero(local.size(), local.size())) {}

  /// Takes the form if it is slow, or `always`. `inner_terms` went into its slopes.
  bool hold(const Affine& form, bool always, Wide inner_terms = 0) {
    Vector slopes(local_.size());
    local_.slopes(form, slopes.data());
    const double width = slopes.norm();
    if (!always && std::abs(form.rate(ray_.data())) > slow_rate * width) return false;
    // Its slopes would be mostly round-off.
    if (width <= 0.1 * ray_round_off * std::max(inner_terms, form.terms(ray_.data()))) return true;
    slopes /= width;
    gram_.noalias() += slopes * slopes.transpose();
    held_.emplace_back(form, slopes / width);
    return true;
  }

  /// The nearest ray, by least squares and one refinement.
  WideVector project() {
    const Vector lambda = eigendecompose(gram_);
    for (int pass = 0; pass < 2; ++pass) {
      Vector sum = Vector::Zero(local_.size());
      for (const auto& [form, slopes] : held_) sum += static_cast<double>(form.rate(ray_.data())) * slopes;
      Vector along = gram_.transpose() * sum;
      for (Eigen::Index k = 0; k < along.size(); ++k)
        along[k] = lambda[k] > dependent_forms ? along[k] / lambda[k] : 0;
      sum = gram_ * along;
      const WideVector change = local_.times(sum.data());
      for (std::size_t i = 0; i < ray_.size(); ++i) ray_[i] -= change[i];
    }
    return ray_;
  }

 private:
  const Basis& local_;
  WideVector ray_;
  Matrix gram_;
  std::vector<std::pair<Affine, Vector>> held_;
};

/// The centres may follow a parabola or an exponential, so what stands inside those has to be held too.
void hold_sums(const Composition& function, const WideVector& ray, StillForms& forms) {
  std::vector<bool> must(function.sums.size());
  const bool convex = function.is_plainly_convex();
  for (const Composition::Call& call : function.sums.back().calls) {
    const bool rises =
        call.op == Op::square || (call.op == Op::exp && function.sums[call.a].affine.rate(ray.data()) > 0);
    must[call.a] = must[call.a] || (rises && call.weight > 0 && convex);
  }
  for (int j = 0; j < function.size(); ++j) {
    const Affine& form = function.sums[j].affine;
    const bool cancels =
        j + 1 < function.size() && std::abs(form.rate(ray.data())) < cancelling_rate * form.terms(ray.data());
    forms.hold(form, must[j] || cancels);
  }
}

/// A diagonal entry that does not grow holds its whole row.
void hold_rows(const FiniteProblem& problem, const FiniteProblem::Block& block, StillForms& forms) {
  std::vector<bool> grows(block.order);
  for (const auto& [i, j, form] : block.entries) {
    const bool relaxes = form.slopes.size() == 1 && form.slopes[0].first == problem.n;
    if (i == j && !relaxes && !forms.hold(form, false)) grows[i] = true;
  }
  for (const auto& [i, j, form] : block.entries) {
    if (i != j) forms.hold(form, !grows[i] || !grows[j]);
  }
}

/// Holds u'F v for the eigenvectors in which the ray has brought less than half of F.
void hold_eigenspace(const FiniteProblem& problem, const FiniteProblem::Block& block, const WideVector& ray,
                     StillForms& forms) {
  const std::ptrdiff_t m = block.order;
  WideVector C = block.at(problem.x.data());
  if (!invert_cholesky_factor(C, m)) return;
  Matrix vectors(m, m);
  congruence(C, block.at(ray.data(), true), m, vectors.data());
  const Vector shares = eigendecompose(vectors);
  std::vector<WideVector> bounded;
  for (std::ptrdiff_t a = 0; a < m && shares[a] < 0.5; ++a) {
    WideVector& u = bounded.emplace_back(m);
    for (std::ptrdiff_t e = 0; e < m * m; ++e) u[e % m] += C[e] * vectors(e / m, a);
    for (const WideVector& v : bounded) {
      Affine product;
      Wide terms = 0;
      for (int k = 0; k < problem.n; ++k) product.slopes.emplace_back(k, 0);
      for (const auto& [i, j, form] : block.entries) {
        const Wide weight = i == j ? u[i] * v[i] : u[i] * v[j] + u[j] * v[i];
        terms += std::abs(weight) * form.terms(ray.data());
        for (const auto& [k, slope] : form.slopes) {
          if (k < problem.n) product.slopes[k].second += weight * slope;
        }
      }
      forms.hold(product, true, terms);
    }
  }
}

}  // namespace

bool never_rises(const Composition& function, const WideVector& from, const WideVector& ray) {
  if (function.is_affine()) return rate_along(function.sums[0].affine, ray) <= 0;
  bool holds = true;
  for_decades(function, from, ray,
              [&](Wide change, Wide round_off) { holds = holds && change <= round_off; });
  return holds;
}

WideVector sharpen_ray(const FiniteProblem& problem, const Basis& local, WideVector ray) {
  std::vector<bool> still(problem.n + 1);
  // The directions in which F does not grow turn with the ray, so this is Newton's method.
  for (int pass = 0; pass < (problem.blocks.empty() ? 1 : 4); ++pass) {
    StillForms forms(local, ray);
    for (int i = 0; i <= problem.n; ++i) still[i] = forms.hold({{{i, 1}}}, i == problem.n);
    hold_sums(problem.f, ray, forms);
    for (const FiniteProblem::Inequality& inequality : problem.inequalities)
      hold_sums(inequality.g, ray, forms);
    for (const FiniteProblem::Block& block : problem.blocks) {
      hold_rows(problem, block, forms);
      hold_eigenspace(problem, block, ray, forms);
    }
    ray = forms.project();
  }
  for (int i = 0; i <= problem.n; ++i) ray[i] = still[i] ? 0 : static_cast<double>(ray[i]);
  return ray;
}

bool is_unbounded_ray(const FiniteProblem& problem, double mu, const WideVector& from,
                      const WideVector& ray) {
  for (const Affine& equality : problem.equalities) {
    if (rate_along(equality, ray) != 0) return false;
  }
  if (!moves_clearly(problem.f, ray)) return false;
  bool logdet_grows = false;
  for (const FiniteProblem::Block& block : problem.blocks) {
    const Growth growth = growth_along(block, ray);
    if (growth == Growth::indefinite) return false;
    logdet_grows = logdet_grows || (growth == Growth::some && block.logdet && mu > 0);
  }
  for (const FiniteProblem::Inequality& inequality : problem.inequalities) {
    if (!never_rises(inequality.g, from, ray)) return false;
  }
  return (logdet_grows && never_rises(problem.f, from, ray)) || falls_without_limit(problem.f, from, ray);
}

WideVector far_along_ray(const FiniteProblem& problem, const Model& model, const WideVector& from,
                         const WideVector& ray) {
  // A curved row would square the round-off of the ray.
  const bool affine = std::all_of(model.rows.begin(), model.rows.end(), [](auto& row) { return row.affine; });
  Wide ratio = 0;
  for (int i = 0; i < problem.n; ++i) {
    if (ray[i] != 0) ratio = std::max(ratio, std::abs(from[i] / ray[i]));
  }
  WideVector far = from;
  for (int i = 0; i < problem.n; ++i)
    far[i] += (affine ? far_along : 1e6) * std::max<Wide>(ratio, 1) * ray[i];
  return far;
}

}  // namespace siplog
