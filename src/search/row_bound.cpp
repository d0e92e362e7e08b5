#include "search/row_bound.hpp"

#include "search/bernstein.hpp"
#include "search/sampling.hpp"

namespace siplog {
namespace {

constexpr int most_boxes = 400'000;
constexpr int most_bernstein_halvings = 30;

}  // namespace

void RowEncloser::bind(Instance& instance) {
  const double* features = &instance[instance.model().tables.features];
  at_centre_.bind(instance.data().parameters, features);
  over_box_.bind(instance.data().parameters, features);
  if (!row_.polynomial) return;
  coefficients_ = {&instance[instance.model().tables.features + row_.first_feature],
                   static_cast<std::size_t>(row_.features)};
}

// p(c + d) = p + p' d + (p'' + e) d^2 / 2 with |e| <= max |p'''| |d| / 3, and |p'''| <= sum k^3 |a_k|
// |t|^(k-3).
void RowEncloser::add_polynomial(std::span<const Box> boxes, std::span<Enclosure> enclosures,
                                 double share) const {
  constexpr std::size_t width = 4;
  using Lanes = std::array<double, width>;
  for (std::size_t first = 0; first < boxes.size(); first += width) {
    const std::size_t count = std::min(width, boxes.size() - first);
    Lanes t{};
    Lanes far{};
    Lanes value{};
    Lanes slope{};
    Lanes half_curvature{};
    Lanes third{};
    for (std::size_t k = 0; k < count; ++k) {
      t[k] = boxes[first + k].centre(0);
      far[k] = std::abs(t[k]) + boxes[first + k].half_width(0);
    }
    for (auto degree = std::ssize(coefficients_) - 1; degree >= 0; --degree) {
      const double c = coefficients_[degree];
      for (std::size_t k = 0; k < width; ++k) {
        half_curvature[k] = half_curvature[k] * t[k] + slope[k];
        slope[k] = slope[k] * t[k] + value[k];
        value[k] = value[k] * t[k] + c;
      }
      const double weight = std::abs(c) * static_cast<double>(degree * (degree - 1) * (degree - 2));
      for (std::size_t k = 0; k < width && degree >= 3; ++k) third[k] = third[k] * far[k] + weight;
    }
    for (std::size_t k = 0; k < count; ++k) {
      const double reach = boxes[first + k].half_width(0);
      const Interval curvature{2 * half_curvature[k] - third[k] * reach / 3,
                               2 * half_curvature[k] + third[k] * reach / 3};
      const double swing = (std::abs(slope[k]) + 0.5 * curvature.magnitude() * reach) * reach;
      Enclosure& sum = enclosures[first + k];
      sum.value += share * value[k];
      sum.gradient[0] += share * slope[k];
      sum.range = sum.range + Interval{share * (value[k] - swing), share * (value[k] + swing)};
      sum.hessian[0] = sum.hessian[0] + Interval{share * curvature.lo, share * curvature.hi};
    }
  }
}

void RowEncloser::add(std::span<const Box> boxes, std::span<Enclosure> enclosures, double share) {
  if (row_.polynomial) add_polynomial(boxes, enclosures, share);
  if (!row_.has_rest) return;
  const int count = static_cast<int>(boxes.size());
  run_on(boxes, row_.indices, at_centre_, over_box_);
  const auto shared = [share](Interval whole) { return widened(share * whole.lo, share * whole.hi); };
  for (int k = 0; k < count; ++k) {
    Enclosure& sum = enclosures[k];
    sum.value += share * at_centre_.output(0)[k];
    sum.range = sum.range + shared(over_box_.output(0)[k]);
    for (int i = 0; i < row_.indices; ++i) sum.gradient[i] += share * at_centre_.output(1 + i)[k];
    for (int e = 0; e < triangle(row_.indices); ++e) {
      sum.hessian[e] = sum.hessian[e] + shared(over_box_.output(1 + e)[k]);
    }
  }
}

Box box_of(const Instance& instance, const RowTable& row) {
  Box box;
  for (int i = 0; i < row.indices; ++i) {
    box.lower[i] = instance[row.box + 2 * i];
    box.upper[i] = instance[row.box + 2 * i + 1];
  }
  return box;
}

void find_pole(Instance& instance, const RowTable& row, Maximum& found) {
  const auto steepness = [&](const Index& t) {
    instance.constraint(row, t);
    double largest = 0;
    for (int k = 1; k < row.slope.output_count; ++k)
      largest = std::max(largest, std::abs(instance.output(row.slope, k)));
    return largest;
  };
  double ordinary = 0;
  for (int k = 0; k < sample_count(row) && !found.gaps.empty(); ++k)
    ordinary = std::max(ordinary, steepness(instance.grid_point(row, sample_point(row, k))));
  for (const BoxPoint& t : found.gaps) {
    if (ordinary == 0 || steepness(index_at(t)) <= pole_ratio * ordinary) continue;
    found.undefined = true;
    found.undefined_at = t;
  }
}

RowBound::RowBound(const Model& model) : enclosers_(model.rows.size()) {}

bool RowBound::maximise_polynomial(const double* monomial, int terms, const Box& box,
                                   const MaximumQuery& query) {
  work_.resize(host::BernsteinProof::work_size(terms, most_bernstein_halvings));
  host::BernsteinProof proof(monomial, terms, box.lower[0], box.upper[0], query.known, query.slack,
                             work_.data());
  if (!proof.run(true, most_bernstein_halvings) || !std::isfinite(proof.value())) return false;
  found_.reset(query);
  found_.value = proof.value();
  found_.bound = proof.bound();
  if (found_.value > query.limit) found_.violations.push_back({{proof.peak()}, found_.value, proof.radius()});
  return true;
}

const Maximum& RowBound::maximise(Instance& instance, int r, const Box& box, const MaximumQuery& query) {
  const Model& model = instance.model();
  const RowTable& row = model.rows[r];
  if (row.slope.callback >= 0) {
    const auto g = [&](const BoxPoint& t) { return instance.constraint(row, index_at(t)); };
    sample_maximum(g, box, row.indices, query, found_);
  } else if (row.has_rest || row.features > largest_bernstein_degree ||
             !maximise_polynomial(&instance[model.tables.features + row.first_feature], row.features, box,
                                  query)) {
    if (!enclosers_[r]) enclosers_[r] = std::make_unique<RowEncloser>(model, r);
    RowEncloser& encloser = *enclosers_[r];
    encloser.bind(instance);
    const auto enclose = [&encloser](auto boxes, auto enclosures) { encloser.add(boxes, enclosures); };
    branch_and_bound_.maximise(enclose, box, row.indices, query, most_boxes, found_);
    find_pole(instance, row, found_);
  }
  return found_;
}

}  // namespace siplog
