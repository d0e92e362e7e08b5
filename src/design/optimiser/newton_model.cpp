#include "design/optimiser/newton_model.hpp"

#include "algebra/dense.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

/// Adds `share` times z'r for each kind of derivative r of the regressors, where z = G'G r.
SIPLOG_CLONED void add_expansions(const Coefficients& G, double share, const Evaluator<PointLanes>& sweep,
                                  int kinds, int count, double* out) {
  const int p = G.length;
  for (int k = 0; k < count; k += 4) {
    Quad z[max_regressors];
    for (int j = 0; j < p; ++j) z[j] = Quad{};
    for (int i = 0; i < G.rows; ++i) {
      const double* row = G.data + i * p;
      Quad sum{};
      for (int j = 0; j < G.length_of(i); ++j) sum += row[j] * load_lanes<Quad>(&sweep.output(j)[k]);
      for (int j = 0; j < G.length_of(i); ++j) z[j] += row[j] * sum;
    }
    for (int kind = 0; kind < kinds; ++kind) {
      Quad sum{};
      for (int j = 0; j < p; ++j) sum += z[j] * load_lanes<Quad>(&sweep.output(kind * p + j)[k]);
      for (int lane = 0; lane < 4 && k + lane < count; ++lane)
        out[(k + lane) * kinds + kind] += share * sum[lane];
    }
  }
}

}  // namespace

NewtonModel::NewtonModel(const DesignModel& design) : design_(&design) {
  for (const ResponseModel& model : design.models) {
    expansions_.emplace_back(model.expansions);
    slopes_.emplace_back(model.slopes);
  }
}

void NewtonModel::expand_sensitivity(MeanCriterion& criterion, PointSpan points) {
  const int kinds = design_->region.kinds();
  expansion_.assign(points.size() * kinds, 0.0);
  for (const Scenario* scenario : criterion.scenarios()) {
    Evaluator<PointLanes>& sweep = expansions_[scenario->number];
    sweep.bind(scenario->parameters.data());
    for (int first = 0; first < points_; first += sweep_width) {
      const int count = std::min(sweep_width, points_ - first);
      run_at(points.subspan(first, count), sweep);
      add_expansions(scenario->gain(), criterion.share(*scenario), sweep, kinds, count,
                     &expansion_[first * kinds]);
    }
    criterion.work += 300 + points_ * (2 * sweep.program().work +
                                       0.3 * scenario->model->size * (kinds + scenario->model->size));
  }
}

// Side by side: each point's r, and then the derivative of r along each direction.
void NewtonModel::tabulate_vectors(const Scenario& scenario, PointSpan points) {
  const int p = scenario.model->size;
  Evaluator<PointLanes>& sweep = slopes_[scenario.number];
  sweep.bind(scenario.parameters.data());
  vectors_.assign(p * stride_, 0.0);
  int variable = points_;
  for (int first = 0; first < points_; first += sweep_width) {
    const int count = std::min(sweep_width, points_ - first);
    run_at(points.subspan(first, count), sweep);
    for (int i = 0; i < p; ++i) std::copy_n(sweep.output(i).begin(), count, &vectors_[i * stride_ + first]);
    for (; variable < size() && owners[variable] < first + count; ++variable) {
      for (int a = 0; a < design_->region.dimension(); ++a) {
        const double along = directions[variable - points_][a];
        for (int i = 0; i < p && along != 0; ++i)
          vectors_[i * stride_ + variable] += along * sweep.output((1 + a) * p + i)[owners[variable] - first];
      }
    }
  }
}

// Whitened, each variable changes M = I by E = c (u v' + v u'), where u is its point's vector and v its own;
// c is 1/2 for a weight and w for a direction. With P = W'W, minus the second derivative is 2 tr(P E E) for a
// variance, less tr(P E P E) for a determinant. Both follow from A = v'v and B = v'P v.
void NewtonModel::add_products(const MeanCriterion& criterion, const Scenario& scenario) {
  const int p = scenario.model->size;
  const int n = size();
  const double share = criterion.share(scenario);
  const auto multiply = [&](const Coefficients& matrix, std::vector<double>& vectors,
                            std::vector<double>& products) {
    transform(matrix, vectors_.data(), stride_, vectors);
    transform(Coefficients::transposed(vectors.data(), matrix.rows, stride_, n), vectors.data(), stride_,
              products);
  };
  multiply(Coefficients::lower(scenario.whitening, p), whitened_, products_);
  for (int i = 0; i < points_; ++i)
    add_scaled(share, &products_[i * stride_ + i], &overlaps_[i * points_ + i], points_ - i);
  const bool is_whole = design_->criterion == Criterion::D;
  if (!is_whole) multiply(scenario.gain(), projected_, projected_products_);
  if (design_->criterion == Criterion::Ds)
    add_scaled(-0.5, projected_products_.data(), products_.data(), n * stride_);
  const double* A = products_.data();
  const double* B = is_whole ? A : projected_products_.data();
  for (int a = 0; a < n; ++a) {
    const double* own_A = A + a * stride_;
    const double* own_B = B + a * stride_;
    const double* point_A = A + owners[a] * stride_;
    const double* point_B = B + owners[a] * stride_;
    const double scale = (is_whole ? 1 : 2) * share * scales_[a];
    double* row = &curvature_[a * n];
    for (int b = a; b < points_; ++b) row[b] += 2 * scale * own_A[b] * own_B[b];
    for (int b = std::max(a, points_); b < n; ++b) {
      const int u = owners[b];
      row[b] +=
          scale * scales_[b] *
          (own_A[u] * point_B[b] + own_A[b] * point_B[u] + point_A[u] * own_B[b] + point_A[b] * own_B[u]);
      if (a >= points_ && u == owners[a]) row[b] -= 2 * share * scales_[a] * own_B[b];
    }
    if (a >= points_) reaches[a - points_] += share * own_B[a];
  }
}

// The terms of M's own second derivatives, which join a point's variables with each other only.
void NewtonModel::add_own_curvature(PointSpan points) {
  const int n = design_->region.dimension();
  for (int a = points_; a < size(); ++a) {
    const int point = owners[a];
    const double* second = &expansion_[point * design_->region.kinds() + 1 + n];
    curvature_[point * size() + a] -= slopes[a];
    for (int b = a; b < size() && owners[b] == point; ++b) {
      double bend = 0;
      for (int e = 0; e < n; ++e) {
        for (int f = 0; f < n && directions[a - points_][e] != 0; ++f) {
          const double entry = second[packed(std::min(e, f), std::max(e, f), n)];
          if (std::isfinite(entry))
            bend += 2 * directions[a - points_][e] * directions[b - points_][f] * entry;
        }
      }
      curvature_[a * size() + b] -= points[point].weight * bend;
      if (a == b) bends[a - points_] = bend + 2 * reaches[a - points_];
    }
  }
}

void NewtonModel::build(MeanCriterion& criterion, PointSpan points) {
  const Region& region = design_->region;
  points_ = static_cast<int>(points.size());
  expand_sensitivity(criterion, points);
  owners.clear();
  slopes.clear();
  scales_.assign(points_, 0.5);
  directions.clear();
  bindings.assign(points_, {});
  for (int j = 0; j < points_; ++j) {
    owners.push_back(j);
    slopes.push_back(expansion_[j * region.kinds()]);
  }
  for (int j = 0; j < points_; ++j) {
    double* slope = expansion_.data() + j * region.kinds() + 1;
    if (points[j].weight > 0)
      bindings[j] = region.add_tangents(points[j], slope, slope + region.dimension(), directions);
    for (std::size_t k = owners.size() - points_; k < directions.size(); ++k) {
      double sum = 0;
      for (int a = 0; a < region.dimension(); ++a)
        sum += directions[k][a] == 0 ? 0 : 2 * directions[k][a] * slope[a];
      owners.push_back(j);
      slopes.push_back(sum);
      scales_.push_back(points[j].weight);
    }
  }
  stride_ = padded_length(size());
  curvature_.assign(size() * size(), 0.0);
  overlaps_.assign(points_ * points_, 0.0);
  reaches.assign(directions.size(), 0.0);
  bends.resize(directions.size());
  for (const Scenario* scenario : criterion.scenarios()) {
    if (criterion.scenarios().size() > 1) checkpoint();
    tabulate_vectors(*scenario, points);
    add_products(criterion, *scenario);
    criterion.work += size() * size() * (1.5 + 0.1 * scenario->model->size);
  }
  add_own_curvature(points);
}

double NewtonModel::distance(int i, int j) const {
  const double own = overlaps_[i * points_ + i] + overlaps_[j * points_ + j];
  return own > 0 ? 2 - 4 * std::abs(overlaps_[i * points_ + j]) / own : 0;
}

}  // namespace siplog
