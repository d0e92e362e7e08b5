#include "design/study/information.hpp"

#include "algebra/dense.hpp"

namespace siplog {
namespace {

double logdet_of(MeanCriterion& criterion, Scenario& scenario, PointSpan points) {
  const int p = scenario.model->size;
  if (!criterion.factor(scenario, points, 0)) return -HUGE_VAL;
  return p * std::log(criterion.design().scale) - logdet_of_factor(scenario.whitening.data(), p, p);
}

}  // namespace

double describe_information(MeanCriterion& criterion, PointSpan points, std::vector<double>& matrix,
                            std::vector<double>& inverse) {
  const DesignModel& design = criterion.design();
  const int order = design.regressors();
  matrix.assign(order * order, 0.0);
  inverse.assign(triangle(order), 0.0);
  double logdet = 0;
  int first = 0;
  for (Scenario* scenario : criterion.scenarios()) {
    const int p = scenario->model->size;
    const double own = logdet_of(criterion, *scenario, points);
    Tabulation& table = criterion.tabulate(*scenario, points, design.done);
    for (int i = 0; i < p; ++i) {
      for (int j = 0; j <= i; ++j) {
        double sum = 0;
        for (std::size_t k = 0; k < points.size() + design.done.size(); ++k)
          sum += (k < points.size() ? points[k] : design.done[k - points.size()]).weight * table.row(i)[k] *
                 table.row(j)[k];
        // M^-1 = F'F
        double entry = std::isfinite(own) ? 0 : not_a_number;
        for (int k = i; k < p && std::isfinite(own); ++k)
          entry += scenario->whitening[k * p + i] * scenario->whitening[k * p + j];
        const int a = first + std::min(scenario->model->positions[i], scenario->model->positions[j]);
        const int b = first + std::max(scenario->model->positions[i], scenario->model->positions[j]);
        matrix[a * order + b] = matrix[b * order + a] = design.scale * sum;
        inverse[packed(a, b, order)] = entry / design.scale;
      }
    }
    logdet += own;
    first += p;
  }
  return logdet;
}

double mean_logdet(MeanCriterion& criterion, PointSpan points) {
  double sum = 0;
  for (Scenario* scenario : criterion.scenarios()) sum += logdet_of(criterion, *scenario, points);
  return sum / static_cast<double>(criterion.draws());
}

std::vector<double> standard_errors(MeanCriterion& criterion, PointSpan points, int runs) {
  std::vector<double> errors;
  for (Scenario* scenario : criterion.scenarios()) {
    const int p = scenario->model->size;
    const double ridge = criterion.least_ridge;
    const bool regular = criterion.factor(*scenario, points, ridge);
    const auto error_of = [&](double* in_basis) {
      solve_forward(scenario->factor.data(), p, in_basis);
      const double variance = dot(in_basis, in_basis, p);
      solve_backward(scenario->factor.data(), p, in_basis);
      return regular && ridge * dot(in_basis, in_basis, p) <= largest_ridge_share * variance
                 ? std::sqrt(variance / runs)
                 : not_a_number;
    };
    errors.resize(errors.size() + p);
    std::vector<double> in_basis(p);
    for (int i = 0; i < p; ++i) {
      std::vector<double> unit(p);
      unit[i] = 1;
      errors.end()[scenario->model->positions[i] - p] =
          scenario->to_basis(unit.data(), in_basis.data()) ? error_of(in_basis.data()) : not_a_number;
    }
    in_basis = scenario->targets;
    for (std::size_t k = 0; k < scenario->model->target_names.size(); ++k)
      errors.push_back(error_of(&in_basis[k * p]));
  }
  return errors;
}

// With more points than entries, some point's s s' is a combination of the others'. At an optimum d is level,
// so the combination's coefficients add up to 1, and the weights' sum stays too.
void reduce_support(MeanCriterion& criterion, WeightedPoints& points) {
  int entries = 0;
  for (const ResponseModel& model : criterion.design().models) entries += triangle(model.size);
  while (std::ssize(points) > entries) {
    const int count = entries + 1;
    const std::ptrdiff_t stride = padded_length(entries);
    std::vector<double> products(count * stride);
    std::vector<double> s;
    int entry = 0;
    for (const Scenario* scenario : criterion.scenarios()) {
      const int p = scenario->model->size;
      Tabulation& table = criterion.tabulate(*scenario, PointSpan(points).first(count));
      transform(Coefficients::lower(scenario->basis, p), table.row(0), table.stride(), s);
      for (int i = 0; i < p; ++i) {
        for (int j = i; j < p; ++j, ++entry) {
          for (int k = 0; k < count; ++k)
            products[k * stride + entry] = s[i * table.stride() + k] * s[j * table.stride() + k];
        }
      }
    }
    std::vector<double> R(count * count);
    std::vector<double> change(count);
    const int found = orthogonalise(products.data(), count, stride, R.data(), change.data());
    const int last = found < 0 ? entries : found;
    change[last] = -1;
    double length = points[last].weight;
    int leaving = last;
    for (int i = last - 1; i >= 0; --i) {
      change[i] =
          (R[i * count + last] - dot(&R[i * count + i + 1], &change[i + 1], last - i - 1)) / R[i * count + i];
      if (points[i].weight + length * change[i] < 0)
        std::tie(length, leaving) = std::pair(-points[i].weight / change[i], i);
    }
    for (int i = 0; i <= last; ++i)
      points[i].weight = i == leaving ? 0 : points[i].weight + length * change[i];
    normalise(points);
  }
}

}  // namespace siplog
