#include "design/draw.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "confirm/diagnosis.hpp"
#include "support/dense.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// A regressor whose part outside the earlier ones is this small, relatively, adds no information.
constexpr double dependent = 1e-11;

/// Runs a sweep over the points, and calls take(point, lane) for each.
template <class Take>
void for_swept_points(Sweep<PointLanes>& sweep, const WeightedPoints& points, int factors, Take take) {
  for (std::ptrdiff_t first = 0; first < std::ssize(points); first += sweep_width) {
    const int count = static_cast<int>(std::min<std::ptrdiff_t>(sweep_width, std::ssize(points) - first));
    for (int i = 0; i < factors; ++i) {
      for (int k = 0; k < count; ++k) sweep.index(i)[k] = points[first + k].t[i];
    }
    sweep.run(count);
    for (int k = 0; k < count; ++k) take(first + k, k);
  }
}

/// The upper triangle of (R'R)^-1, packed.
void invert_factor(const std::vector<double>& factor, std::ptrdiff_t p, std::vector<double>& column,
                   double* packed_inverse) {
  for (std::ptrdiff_t i = 0; i < p; ++i) {
    column.resize(p);
    column_of_inverse(factor.data(), p, i, 1, column.data());
    packed_inverse = std::copy(column.begin() + i, column.end(), packed_inverse);
  }
}

}  // namespace

WeightedPoints points_of(const std::vector<double>& support, const std::vector<double>& weights,
                         int factors) {
  WeightedPoints points(weights.size());
  for (std::size_t j = 0; j < points.size(); ++j) {
    std::copy_n(&support[j * factors], factors, points[j].t.begin());
    points[j].weight = weights[j];
  }
  return points;
}

Draw::Draw(const DesignModel& model)
    : model_(&model),
      p_(model.regressors),
      instance_(*model.model),
      values_(*model.model, model.values()),
      derivatives_(*model.model, model.derivatives()) {}

void Draw::load(const double* parameters) {
  instance_.load(parameters, 0);
  values_.bind(instance_);
  derivatives_.bind(instance_);
  basis_.assign(parameters + model_->source.width(), parameters + model_->source.width() + p_ * p_);
}

void Draw::tabulate(const WeightedPoints& points) {
  const std::ptrdiff_t count = std::ssize(points);
  columns_.resize((p_ + 1) * count);
  for_swept_points(values_, points, model_->factors, [&](std::ptrdiff_t point, int lane) {
    for (int i = 0; i <= p_; ++i) columns_[i * count + point] = values_.output(i)[lane];
  });
}

std::string Draw::check_values(const WeightedPoints& grid) const {
  const std::ptrdiff_t count = std::ssize(grid);
  const auto at = [&](std::ptrdiff_t point) {
    return describe_point(*model_->model, 0, {grid[point].t[0], grid[point].t[1], grid[point].t[2]});
  };
  const bool binomial = model_->response == Response::binomial;
  for (std::ptrdiff_t point = 0; point < count && model_->response != Response::normal; ++point) {
    const double mean = columns_[p_ * count + point];
    if (mean < 0 || (binomial && mean > 1)) {
      return fmt::format("the mean is {:.6g}{}, outside the range of a {} response, which is {}", mean,
                         at(point), binomial ? "binomial" : "Poisson", binomial ? "0 to 1" : "0 or more");
    }
  }
  const auto bad = std::find_if(columns_.begin(), columns_.begin() + p_ * count,
                                [](double value) { return !std::isfinite(value); });
  if (bad == columns_.begin() + p_ * count) return {};
  const std::ptrdiff_t place = bad - columns_.begin();
  return fmt::format("{} {} is undefined{}", model_->from_model ? "the model's slope in" : "the regressor",
                     in_quotes(model_->names[place / count]), at(place % count));
}

// Gram-Schmidt, twice over, which does not mind how the regressors are scaled.
int Draw::orthogonalise(const WeightedPoints& points) {
  const std::ptrdiff_t count = std::ssize(points);
  factor_.assign(p_ * p_, 0.0);
  norms_.resize(p_);
  work_.resize(count);
  for (std::ptrdiff_t point = 0; point < count; ++point) work_[point] = std::sqrt(points[point].weight);
  for (std::ptrdiff_t j = 0; j < p_; ++j) {
    double* column = &columns_[j * count];
    for (std::ptrdiff_t point = 0; point < count; ++point) column[point] *= work_[point];
    norms_[j] = std::sqrt(dot(column, column, count));
    for (std::ptrdiff_t pass = 0; pass < 2 * j; ++pass) {
      const double along = dot(&columns_[pass % j * count], column, count);
      add_scaled(-along, &columns_[pass % j * count], column, count);
      factor_[pass % j * p_ + j] += along;
    }
    const double rest = factor_[j * p_ + j] = std::sqrt(dot(column, column, count));
    if (!(rest > dependent * norms_[j])) return static_cast<int>(j);
    for (std::ptrdiff_t point = 0; point < count; ++point) column[point] *= 1 / rest;
  }
  return -1;
}

std::string Draw::describe_dependence(int column) const {
  // The dependent column as a sum of the earlier ones.
  std::vector<double> share(column);
  std::vector<std::string> names{in_quotes(model_->names[column])};
  for (std::ptrdiff_t i = column - 1; i >= 0; --i) {
    share[i] =
        (factor_[i * p_ + column] - dot(&factor_[i * p_ + i + 1], share.data() + i + 1, column - i - 1)) /
        factor_[i * p_ + i];
    if (std::abs(share[i]) * norms_[i] > 1e-6 * norms_[column])
      names.insert(names.begin(), in_quotes(model_->names[i]));
  }
  const std::string last = names.back();
  names.pop_back();
  if (names.empty()) {
    return model_->from_model
               ? fmt::format(
                     "the model is not identifiable: its mean does not change with {} anywhere in the region",
                     last)
               : fmt::format("the model is not identifiable: the regressor {} is 0 in the whole region",
                             last);
  }
  return fmt::format("the model is not identifiable: no design in the region can tell the {} {} and {} apart",
                     model_->from_model ? "parameters" : "regressors", fmt::join(names, ", "), last);
}

const WeightedPoints& Draw::grid(bool fine) {
  WeightedPoints& points = grids_.at(fine ? 1 : 0);
  if (!points.empty()) return points;
  const RowTable& row = model_->row();
  const int side = std::array{8193, 193, 35}.at(model_->factors - 1);
  const int count = fine ? static_cast<int>(std::pow(side, model_->factors)) : row.points;
  for (int point = 0; point < count; ++point) {
    const Index t = instance_.grid_point(row, fine ? 0 : point);
    points.push_back({fine ? uniform_point(box_of(instance_, row), model_->factors, side, point)
                           : BoxPoint{t[0], t[1], t[2]},
                      1.0 / count});
  }
  return points;
}

// Leaves each point's leverage, the squared length of its row of Q, in work_.
double Draw::largest_leverage(std::ptrdiff_t count) {
  work_.assign(count, 0.0);
  for (std::ptrdiff_t j = 0; j < p_; ++j) {
    for (std::ptrdiff_t k = 0; k < count; ++k) work_[k] += columns_[j * count + k] * columns_[j * count + k];
  }
  return largest_magnitude(work_.data(), count);
}

WeightedPoints Draw::spanning_points() {
  const WeightedPoints& all = grid(fine_);
  const std::ptrdiff_t count = std::ssize(all);
  WeightedPoints chosen;
  std::vector<double> row(p_);
  while (std::ssize(chosen) < p_) {
    const double leverage = largest_leverage(count);
    const std::ptrdiff_t best = std::max_element(work_.begin(), work_.end()) - work_.begin();
    chosen.push_back({all[best].t, 1 / static_cast<double>(p_)});
    work_.assign(count, 0.0);
    for (std::ptrdiff_t j = 0; j < p_; ++j)
      add_scaled(row[j] = columns_[j * count + best], &columns_[j * count], work_.data(), count);
    for (std::ptrdiff_t j = 0; j < p_; ++j)
      add_scaled(-row[j] / leverage, work_.data(), &columns_[j * count], count);
  }
  return chosen;
}

// The inset shrinks for as long as the regressors settle at the points where they have no value. If they
// never do, it is 0 and those points show as undefined.
void Draw::choose_inset(double* parameters) {
  if (!model_->has_inset) return;
  double& inset = parameters[model_->width() - 1];
  const auto values_at = [&](double share, const WeightedPoints& points) {
    inset = share;
    instance_.load(parameters, 0);
    values_.bind(instance_);
    tabulate(points);
    return columns_;
  };
  instance_.load(parameters, 0);
  const WeightedPoints& all = grid(false);
  const std::vector<double> on_grid = values_at(0, all);
  WeightedPoints singular;
  std::vector<double> sizes(p_, 1e-300);
  for (std::size_t point = 0; point < all.size(); ++point) {
    bool finite = true;
    for (std::ptrdiff_t i = 0; i < p_; ++i) {
      const double size = std::abs(on_grid[i * all.size() + point]);
      finite = finite && std::isfinite(size);
      if (std::isfinite(size)) sizes[i] = std::max(sizes[i], size);
    }
    if (!finite) singular.push_back(all[point]);
  }
  double best = 0;
  double least_change = HUGE_VAL;
  std::vector<double> before = values_at(1e-6, singular);
  for (int decade = -8; decade > -200 && least_change > 1e-13 && !singular.empty(); decade -= 2) {
    const std::vector<double> now = values_at(std::pow(10.0, decade), singular);
    double change = 0;
    for (std::size_t e = 0; e < p_ * singular.size(); ++e)
      change += std::abs(now[e] - before[e]) / sizes[e / singular.size()];
    if (!(change < least_change)) break;
    least_change = change;
    best = inset;
    before = now;
  }
  inset = least_change < 1e-4 ? best : 0;
}

std::string Draw::choose_basis(double* parameters) {
  double* basis = parameters + model_->source.width();
  if (!std::all_of(parameters, basis, [](double value) { return std::isfinite(value); }))
    return "a parameter is NaN or infinite";
  std::fill_n(basis, p_ * p_, 0.0);
  choose_inset(parameters);
  instance_.load(parameters, 0);
  values_.bind(instance_);
  for (const bool fine : {false, true}) {
    const WeightedPoints& points = grid(fine_ = fine);
    tabulate(points);
    if (std::string fault = check_values(points); !fault.empty()) return fault;
    const int column = orthogonalise(points);
    if (column >= 0 && fine) return describe_dependence(column);
    // If one point alone carries a direction, the regressors change faster than the grid can follow.
    if (column < 0 && largest_leverage(std::ssize(points)) < 0.99) break;
  }
  // T = R^-T, whose row i is column i of R^-1.
  for (std::ptrdiff_t i = 0; i < p_; ++i) {
    basis[i * p_ + i] = 1;
    solve_backward(factor_.data(), p_, basis + i * p_);
  }
  return {};
}

void Draw::derivatives(const WeightedPoints& points, std::vector<double>& out) {
  const int kinds = 1 + model_->factors + triangle(model_->factors);
  out.resize(points.size() * kinds * p_);
  for_swept_points(derivatives_, points, model_->factors, [&](std::ptrdiff_t point, int lane) {
    for (int kind = 0; kind < kinds; ++kind) {
      double* s = &out[(point * kinds + kind) * p_];
      for (int i = 0; i < p_; ++i) s[i] = derivatives_.output(i * kinds + kind)[lane];
      for (std::ptrdiff_t i = p_ - 1; i >= 0; --i) s[i] = dot(&basis_[i * p_], s, i + 1);
    }
  });
}

double Draw::logdet(const WeightedPoints& points) {
  tabulate(points);
  return orthogonalise(points) < 0 ? logdet_of_factor(factor_.data(), p_)
                                   : -std::numeric_limits<double>::infinity();
}

void Draw::transform(int lane) {
  for (int i = 0; i < p_; ++i) work_[i] = values_.output(i)[lane];
  for (std::ptrdiff_t i = p_ - 1; i >= 0; --i) work_[i] = dot(&basis_[i * p_], work_.data(), i + 1);
}

void Draw::add_sensitivity(const WeightedPoints& points, double share, std::vector<double>& out) {
  work_.resize(p_);
  for_swept_points(values_, points, model_->factors, [&](std::ptrdiff_t point, int lane) {
    transform(lane);
    solve_forward(design_factor_.data(), p_, work_.data());
    out[point] += share * dot(work_, work_);
  });
}

double Draw::factor_information(const WeightedPoints& points, std::vector<double>& factor) {
  factor.assign(p_ * p_, 0.0);
  work_.resize(p_);
  for_swept_points(values_, points, model_->factors, [&](std::ptrdiff_t point, int lane) {
    transform(lane);
    for (std::ptrdiff_t i = 0; i < p_; ++i)
      add_scaled(points[point].weight * work_[i], &work_[i], &factor[i * p_ + i], p_ - i);
  });
  return cholesky(factor.data(), p_)
             ? logdet_of_factor(factor.data(), p_) - logdet_of_factor(basis_.data(), p_)
             : not_a_number;
}

bool Draw::take_design(const WeightedPoints& points) {
  if (std::isnan(factor_information(points, design_factor_))) return false;
  invert_factor(design_factor_, p_, work_, instance_.x().data());
  instance_.update_features();
  return true;
}

double Draw::information(const WeightedPoints& points, std::vector<double>& matrix,
                         std::vector<double>& inverse) {
  const double found = logdet(points);
  matrix.assign(p_ * p_, 0.0);
  for (std::ptrdiff_t e = 0; e < p_ * p_; ++e)
    add_scaled(factor_[e], &factor_[e / p_ * p_], &matrix[e % p_ * p_], p_);
  inverse.resize(triangle(model_->regressors));
  invert_factor(factor_, p_, work_, inverse.data());
  return found;
}

}  // namespace siplog
