#include "barrier/finite_problem.hpp"

#include "condition/conditioner.hpp"

namespace siplog {
namespace {

/// Equalities whose scaled rows are this nearly dependent say the same thing.
constexpr double dependent_equality = 1e-11;
/// An exponent above this is relaxed, since Newton's method lowers it by only 1 a step.
constexpr double largest_exponent = 20;

/// The operands of a call that have to keep their signs, or for an exponential to stay small.
std::vector<int> limited_operands(const Composition& function, const Composition::Call& call) {
  if (call.op == Op::log || call.op == Op::sqrt || call.op == Op::exp) return {call.a};
  if (call.op == Op::divide) return {call.b};
  if (call.op == Op::relative_entropy) return {call.a, call.b};
  if (call.op != Op::power) return {};
  const Composition::Sum& exponent = function.sums[call.b];
  const Wide power = exponent.affine.constant;
  return exponent.varies() || power < 0 || power != std::floor(power) ? std::vector{call.a}
                                                                      : std::vector<int>();
}

FiniteProblem::Inequality at_most_zero(Affine form) {
  FiniteProblem::Inequality inequality;
  inequality.g.sums.push_back({std::move(form)});
  return inequality;
}

bool varies(const Composition& g) { return !g.is_affine() || g.sums[0].varies(); }

}  // namespace

Wide value_at(const Composition& g, const Wide* x, WideVector& values) {
  g.take_point(x, values);
  Wide value = g.complete(values);
  for (const Composition::Norm norm : g.norms) value += Composition::length(norm, values);
  return value;
}

Affine tangent_at(const Composition& g, const WideVector& x) {
  WideVector values;
  WideVector adjoints;
  const Wide value = value_at(g, x.data(), values);
  g.adjoints(values, adjoints);
  for (const Composition::Norm norm : g.norms) {
    const Wide length = Composition::length(norm, values);
    for (int j = norm.first; j < norm.end; ++j) adjoints[j] = length > 0 ? values[j] / length : 0;
  }
  Affine tangent;
  for (int j = 0; j < g.size(); ++j) {
    for (const auto& [i, slope] : g.sums[j].affine.slopes)
      tangent.slopes.emplace_back(i, adjoints[j] * slope);
  }
  tangent.constant = value - tangent.rate(x.data());
  return tangent;
}

WideVector FiniteProblem::Block::at(const Wide* point, bool direction) const {
  WideVector square(std::size_t{1} * order * order);
  for (const auto& [i, j, form] : entries)
    square[i * order + j] = square[j * order + i] += direction ? form.rate(point) : form.at(point);
  return square;
}

WideVector FiniteProblem::Block::terms(const Wide* point, bool direction) const {
  WideVector square(std::size_t{1} * order * order);
  for (const auto& [i, j, form] : entries)
    square[i * order + j] = square[j * order + i] +=
        form.terms(point) + (direction ? 0 : std::abs(form.constant));
  return square;
}

FiniteProblem::FiniteProblem(Instance& instance, std::span<const FeasibilityTest::Peak> peaks,
                             Purpose purpose, Origin origin)
    : n(instance.model().functions.variables()),
      row_sizes(instance.model().rows.size()),
      model_(&instance.model()),
      data_(instance.data()),
      purpose_(purpose) {
  const Functions& functions = model_->functions;
  const double* start = &instance[model_->tables.record.x];
  start_.assign(start, start + n);
  start_.push_back(0);
  x = start_;
  f = purpose == Purpose::optimum ? functions.objective(data_) : Composition{.sums = {Composition::Sum{}}};
  for (int r = 0; r < model_->tables.row_count; ++r) {
    const int source = model_->checks[r].source;
    const std::vector<int>& unproved = instance.unproved();
    convex_rows.push_back(model_->source_of(r).declared_convex ||
                          std::find(unproved.begin(), unproved.end(), source) == unproved.end());
    if (source >= functions.rows() || (purpose != Purpose::optimum && !convex_rows.back())) continue;
    std::vector<Index> points = spread_points(instance, model_->rows[r]);
    for (const FeasibilityTest::Peak& peak : peaks) {
      if (peak.row == r) points.push_back(peak.t);
    }
    for (const Index& t : points) {
      Composition g = functions.row(source, data_, t.data());
      if (model_->rows[r].equality) {
        equalities.push_back(std::move(g.sums[0].affine));
      } else if (varies(g) || !(g.sums[0].affine.constant <= 0)) {
        inequalities.push_back({std::move(g), r, t});
      }
    }
  }
  for (int b = 0; b < model_->tables.block_count; ++b)
    blocks.push_back({model_->blocks[b].order, model_->blocks[b].logdet, functions.block(b, data_)});

  // A start that the user gave may choose among local optima, and a callback's domain is unknown.
  const auto has_start = [](const Statement::Hint& hint) { return hint.start >= 0; };
  const bool chosen =
      !instance.unproved().empty() && std::any_of(model_->hints.begin(), model_->hints.end(), has_start);
  std::vector<Affine> tangents;
  for (const Inequality& inequality : inequalities) {
    if (origin != Origin::at_x || inequality.g.is_affine()) continue;
    Affine tangent = tangent_at(inequality.g, x);
    if (std::isfinite(static_cast<double>(std::exchange(tangent.constant, 0))))
      tangents.push_back(std::move(tangent));
  }
  condition(!chosen && origin == Origin::middle && model_->callbacks.empty(), tangents);

  const Affine minus_theta{.slopes = {{n, -1}}};
  std::vector<Inequality> domains{at_most_zero(minus_theta)};
  x[n] = 1;
  relax_operands(f, domains);
  objective_has_domain = domains.size() > 1;
  for (Inequality& inequality : inequalities) {
    relax_operands(inequality.g, domains);
    row_sizes[inequality.row] = std::max(row_sizes[inequality.row], size_of(inequality.g));
  }
  for (Inequality& inequality : inequalities) relax(inequality);
  std::move(domains.begin(), domains.end(), std::back_inserter(inequalities));
  for (Block& block : blocks) relax(block);
}

void FiniteProblem::condition(bool centre, const std::vector<Affine>& tangents) {
  Stack stack(n);
  for (int j = 0; j + 1 < f.size(); ++j) stack.add(f.sums[j].affine, stack.add_groups(1));
  for (int k = 0, first = 0; k < std::ssize(inequalities); ++k) {
    if (k == 0 || inequalities[k].row != inequalities[k - 1].row) first = stack.add_groups(0);
    stack.add(inequalities[k].g, first);
  }
  for (const Block& block : blocks) {
    for (const MatrixEntry& entry : block.entries) stack.add(entry.form, stack.add_groups(1));
  }
  // The equalities, the tangents and the objective's linear part help to find the units, but have no middle.
  const int groups = stack.add_groups(0);
  for (const Affine& equality : equalities) stack.add(equality, stack.add_groups(1));
  for (const Affine& tangent : tangents) stack.add(tangent, stack.add_groups(1));
  stack.add(f.sums.back().affine, stack.add_groups(1));
  // Steep functions may be all that ties some variables to the others, so their constants give the sizes.
  unit = stack.equilibrate(!model_->convexity->is_conic());

  Matrix G = Matrix::Zero(std::ssize(equalities), n);
  Vector inverse_norms(G.rows());
  for (int r = 0; r < G.rows(); ++r) {
    for (const auto& [i, slope] : equalities[r].slopes) G(r, i) = static_cast<double>(slope) * unit[i];
    inverse_norms[r] = G.row(r).norm() > 0 ? 1 / G.row(r).norm() : 1;
  }
  const RowSpace space = row_space(inverse_norms.asDiagonal() * G, dependent_equality);
  right_inverse = unit.asDiagonal() * space.right_inverse * inverse_norms.asDiagonal();
  const Whitening whitening = whiten(stack.rows(groups) * space.null, true);
  basis = unit.asDiagonal() * (space.null * whitening.inverse);

  double distance = 0;
  // The middle minimises the squares of the scaled forms. A second pass makes up for round-off.
  for (int pass = 0; pass < 2; ++pass) {
    restore_equalities(x.data(), false);
    distance = std::max(distance, narrowed(x).head(n).cwiseQuotient(unit).norm());
    const Vector along = whitening.orthonormal.transpose() * stack.shortfalls(x.data(), groups);
    const Vector move = basis * along;
    for (int i = 0; i < n && centre; ++i) x[i] += move[i];
  }
  restore_equalities(x.data(), false);
  // Boundaries that all meet in one point give no length. Then it is what keeps x at about its size.
  length = stack.shortfalls(x.data(), groups).norm();
  if (!(length > round_off_share * distance)) length = (distance > 0 ? distance : 1) * whitening.smallest;
  for (const Block& block : blocks) lengthen_for(block);
  for (int r = 0; r < G.rows(); ++r) row_sizes[r] = length / inverse_norms[r];
}

// An entry with no slope is in no stack, but the diagonal has to grow until it outweighs that.
void FiniteProblem::lengthen_for(const Block& block) {
  std::vector<double> values(block.order);
  std::vector<double> slopes(block.order);
  for (const auto& [i, j, form] : block.entries) {
    if (i != j) continue;
    values[i] = std::abs(static_cast<double>(form.at(x.data())));
    slopes[i] = reach(form) / length;
  }
  for (const auto& [i, j, form] : block.entries) {
    const auto diagonal = [&](int k) { return values[k] + slopes[k] * length; };
    if (i == j || !form.slopes.empty() || slopes[i] * diagonal(j) + slopes[j] * diagonal(i) == 0) continue;
    while (diagonal(i) * diagonal(j) < form.constant * form.constant && length < 1e100) length *= 2;
  }
}

void FiniteProblem::restore_equalities(Wide* point, bool direction) const {
  Vector residual(std::ssize(equalities));
  for (int pass = 0; pass < 2 && !equalities.empty(); ++pass) {
    for (int r = 0; r < residual.size(); ++r)
      residual[r] = static_cast<double>(direction ? equalities[r].rate(point) : equalities[r].at(point));
    const Vector move = right_inverse * residual;
    for (int i = 0; i < n; ++i) point[i] -= move[i];
  }
}

double FiniteProblem::reach(const Affine& form) const {
  Vector slopes = Vector::Zero(basis.cols());
  double in_units = 0;
  for (const auto& [i, slope] : form.slopes) {
    if (i == n) continue;
    slopes += static_cast<double>(slope) * basis.row(i);
    in_units = std::max(in_units, std::abs(static_cast<double>(slope)) * unit[i]);
  }
  // A form that the equalities hold constant still has a size.
  return length * std::max(slopes.norm(), 0.01 * in_units);
}

void FiniteProblem::relax_operands(Composition& function, std::vector<Inequality>& domains) {
  std::vector<bool> relaxed(function.sums.size());
  WideVector values;
  bool current = false;
  std::vector<Composition::Call> calls;
  for (const Composition::Sum& sum : function.sums)
    calls.insert(calls.end(), sum.calls.begin(), sum.calls.end());
  for (const Composition::Call& call : calls) {
    for (const int j : limited_operands(function, call)) {
      if (relaxed[j] || !function.sums[j].varies()) continue;
      Affine& form = function.sums[j].affine;
      const bool affine = function.sums[j].calls.empty();
      if (!affine && !std::exchange(current, true)) value_at(function, x.data(), values);
      const Wide value = affine ? form.at(x.data()) : values[j];
      if (call.op == Op::exp && !(value > largest_exponent && theta() == 1)) continue;
      if (call.op != Op::exp && !affine && (value > 0 || call.op == Op::divide)) continue;
      const bool may_be_negative =
          call.op == Op::divide || (call.op == Op::power && !function.sums[call.b].varies() &&
                                    std::fmod(function.sums[call.b].affine.constant, 1) == 0);
      const Wide sign = may_be_negative && form.at(start_.data()) < 0 ? -1 : 1;
      const Wide size = std::abs(value) + reach(form);
      form.slopes.emplace_back(n, call.op == Op::exp ? -value : 2 * sign * (size > 0 ? size : 1));
      relaxed[j] = true;
      current = false;
      relaxed_exponent = relaxed_exponent || call.op == Op::exp;
      if (call.op == Op::exp || !affine) continue;
      Affine negated = form;
      for (auto& slope : negated.slopes) slope.second *= -sign;
      negated.constant *= -sign;
      domains.push_back(at_most_zero(std::move(negated)));
    }
  }
}

// Its value and its change over the length: to first order, or else as all its forms move.
double FiniteProblem::size_of(const Composition& g) const {
  WideVector point = x;
  point[n] = 1;
  WideVector values;
  WideVector adjoints;
  Wide size = std::abs(value_at(g, point.data(), values));
  g.adjoints(values, adjoints);
  for (const Composition::Norm norm : g.norms) std::fill(&adjoints[norm.first], &adjoints[norm.end], 1);
  for (int j = 0; j < g.size(); ++j) size += std::abs(adjoints[j]) * reach(g.sums[j].affine);
  if (size == 0) {
    g.take_point(point.data(), values);
    for (int j = 0; j < g.size(); ++j) values[j] += reach(g.sums[j].affine);
    size = std::abs(g.complete(values));
  }
  return size > 0 ? 2 * static_cast<double>(size) : 0;
}

// All points of a row gain the same, so that the relaxed row is as smooth in t as the user's.
void FiniteProblem::relax(Inequality& inequality) {
  double& size = row_sizes[inequality.row];
  if (size == 0) size = size_of(inequality.g);
  if (size == 0) size = 1;
  inequality.g.sums.back().affine.slopes.emplace_back(n, -size);
}

// With scales d such that each entry's size is at most d_i d_j, (order + 1) d^2 dominates the diagonal.
void FiniteProblem::relax(Block& block) const {
  std::vector<double> entry_sizes;
  std::vector<double> scale(block.order);
  for (const auto& [i, j, form] : block.entries) {
    entry_sizes.push_back(std::abs(static_cast<double>(form.at(x.data()))) + reach(form));
    if (i == j) scale[i] = std::sqrt(entry_sizes.back());
  }
  const double largest = *std::max_element(scale.begin(), scale.end());
  for (double& own : scale) own = own > round_off_share * largest ? own : (largest > 0 ? largest : 1);
  std::vector<double> excess(block.order, 1.0);
  for (std::size_t e = 0; e < block.entries.size(); ++e) {
    const int i = block.entries[e].i;
    const int j = block.entries[e].j;
    for (const int k : {i, j}) excess[k] += entry_sizes[e] / (scale[i] * scale[j]);
  }
  for (int i = 0; i < block.order; ++i) {
    block.sizes.push_back(excess[i] * scale[i] * scale[i]);
    block.entries.push_back({i, i, {{{n, block.sizes[i]}}}});
  }
}

WideVector FiniteProblem::rounded() const {
  WideVector point(n + 1);
  for (int i = 0; i < n; ++i) point[i] = static_cast<double>(x[i]);
  return point;
}

bool FiniteProblem::is_interior(std::size_t first) const {
  WideVector values;
  const auto holds = [&](const Inequality& one) { return value_at(one.g, x.data(), values) < 0; };
  return std::isfinite(value_at(f, x.data(), values)) &&
         std::all_of(inequalities.begin() + static_cast<std::ptrdiff_t>(first), inequalities.end(), holds);
}

double FiniteProblem::add_point(int row, const Index& t, bool always) {
  if (purpose_ != Purpose::optimum && !convex_rows[row]) return 0;
  Inequality added{model_->functions.row(model_->checks[row].source, data_, t.data()), row, t};
  std::vector<Inequality> domains;
  relax_operands(added.g, domains);
  relax(added);
  WideVector values;
  const Wide violation = value_at(added.g, x.data(), values);
  const Affine& linear = added.g.sums.back().affine;
  const Wide round_off = round_off_share / 8 * (linear.terms(x.data()) + std::abs(linear.constant));
  if (violation <= round_off && !always) return 0;
  inequalities.push_back(std::move(added));
  std::move(domains.begin(), domains.end(), std::back_inserter(inequalities));
  return static_cast<double>(violation) / row_sizes[row];
}

double FiniteProblem::barrier_order() const {
  std::size_t order = 2 * f.norms.size();
  for (const Inequality& inequality : inequalities) order += 1 + 2 * inequality.g.norms.size();
  for (const Block& block : blocks) order += block.order;
  return static_cast<double>(order);
}

}  // namespace siplog
