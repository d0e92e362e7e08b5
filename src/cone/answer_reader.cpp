#include "cone/answer_reader.hpp"

#include "algebra/dense.hpp"
#include "certify/allowances.hpp"
#include "cone/cuts.hpp"

namespace siplog {
namespace {

/// Points that merge may move this many times sqrt(tol) of their mean spacing, which changes slopes by about
/// tol.
constexpr double merging_reach = 3;

void read_numbers(Strided from, int count, std::vector<double>& to) {
  to.resize(count);
  for (int i = 0; i < count; ++i) to[i] = from[i];
}

Index index_at(Strided from, int indices) {
  Index t{};
  for (int i = 0; i < indices; ++i) t[i] = from[i];
  return t;
}

/// A packed dual matrix has its off-diagonal entries doubled. The square's rows lie `stride` apart.
void unpack_dual(Strided packed, int order, double* square, std::ptrdiff_t stride) {
  for (int i = 0, r = 0; i < order; ++i) {
    for (int j = i; j < order; ++j)
      square[i * stride + j] = square[j * stride + i] = (i == j ? 1 : 0.5) * packed[r++];
  }
}

}  // namespace

AnswerReader::AnswerReader(const ConeProgram& program, const ConePacket& packet, double tol)
    : program_(program), packet_(packet), tol_(tol) {
  if (program.indexed) proof_.emplace(*program.indexed);
}

bool AnswerReader::conclude(const Task& task, ConeVerdict verdict, Strided slot,
                            std::vector<double>& refutation) {
  Result& result = *task.result;
  result.iterations = static_cast<int>(slot[packet_.iterations]);
  read_numbers(slot + packet_.x, program_.stated_variables, result.x);
  if (verdict == ConeVerdict::optimal) return take_optimum(task, slot, refutation);
  if (verdict == ConeVerdict::unbounded) take_ray(task, slot);
  if (verdict == ConeVerdict::out_of_iterations) result.status = Status::iteration_limit;
  if (verdict == ConeVerdict::infeasible) {
    result.status = Status::infeasible;
    result.message = proof_of_infeasibility;
    result.violation = result.residual = slot[packet_.violation];
    read_multipliers(slot, result);
  }
  return true;
}

bool AnswerReader::take_optimum(const Task& task, Strided slot, std::vector<double>& refutation) {
  Result& result = *task.result;
  IndexProof::Outcome outcome;
  if (proof_) {
    describe_sets(slot);
    const double room = promised_gap(tol_, slot[packet_.objective]) - slot[packet_.gap];
    outcome = proof_->run(task.parameters, result.x, tol_, std::min(slot[packet_.goal], room));
    if (!(outcome.holds && outcome.defined && outcome.cost <= room)) {
      write_refutation(outcome, refutation);
      return false;
    }
  }
  result.status = Status::solved;
  result.feasibility = outcome.proved ? Feasibility::proved : Feasibility::sampled;
  result.objective = (program_.maximize ? -1 : 1) * slot[packet_.objective];
  result.gap = slot[packet_.gap] + outcome.cost;
  result.violation = std::max(slot[packet_.violation], outcome.violation);
  result.residual = result.gap / (10 * at_least_one(result.objective));
  read_multipliers(slot, result);
  return true;
}

// An instance whose ray fails between the points has no answer.
void AnswerReader::take_ray(const Task& task, Strided slot) {
  Result& result = *task.result;
  std::vector<double> ray;
  read_numbers(slot + packet_.ray, program_.stated_variables, ray);
  int exponent = 0;
  std::frexp(largest_magnitude(ray.data(), std::ssize(ray)), &exponent);
  for (double& entry : ray) entry = std::ldexp(entry, -exponent);
  IndexProof::Outcome outcome;
  if (proof_) {
    describe_sets(slot);
    for (IndexProof::Constraint& constraint : proof_->constraints) constraint.prices = {0};
    outcome = proof_->run(task.parameters, result.x, tol_, 1);
    if (!(outcome.holds && outcome.proved && proof_->holds_along(task.parameters, result.x, ray, tol_)))
      return;
  }
  result.status = Status::unbounded;
  result.message = proof_of_unboundedness;
  result.residual = slot[packet_.violation];
  result.violation = std::max(result.residual, outcome.violation);
  result.ray = std::move(ray);
}

void AnswerReader::describe_sets(Strided slot) {
  auto constraint = proof_->constraints.begin();
  int next = packet_.sets;
  for (const IndexedSet& set : program_.sets) {
    const SetAnswer at(set, next);
    read_numbers(slot + at.prices, set.order, constraint->prices);
    constraint->size = slot[at.size];
    (constraint++)->lowest = index_at(slot + at.lowest, set.indices);
    next = at.end;
  }
}

void AnswerReader::write_refutation(const IndexProof::Outcome& outcome,
                                    std::vector<double>& refutation) const {
  refutation = {1.0, outcome.defined ? 0.0 : 1.0, outcome.holds ? 0.0 : 1.0};
  auto constraint = proof_->constraints.begin();
  for (const IndexedSet& set : program_.sets) {
    const std::vector<Index>& peaks = (constraint++)->peaks;
    const std::size_t end = refutation.size() + size_of_pins(set);
    const std::size_t count = std::min<std::size_t>(peaks.size(), most_new_pins(set));
    refutation.push_back(static_cast<double>(count));
    for (const Index& t : std::span(peaks).first(count))
      refutation.insert(refutation.end(), t.begin(), t.begin() + set.indices);
    refutation.resize(end);
  }
}

void AnswerReader::read_multipliers(Strided slot, Result& result) const {
  read_numbers(slot + packet_.z, program_.equalities, result.z);
  int next = packet_.y;
  for (const ConeTables::Inequality& one : program_.inequalities) {
    const double y = slot[next++];
    if (std::isnan(y)) continue;
    result.y.push_back(y);
    result.constraint.push_back(one.number);
    result.tau.insert(result.tau.end(), one.point.begin(), one.point.end());
    result.tau.resize(result.y.size() * program_.indices);
  }
  const std::ptrdiff_t order = program_.order;
  result.V.resize(order * order);
  for (const ConeTables::Block& block : program_.blocks) {
    if (block.diagonal < 0) continue;
    unpack_dual(slot + next, block.order, &result.V[block.diagonal * (order + 1)], order);
    next += triangle(block.order);
  }
  for (const IndexedSet& set : program_.sets) {
    const SetAnswer at(set, next);
    list_points(set, at, slot, result);
    next = at.end;
  }
}

// An optimum's points that close in on one contact become one.
void AnswerReader::list_points(const IndexedSet& set, const SetAnswer& at, Strided slot,
                               Result& result) const {
  const int m = set.order;
  std::vector<PointMultiplier> points;
  for (int k = 0; k < set.points; ++k) {
    if (std::isnan(slot[at.multiplier(k)])) continue;
    points.push_back({index_at(slot + at.index(k), set.indices), std::vector<double>(m * m)});
    unpack_dual(slot + at.multiplier(k), m, points.back().V.data(), m);
  }
  BoxPoint reach{};
  for (int i = 0; i < set.indices; ++i)
    reach[i] = merging_reach * std::sqrt(tol_) * slot[at.widths + i] / set.points;
  if (result.status == Status::solved) merge_neighbours(points, std::span(reach).first(set.indices));
  std::sort(points.begin(), points.end(), [](const auto& a, const auto& b) { return a.t < b.t; });
  if (set.kind == IndexedSet::Kind::block)
    return list_cuts(points, {set.number, set.indices, m, program_.indices}, result);
  for (const auto& [t, V] : points) {
    result.y.push_back(V[0]);
    result.constraint.push_back(set.number);
    result.tau.insert(result.tau.end(), t.begin(), t.begin() + set.indices);
    result.tau.resize(result.y.size() * program_.indices);
  }
}

}  // namespace siplog
