#include "search/matrix_bound.hpp"

#include <fmt/format.h>

#include "algebra/dense.hpp"
#include "algebra/eigenvalues.hpp"
#include "model/combination.hpp"
#include "model/structure.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

/// A point counts as violated beyond this share of what is allowed. The rest is for the remainders of the
/// proof.
constexpr double violated_share = 0.5;
constexpr std::size_t most_matrix_peaks = 6;
constexpr int most_pieces = 100'000;
/// A piece this narrow that has no bound lies around a gap, as sin(t) / t has at 0.
constexpr double narrowest_piece = 1e-11;
constexpr int descents = 24;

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
  entries = Evaluator(graph, roots);
  std::vector<NodeId> all;
  for (int k = 0; k < triangle(order) && !set.box.empty(); ++k) {
    for (const NodeId one : derivatives_in_t(graph, roots[k], indices)) all.push_back(one);
  }
  derivatives = Evaluator(graph, all);
  all.clear();
  for (const auto& [lower, upper] : set.box) all.insert(all.end(), {lower, upper});
  ends = Evaluator(graph, all);
}

MatrixBound::MatrixBound(const MatrixFunction& function, const double* parameters)
    : function_(function), parameters_(parameters) {
  std::vector<double> ends;
  function.ends.bind(parameters, nullptr, ends);
  for (std::size_t k = 0; k < function.ends.size(); k += 2)
    box_.emplace_back(ends[function.ends.output(k)], ends[function.ends.output(k + 1)]);
  side_ = box_.size() == 1 ? 65 : (box_.size() == 2 ? 17 : 9);
}

bool MatrixBound::is_empty() const {
  return std::any_of(box_.begin(), box_.end(), [](const auto& ends) { return !(ends.first <= ends.second); });
}

int MatrixBound::grid_size() const {
  return static_cast<int>(box_.empty() ? function_.set.points.size() / function_.indices
                                       : std::lround(std::pow(side_, box_.size())));
}

Index MatrixBound::grid_point(int k) const {
  Index t{};
  if (box_.empty())
    std::copy_n(function_.set.points.begin() + k * function_.indices, function_.indices, t.begin());
  for (std::size_t i = 0; i < box_.size(); ++i, k /= side_)
    t[i] = between(box_[i].first, box_[i].second, k % side_ / (side_ - 1.0));
  return t;
}

// Halton's sequence.
Index MatrixFunction::spread_position(unsigned k) const {
  const unsigned corners = 1U << std::max<std::size_t>(set.box.size(), 1);
  const auto position = [&](unsigned axis) {
    if (k < corners) return static_cast<double>(k >> axis & 1U);
    const unsigned base = std::array{2U, 3U, 5U}.at(axis);
    double sum = 0;
    double unit = 1;
    for (unsigned rest = k - corners + 1; rest > 0; rest /= base) sum += rest % base * (unit /= base);
    return sum;
  };
  Index t{};
  for (unsigned i = 0; i < set.box.size(); ++i) t[i] = position(i);
  const std::ptrdiff_t last = std::ssize(set.points) / indices - 1;
  if (set.box.empty())
    std::copy_n(set.points.begin() + std::lround(position(0) * static_cast<double>(last)) * indices, indices,
                t.begin());
  return t;
}

Index MatrixBound::point_at(Index position) const {
  for (std::size_t i = 0; i < box_.size(); ++i)
    position[i] = between(box_[i].first, box_[i].second, position[i]);
  return position;
}

Index MatrixBound::position_of(Index t) const {
  for (std::size_t i = 0; i < box_.size(); ++i)
    t[i] = box_[i].second > box_[i].first ? (t[i] - box_[i].first) / (box_[i].second - box_[i].first) : 0;
  return t;
}

std::vector<double> MatrixBound::take(std::span<const double> x) {
  function_.entries.bind(parameters_, x.data(), values_);
  function_.derivatives.bind(parameters_, x.data(), at_centre_);
  over_piece_.clear();
  for (const double value : at_centre_) over_piece_.push_back({value, value});
  std::vector<double> terms(function_.order);
  for (int k = 0; k < grid_size(); k += grid_size() / 16 + 1) {
    function_.entries.run(grid_point(k).data(), values_);
    for (int i = 0; i < function_.order; ++i)
      terms[i] = std::max(terms[i], values_[function_.entries.output(triangle(function_.order) + i)]);
  }
  return terms;
}

bool MatrixBound::evaluate_at(const Index& t, bool scaled) {
  const int order = function_.order;
  function_.entries.run(t.data(), values_);
  square_.assign(std::size_t{1} * order * order, 0.0);
  for (int i = 0, k = 0; i < order; ++i) {
    for (int j = i; j < order; ++j)
      square_[i * order + j] =
          values_[function_.entries.output(k++)] * (scaled ? scales_[i] * scales_[j] : 1);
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

// A compass search, from steps of this share of the box.
Index MatrixBound::descend(Index t, double share) {
  double lowest = margin(t);
  for (int pass = 0; pass < descents && !box_.empty(); ++pass) {
    const double before = lowest;
    for (std::size_t move = 0; move < 2 * box_.size(); ++move) {
      const auto [lower, upper] = box_[move / 2];
      Index trial = t;
      trial[move / 2] =
          std::clamp(t[move / 2] + (move % 2 == 0 ? share : -share) * (upper - lower), lower, upper);
      const double value = trial == t ? lowest : margin(trial);
      if (value < lowest) t = trial;
      lowest = std::min(lowest, value);
    }
    if (before - lowest <= 0.01 * std::abs(before)) share /= 3;
  }
  return t;
}

void MatrixBound::search_grid() {
  std::vector<double> values(grid_size());
  for (int k = 0; k < grid_size(); ++k) {
    if (k % 256 == 0) checkpoint();
    values[k] = margin(grid_point(k));
    if (values[k] < 0) note_violation(grid_point(k));
  }
  std::vector<std::pair<double, int>> lowest;
  for (int k = 0; k < grid_size(); ++k) {
    bool local = true;
    double promise = values[k];
    for (int i = 0, stride = 1; i < std::ssize(box_) && local; ++i, stride *= side_) {
      const int place = k / stride % side_;
      local = (place == 0 || values[k] < values[k - stride]) &&
              (place == side_ - 1 || values[k] <= values[k + stride]);
      promise -= std::max(values[place > 0 ? k - stride : k], values[place + 1 < side_ ? k + stride : k]) -
                 values[k];
    }
    if (local && promise < -violated_share) lowest.emplace_back(values[k], k);
  }
  std::sort(lowest.begin(), lowest.end());
  lowest.resize(std::min(lowest.size(), most_matrix_peaks));
  for (const auto& point : lowest) {
    const Index t = descend(grid_point(point.second), 0.5 / side_);
    margin(t) < -violated_share ? outcome_.peaks.push_back(t) : note_violation(t);
  }
}

// E lies within a remainder R of its tangent at the centre, or else of its value there. The smallest
// eigenvalue is concave, so the tangent is lowest at a corner; and the sums of the rows of |R| outweigh R.
bool MatrixBound::holds_with_remainder(const Piece& piece, bool second_order) {
  const int order = function_.order;
  const int indices = function_.indices;
  const int stride = 1 + indices + triangle(indices);
  const auto place = [&](int entry, int derivative) {
    return function_.derivatives.output(entry * stride + derivative);
  };
  remainders_.assign(order, 0.0);
  for (int i = 0, k = 0; i < order; ++i) {
    for (int j = i; j < order; ++j, ++k) {
      double remainder = second_order ? 0 : over_piece_[place(k, 0)].hi - over_piece_[place(k, 0)].lo;
      for (int a = 0, d = 1 + indices; a < indices && second_order; ++a) {
        for (int b = a; b < indices; ++b)
          remainder += (a == b ? 0.5 : 1) * piece.half_width[a] * piece.half_width[b] *
                       over_piece_[place(k, d++)].magnitude();
      }
      remainders_[i] += remainder * scales_[i] * scales_[j];
      if (i != j) remainders_[j] += remainder * scales_[i] * scales_[j];
    }
  }
  for (unsigned corner = 0; corner < (second_order ? 1U << box_.size() : 1); ++corner) {
    factor_.assign(std::size_t{1} * order * order, 0.0);
    for (int i = 0, k = 0; i < order; ++i) {
      for (int j = i; j < order; ++j, ++k) {
        double value = at_centre_[place(k, 0)];
        for (int a = 0; a < indices && second_order; ++a)
          value += ((corner >> static_cast<unsigned>(a) & 1U) == 0 ? -1 : 1) * piece.half_width[a] *
                   at_centre_[place(k, 1 + a)];
        factor_[i * order + j] = value * scales_[i] * scales_[j] + (i == j ? 1 - remainders_[i] : 0);
      }
    }
    if (!cholesky(factor_.data(), order)) return false;
  }
  return true;
}

bool MatrixBound::holds_on(const Piece& piece) {
  std::array<Interval, max_box_indices> t{};
  for (std::size_t i = 0; i < box_.size(); ++i) {
    t[i] = {std::max(piece.centre[i] - piece.half_width[i], box_[i].first),
            std::min(piece.centre[i] + piece.half_width[i], box_[i].second)};
  }
  function_.derivatives.run(piece.centre.data(), at_centre_);
  function_.derivatives.run(t.data(), over_piece_);
  return holds_with_remainder(piece, true) || holds_with_remainder(piece, false);
}

// Breadth first, so that what is left at the limit has been sampled evenly.
void MatrixBound::subdivide() {
  Piece whole{};
  for (std::size_t i = 0; i < box_.size(); ++i) {
    whole.centre[i] = 0.5 * (box_[i].first + box_[i].second);
    whole.half_width[i] = 0.5 * (box_[i].second - box_[i].first);
  }
  const auto share = [&](const Piece& piece, std::size_t i) {
    return whole.half_width[i] > 0 ? piece.half_width[i] / whole.half_width[i] : 0;
  };
  std::vector<Piece> pieces{whole};
  for (std::size_t next = 0; next < pieces.size() && outcome_.undefined.empty(); ++next) {
    if (next % 64 == 0) checkpoint();
    Piece piece = pieces[next];
    if (holds_on(piece)) continue;
    std::size_t axis = 0;
    for (std::size_t i = 1; i < box_.size(); ++i) axis = share(piece, i) > share(piece, axis) ? i : axis;
    const Index centre{piece.centre[0], piece.centre[1], piece.centre[2]};
    if (margin(centre) < -violated_share) {
      outcome_.peaks.push_back(descend(centre, 0.5 * share(piece, axis)));
      if (outcome_.peaks.size() == most_matrix_peaks) return;
    } else if (pieces.size() > most_pieces || share(piece, axis) < narrowest_piece) {
      outcome_.proved = false;
    } else {
      piece.half_width[axis] /= 2;
      for (const double side : {-1, 1}) {
        pieces.push_back(piece);
        pieces.back().centre[axis] += side * piece.half_width[axis];
      }
    }
  }
}

MatrixBound::Outcome MatrixBound::test(std::span<const double> allowed, bool prove) {
  outcome_ = {};
  scales_.clear();
  for (const double own : allowed) scales_.push_back(1 / std::sqrt(own));
  search_grid();
  if (prove && outcome_.peaks.empty() && !box_.empty()) subdivide();
  for (const Index& t : outcome_.peaks) note_violation(t);
  return outcome_;
}

}  // namespace siplog
