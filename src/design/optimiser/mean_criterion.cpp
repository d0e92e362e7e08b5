#include "design/optimiser/mean_criterion.hpp"

#include "algebra/dense.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

/// Points that are tabulated at a time, which keeps their regressors in the cache.
constexpr std::size_t block_of_points = 256;
/// An exchange that shrinks det M more than this leaves it singular but for the least ridge.
constexpr double least_ratio = 1e-5;

}  // namespace

MeanCriterion::MeanCriterion(const DesignModel& design)
    : least_ridge(design.allows_singular() ? 1e-11 : 0), design_(&design), loader_(design) {
  for (const ResponseModel& model : design.models) tables_.emplace_back(model.values);
}

void MeanCriterion::resize(std::size_t draws) {
  scenarios_.resize(draws * design_->models.size());
  use_draws(draws);
}

std::string MeanCriterion::load(std::size_t draw, const double* parameters) {
  const std::size_t models = design_->models.size();
  // Limits on the work must round alike, whatever draw came before.
  work = 0;
  for (std::size_t m = 0; m < models; ++m) {
    if (std::string fault = loader_.load(parameters, static_cast<int>(m), scenarios_[draw * models + m]);
        !fault.empty())
      return fault;
  }
  return {};
}

void MeanCriterion::use_draws(std::size_t most) {
  const std::size_t models = design_->models.size();
  const std::size_t count = std::min(most, draws());
  used_.clear();
  for (std::size_t k = 0; k < count * models; ++k)
    used_.push_back(&scenarios_[k / models * draws() / count * models + k % models]);
  draw_share_ = 1 / static_cast<double>(count);
}

Tabulation& MeanCriterion::tabulate(const Scenario& scenario, PointSpan points, PointSpan more, int spare) {
  Tabulation& table = tables_[scenario.number];
  table.fill(scenario.parameters.data(), points, more, spare);
  const double p = scenario.model->size;
  work += 100 + static_cast<double>(table.stride()) * (scenario.model->values.work + p + 0.1 * p * p);
  return table;
}

// A QR factorisation of the weighted regressors, since forming M would square their condition.
bool MeanCriterion::factor(Scenario& scenario, PointSpan points, double with_ridge) {
  const int p = scenario.model->size;
  Tabulation& table = tabulate(scenario, points, design_->done, with_ridge > 0 ? p : 0);
  const std::ptrdiff_t stride = table.stride();
  std::vector<double>& rows = rows_[0];
  transform(Coefficients::lower(scenario.basis, p), table.row(0), stride, rows);
  std::ptrdiff_t column = 0;
  for (const PointSpan part : {points, PointSpan(design_->done)}) {
    for (const WeightedPoint& point : part) {
      const double root = std::sqrt(point.weight);
      for (int i = 0; i < p; ++i) rows[i * stride + column] *= root;
      ++column;
    }
  }
  for (int i = 0; i < p && with_ridge > 0; ++i) rows[i * stride + column + i] = std::sqrt(with_ridge);
  scenario.factor.resize(p * p);
  std::array<double, max_regressors> lengths;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  work += p * p * (10 + 0.2 * static_cast<double>(stride));
  if (orthogonalise(rows.data(), p, stride, scenario.factor.data(), lengths.data()) >= 0) return false;
  scenario.whitening = scenario.basis;
  divide_by_factor(scenario.factor.data(), p, scenario.whitening.data());
  return true;
}

double MeanCriterion::take_design(PointSpan points) {
  double value = 0;
  double magnification = 0;
  size_ = 0;
  for (Scenario* scenario : used_) {
    if (used_.size() > 1) checkpoint();
    singular_ = scenario;
    if (!factor(*scenario, points, ridge)) return not_a_number;
    const int p = scenario->model->size;
    magnification = std::max(magnification, scenario->magnification);
    if (design_->is_determinant()) {
      const int first = scenario->model->nuisance;
      value -= share(*scenario) * logdet_of_factor(&scenario->whitening[first * (p + 1)], p - first, p);
      size_ += share(*scenario) * (p - first);
      continue;
    }
    std::vector<double>& W = scenario->whitened_targets = scenario->targets;
    scenario->variance_gain.assign(W.size(), 0.0);
    for (std::size_t row = 0; row < W.size(); row += p) {
      solve_forward(scenario->factor.data(), p, &W[row]);
      for (int i = 0; i < p; ++i)
        add_scaled(W[row + i], &scenario->whitening[i * p], &scenario->variance_gain[row], i + 1);
    }
    size_ += share(*scenario) * dot(W, W);
    value = -size_;
  }
  noise_ = 1e-15 * (std::abs(value) + size_ * (10 + magnification));
  return value;
}

double MeanCriterion::ridge_share() {
  if (ridge == 0) return 0;
  double largest = 0;
  std::vector<double>& solved = rows_[0];
  for (const Scenario* scenario : used_) {
    const int p = scenario->model->size;
    solved = scenario->whitened_targets;
    for (int i = scenario->model->nuisance; i < p && design_->is_determinant(); ++i) {
      solved.resize(solved.size() + p);
      solved[solved.size() - p + i] = 1;
    }
    const double own_size = dot(solved, solved);
    for (std::size_t row = 0; row < solved.size(); row += p)
      solve_backward(scenario->factor.data(), p, &solved[row]);
    largest = std::max(largest, ridge * dot(solved, solved) / own_size);
  }
  return largest;
}

double MeanCriterion::least_pivot() const {
  double least = HUGE_VAL;
  for (const Scenario* scenario : used_) {
    for (int i = 0; i < scenario->model->size; ++i)
      least = std::min(least, scenario->factor[i * (scenario->model->size + 1)]);
  }
  return least * least;
}

double MeanCriterion::judge(PointSpan points) {
  ridge = least_ridge;
  const double value = take_design(points);
  return std::isnan(value) || !can_estimate() ? not_a_number : design_->criterion_value(value);
}

const std::vector<double>& MeanCriterion::sensitivity(PointSpan points) {
  values_.assign(padded_length(std::ssize(points)), 0.0);
  for (const Scenario* scenario : used_) {
    if (used_.size() > 1 || points.size() > block_of_points) checkpoint();
    const Coefficients gain = scenario->gain();
    for (std::size_t first = 0; first < points.size(); first += block_of_points) {
      Tabulation& table =
          tabulate(*scenario, points.subspan(first, std::min(block_of_points, points.size() - first)));
      transform(gain, table.row(0), table.stride(), rows_[0]);
      add_squares(share(*scenario), rows_[0].data(), gain.rows, table.stride(), &values_[first]);
    }
  }
  values_.resize(points.size());
  return values_;
}

double MeanCriterion::level(PointSpan points) {
  if (points.empty()) return 0;
  const std::vector<double>& values = sensitivity(points);
  double sum = 0;
  for (std::size_t j = 0; j < points.size(); ++j) sum += points[j].weight * values[j];
  return sum;
}

// M changes by run (x x' - y y'). With a = (F x)'(F y) and b = (G x)'(G y), the determinant's ratio and the
// variances follow from Woodbury's formula.
const std::vector<double>& MeanCriterion::exchange_gains(PointSpan points, double run) {
  const std::size_t last = points.size() - 1;
  values_.assign(last, 0.0);
  for (const Scenario* scenario : used_) {
    checkpoint();
    const int p = scenario->model->size;
    Tabulation& table = tabulate(*scenario, points);
    const std::ptrdiff_t stride = table.stride();
    const auto multiply = [&](const Coefficients& matrix, std::vector<double>& own,
                              std::vector<double>& across) {
      transform(matrix, table.row(0), stride, rows_[0]);
      own.assign(stride, 0.0);
      add_squares(run, rows_[0].data(), matrix.rows, stride, own.data());
      transform(Coefficients::transposed(&rows_[0][last], matrix.rows, stride, 1), rows_[0].data(), stride,
                across);
    };
    const bool is_whole = design_->criterion == Criterion::D;
    multiply(Coefficients::lower(scenario->whitening, p), rows_[1], rows_[2]);
    if (!is_whole) multiply(scenario->gain(), rows_[3], rows_[4]);
    const std::vector<double>& a = rows_[1];
    const std::vector<double>& b = rows_[is_whole ? 1 : 3];
    for (std::size_t k = 0; k < last; ++k) {
      const double a_across = run * rows_[2][k];
      const double b_across = run * rows_[is_whole ? 2 : 4][k];
      const double ratio = (1 + a[k]) * (1 - a[last]) + a_across * a_across;
      const double nuisance_across = a_across - b_across;
      const double gain =
          design_->is_determinant()
              ? std::log(ratio /
                         ((1 + a[k] - b[k]) * (1 - a[last] + b[last]) + nuisance_across * nuisance_across))
              : ((1 - a[last]) * b[k] + 2 * a_across * b_across - (1 + a[k]) * b[last]) / ratio;
      values_[k] += ratio > least_ratio ? share(*scenario) * gain : -HUGE_VAL;
    }
    work += 12 * static_cast<double>(last);
  }
  return values_;
}

}  // namespace siplog
