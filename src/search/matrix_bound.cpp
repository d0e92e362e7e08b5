#include "search/matrix_bound.hpp"

#include <numeric>

#include <fmt/format.h>

#include "algebra/dense.hpp"
#include "algebra/eigenvalues.hpp"
#include "model/combination.hpp"
#include "model/structure.hpp"
#include "search/sampling.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

/// A point counts as violated beyond this share of what is allowed. The rest is for the remainders of the
/// proof.
constexpr double violated_share = 0.5;
constexpr std::size_t most_matrix_peaks = 6;
constexpr int most_pieces = 100'000;
/// Each value costs an eigendecomposition, and the next round of exchange moves the peak anyway.
constexpr Climb rough_climb{.passes = 24, .least_gain = 0.01, .shrinkage = 3};

}  // namespace

MatrixFunction::MatrixFunction(Statement& statement, const Statement::MatrixInequality& inequality)
    : set(inequality.set), order(inequality.block.order), indices(static_cast<int>(set.names.size())) {
  Graph& graph = statement.graph;
  Combiner combine(graph);
  std::vector<NodeId> roots(triangle(order) + order, Graph::zero);
  for (const auto& [i, j, value] : inequality.block.entries) {
    Combination sum = combine(value);
    sum.parts.push_back({Graph::one, sum.constant});
    for (const auto& [variable, coefficient] : sum.parts) {
      const NodeId term = graph.multiply(coefficient.in(graph), variable);
      roots[packed(i, j, order)] = graph.add(roots[packed(i, j, order)], term);
      if (i == j)
        roots[triangle(order) + i] = graph.add(roots[triangle(order) + i], graph.apply(Op::abs, term));
    }
  }
  entries = Program(graph, roots);
  std::vector<NodeId> all;
  for (int k = 0; k < triangle(order) && !set.box.empty(); ++k) {
    for (const NodeId one : derivatives_in_t(graph, roots[k], indices)) all.push_back(one);
  }
  derivatives = Program(graph, all);
  all.clear();
  for (const auto& [lower, upper] : set.box) all.insert(all.end(), {lower, upper});
  ends = Program(graph, all);
}

MatrixBound::MatrixBound(const MatrixFunction& function, const double* parameters)
    : function_(function),
      parameters_(parameters),
      axes_(static_cast<int>(function.set.box.size())),
      entries_(function.entries),
      at_centres_(function.derivatives),
      over_boxes_(function.derivatives) {
  Evaluator ends(function.ends);
  ends.bind(parameters);
  for (int i = 0; i < axes_; ++i) {
    box_.lower[i] = ends.output(2 * i);
    box_.upper[i] = ends.output(2 * i + 1);
  }
  side_ = std::array{0, 65, 17, 9}.at(axes_);
}

bool MatrixBound::is_empty() const {
  return !std::equal(box_.lower.begin(), box_.lower.end(), box_.upper.begin(), std::less_equal<>());
}

int MatrixBound::grid_size() const {
  return static_cast<int>(axes_ == 0 ? function_.set.points.size() / function_.indices
                                     : std::lround(std::pow(side_, axes_)));
}

Index MatrixBound::grid_point(int k) const {
  if (axes_ > 0) return index_at(uniform_point(box_, axes_, side_, k));
  Index t{};
  std::copy_n(function_.set.points.begin() + k * function_.indices, function_.indices, t.begin());
  return t;
}

Index MatrixFunction::spread_position(unsigned k) const {
  if (!set.box.empty()) return index_at(halton_position(indices, k));
  const std::ptrdiff_t last = std::ssize(set.points) / indices - 1;
  const std::ptrdiff_t point = std::lround(halton_position(1, k)[0] * static_cast<double>(last));
  Index t{};
  std::copy_n(set.points.begin() + point * indices, indices, t.begin());
  return t;
}

Index MatrixBound::point_at(Index position) const {
  for (int i = 0; i < axes_; ++i) position[i] = between(box_.lower[i], box_.upper[i], position[i]);
  return position;
}

Index MatrixBound::position_of(Index t) const {
  for (int i = 0; i < axes_; ++i)
    t[i] = box_.half_width(i) > 0 ? 0.5 * (t[i] - box_.lower[i]) / box_.half_width(i) : 0;
  return t;
}

std::vector<double> MatrixBound::take(std::span<const double> x) {
  x_.assign(x.begin(), x.end());
  entries_.bind(parameters_, x.data());
  std::vector<double> terms(function_.order);
  for (int k = 0; k < grid_size(); k += grid_size() / 16 + 1) {
    entries_.run_at(grid_point(k).data());
    for (int i = 0; i < function_.order; ++i)
      terms[i] = std::max(terms[i], entries_.output(triangle(function_.order) + i));
  }
  return terms;
}

bool MatrixBound::evaluate_at(const Index& t, bool scaled) {
  const int order = function_.order;
  entries_.run_at(t.data());
  square_.assign(std::size_t{1} * order * order, 0.0);
  for (int i = 0, k = 0; i < order; ++i) {
    for (int j = i; j < order; ++j)
      square_[i * order + j] = entries_.output(k++) * (scaled ? scales_[i] * scales_[j] : 1);
  }
  return std::all_of(square_.begin(), square_.end(), [](double value) { return std::isfinite(value); });
}

double MatrixBound::margin(const Index& t) {
  if (evaluate_at(t, true)) return eigendecompose(square_, function_.order)[0];
  std::vector<std::string> parts;
  for (int i = 0; i < function_.indices; ++i)
    parts.push_back(fmt::format("{} = {:.6g}", function_.set.names[i], t[i]));
  outcome_.undefined = fmt::format("{} is undefined at {}", function_.set.label, fmt::join(parts, ", "));
  return 0;
}

void MatrixBound::note_violation(const Index& t) {
  if (!evaluate_at(t, false)) return;
  factor_ = square_;
  if (!cholesky(factor_.data(), function_.order))
    outcome_.violation = std::max(outcome_.violation, -eigendecompose(square_, function_.order)[0]);
}

std::vector<std::vector<double>> MatrixBound::violated_directions(const Index& t) {
  const int order = function_.order;
  evaluate_at(t, true);
  std::vector<std::vector<double>> all;
  for (const double value : eigendecompose(square_, order)) {
    if (!(value < -violated_share)) break;
    const double* own = &square_[all.size() * order];
    std::vector<double>& v = all.emplace_back(order);
    const double largest = largest_magnitude(scales_.data(), order);
    for (int i = 0; i < order; ++i) v[i] = own[i] * (scales_[i] / largest);
    const double length = std::sqrt(dot(v, v));
    for (double& entry : v) entry /= length;
  }
  return all;
}

Index MatrixBound::descend(Maximum::Violation peak) {
  climb([&](const BoxPoint& t) { return -margin(index_at(t)); }, box_, axes_, peak, rough_climb);
  return index_at(peak.t);
}

void MatrixBound::search_grid() {
  std::vector<double> values(grid_size());
  for (int k = 0; k < grid_size(); ++k) {
    if (k % 256 == 0) checkpoint();
    values[k] = -margin(grid_point(k));
    if (values[k] > 0) note_violation(grid_point(k));
  }
  for (const int k : grid_peaks(values, axes_, side_, violated_share, most_matrix_peaks)) {
    Index t = grid_point(k);
    if (axes_ > 0) t = descend({{t[0], t[1], t[2]}, values[k], 1.0 / side_});
    margin(t) < -violated_share ? outcome_.peaks.push_back(t) : note_violation(t);
  }
}

// E lies within a remainder R of its tangent at the centre, or else of its value there. The sums of the rows
// of |R| outweigh R.
double MatrixBound::bound_remainders(const Box& box, int lane, bool second_order) {
  const int order = function_.order;
  remainders_.assign(order, 0.0);
  for (int i = 0, first = 0; i < order; ++i) {
    for (int j = i; j < order; ++j, first += 1 + axes_ + triangle(axes_)) {
      const Interval range = over_boxes_.output(first)[lane];
      double remainder = second_order ? 0 : range.hi - range.lo;
      for (int a = 0, d = first + 1 + axes_; a < axes_ && second_order; ++a) {
        for (int b = a; b < axes_; ++b)
          remainder += (a == b ? 0.5 : 1) * box.half_width(a) * box.half_width(b) *
                       over_boxes_.output(d++)[lane].magnitude();
      }
      remainders_[i] += remainder * scales_[i] * scales_[j];
      if (i != j) remainders_[j] += remainder * scales_[i] * scales_[j];
    }
  }
  return std::accumulate(remainders_.begin(), remainders_.end(), 0.0);
}

// The smallest eigenvalue is concave, so the tangent is lowest at a corner.
bool MatrixBound::holds_with_remainder(const Box& box, int lane, bool second_order) {
  const int order = function_.order;
  bound_remainders(box, lane, second_order);
  for (unsigned corner = 0; corner < (second_order ? 1U << static_cast<unsigned>(axes_) : 1); ++corner) {
    factor_.assign(std::size_t{1} * order * order, 0.0);
    for (int i = 0, first = 0; i < order; ++i) {
      for (int j = i; j < order; ++j, first += 1 + axes_ + triangle(axes_)) {
        double value = at_centres_.output(first)[lane];
        for (int a = 0; a < axes_ && second_order; ++a) {
          const double side = (corner >> static_cast<unsigned>(a) & 1U) == 0 ? -1 : 1;
          value += side * box.half_width(a) * at_centres_.output(first + 1 + a)[lane];
        }
        factor_[i * order + j] = value * scales_[i] * scales_[j] + (i == j ? 1 - remainders_[i] : 0);
      }
    }
    if (!cholesky(factor_.data(), order)) return false;
  }
  return true;
}

// The function is minus the margin, which may reach 1. Once it has a peak, the rest needs no bound.
void MatrixBound::enclose(std::span<const Box> boxes, std::span<Enclosure> enclosures) {
  run_on(boxes, axes_, at_centres_, over_boxes_);
  for (int k = 0; k < std::ssize(boxes); ++k) {
    const Box& box = boxes[k];
    Enclosure& own = enclosures[k] = {.range = {0, 1}, .hessian = {unknown}};
    if (outcome_.peaks.size() == most_matrix_peaks || holds_with_remainder(box, k, true) ||
        holds_with_remainder(box, k, false))
      continue;
    const BoxPoint centre{box.centre(0), box.centre(1), box.centre(2)};
    const double value = -margin(index_at(centre));
    if (value > violated_share) {
      outcome_.peaks.push_back(descend({centre, value, box.share_of(box_)}));
    } else if (outcome_.undefined.empty()) {
      own.range.hi = value + bound_remainders(box, k, false);
    }
  }
}

void MatrixBound::subdivide() {
  at_centres_.bind(parameters_, x_.data());
  over_boxes_.bind(parameters_, x_.data());
  Maximum found;
  BranchAndBound().maximise([this](auto boxes, auto enclosures) { enclose(boxes, enclosures); }, box_, axes_,
                            {.slack = 1, .limit = 1}, most_pieces, found);
  outcome_.proved = found.proved;
}

void MatrixBound::begin(std::span<const double> allowed) {
  outcome_ = {};
  scales_.clear();
  for (const double own : allowed) scales_.push_back(1 / std::sqrt(own));
}

MatrixBound::Outcome MatrixBound::prove(std::span<const double> allowed, const Index& lowest) {
  begin(allowed);
  note_violation(lowest);
  subdivide();
  return outcome_;
}

MatrixBound::Outcome MatrixBound::test(std::span<const double> allowed, bool prove) {
  begin(allowed);
  search_grid();
  if (prove && outcome_.peaks.empty() && axes_ > 0) subdivide();
  for (const Index& t : outcome_.peaks) note_violation(t);
  return outcome_;
}

}  // namespace siplog
