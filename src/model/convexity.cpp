#include "model/convexity.hpp"

#include <fmt/format.h>

#include "algebra/dense.hpp"
#include "siplog/result.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

/// A proof gives up after so many pieces of a box.
constexpr int most_proof_pieces = 400;
/// Q may be indefinite by this share of its diagonal, which is the round-off of A'A.
constexpr double quadratic_round_off = 1e-12;

using IndexBox = std::array<Interval, max_indices>;

IndexBox centre_of(IndexBox box) {
  for (Interval& side : box) side.lo = side.hi = 0.5 * (side.lo + side.hi);
  return box;
}

}  // namespace

CurvedFunction::CurvedFunction(Graph& graph, NodeId expression, const KnownSigns& signs,
                               const Statement::Row* row)
    : tree(graph, expression) {
  signs.bound(tree, row);
  varying_parts = tree.varying_parts(graph);
  for (const StatedTree::Sum& sum : tree.sums) {
    for (const StatedTree::Atom& atom : sum.atoms) {
      const auto may_be_negative = [](const StatedTree::Operand& one) {
        return !one.number.is_constant() || one.number.number < 0;
      };
      const bool has_exponents = atom.kind == AtomKind::power || atom.kind == AtomKind::monomial;
      has_poles = has_poles ||
                  (has_exponents && std::any_of(atom.operands.begin(), atom.operands.end(), may_be_negative));
    }
  }
}

AtomTree<Wide> CurvedFunction::at(const double* parameters, const double* t) const {
  Evaluator<Wide> parts(varying_parts);
  parts.bind(parameters).run_at(t);
  std::size_t k = 0;
  return tree.mapped([&](Coefficient number) { return number.number + parts.output(k++); });
}

std::vector<Behaviour> CurvedFunction::behaviour(const double* parameters, const Interval* box,
                                                 std::span<const Bounds> variables) const {
  checkpoint();
  // The second lane has the box's centre alone, so its width is round-off.
  Evaluator<BoxLanes> parts(varying_parts);
  parts.bind(parameters);
  for (const int i : varying_parts.indices) {
    const double centre = 0.5 * (box[i].lo + box[i].hi);
    parts.index(i).set(0, box[i]);
    parts.index(i).set(1, {centre, centre});
  }
  parts.run(2);
  std::size_t k = 0;
  const auto bounds_of = [&](Coefficient number) {
    const BoxLanes& part = parts.output(k++);
    if (!part[0].bounded()) return Bounds{};
    const Bounds sum = Bounds{number.number, number.number} + Bounds{part.lo[0], part.hi[0]};
    const double round_off = 4 * (part.hi[1] - part.lo[1]);
    return Bounds{std::abs(sum.lo) <= round_off ? 0 : sum.lo, std::abs(sum.hi) <= round_off ? 0 : sum.hi};
  };
  return behaviour_of(tree.mapped(bounds_of), variables);
}

bool CurvedFunction::is_conic() const {
  const auto is_conic_atom = [&](const StatedTree::Atom& atom) {
    const Coefficient exponent = atom.operands[0].number;
    const bool square = atom.kind == AtomKind::power && exponent.is_constant() && exponent.number == 2;
    return (square || atom.kind == AtomKind::product || atom.kind == AtomKind::norm || atom.op == Op::log) &&
           std::all_of(atom.operands.begin(), atom.operands.end(),
                       [&](const auto& operand) { return tree.sums[operand.sum].atoms.empty(); });
  };
  return std::all_of(tree.sums.back().atoms.begin(), tree.sums.back().atoms.end(), is_conic_atom);
}

Convexity::Convexity(Statement& statement, std::span<const int> curved)
    : statement_(statement), variables_(statement.variables() - (statement.lift < 0 ? 0 : 1)) {
  const auto signs = [&] {
    if (!signs_) signs_ = std::make_unique<KnownSigns>(statement);
  };
  for (const int row : curved) {
    const bool opaque =
        row == objective ? statement.callback || statement.quartic != 0 : bool{statement.rows[row].callback};
    proofs_[row] = opaque ? Proof::none : Proof::always;
    if (row == objective && statement.quadratic >= 0 && !opaque) proofs_[row] = Proof::for_each_instance;
    if (opaque || (row == objective && statement.quadratic >= 0)) continue;
    signs();
    functions_[row] = claims_.size();
    add_claim(statement.graph, row, row == objective ? statement.objective : statement.rows[row].g, false);
  }
  for (int row = 0; row < std::ssize(statement.rows); ++row) {
    for (const NodeId factor : statement.rows[row].abs_factors) {
      signs();
      add_claim(statement.graph, row, factor, true);
    }
  }
  if (claims_.empty()) return;
  const std::vector<double> any_parameters(statement.parameters, not_a_number);
  const std::vector<Bounds> variables = signs_->variable_bounds(any_parameters.data());
  for (Claim& claim : claims_) {
    const bool reads_parameters = signs_->bounds_read_parameters() ||
                                  !claim.function.varying_parts.parameters.empty() ||
                                  !claim.ends.parameters.empty();
    claim.proof = reads_parameters ? Proof::for_each_instance : Proof::none;
    if (holds(claim, any_parameters.data(), variables)) claim.proof = Proof::always;
    proofs_[claim.row] = std::max(proofs_[claim.row], claim.proof);
  }
}

void Convexity::add_claim(Graph& graph, int row, NodeId expression, bool of_sign) {
  const Statement::Row* stated = row == objective ? nullptr : &statement_.rows[row];
  std::vector<NodeId> ends;
  for (std::size_t i = 0; stated != nullptr && i < stated->box.size(); ++i)
    ends.insert(ends.end(), {stated->box[i].first, stated->box[i].second});
  claims_.push_back({row, of_sign, {graph, expression, *signs_, stated}, {graph, ends}});
}

bool Convexity::holds(const Claim& claim, const double* parameters, std::span<const Bounds> variables) const {
  const auto holds_on = [&](const IndexBox& box) {
    const Behaviour found = claim.function.behaviour(parameters, box.data(), variables).back();
    return claim.of_sign ? found.range.nonnegative() : found.convex;
  };
  IndexBox whole;
  whole.fill(unknown);
  if (holds_on(whole)) return true;
  const std::vector<int>& indices = claim.function.varying_parts.indices;
  if (indices.empty()) return false;

  const Statement::Row& row = statement_.rows[claim.row];
  for (std::size_t first = 0; first < row.points.size(); first += row.names.size()) {
    for (const int i : indices) whole[i] = {row.points[first + i], row.points[first + i]};
    if (!holds_on(whole)) return false;
  }
  if (row.box.empty()) return true;

  Evaluator ends(claim.ends);
  ends.bind(parameters);
  for (const int i : indices) whole[i] = {ends.output(2 * i), ends.output(2 * i + 1)};
  std::vector<std::pair<IndexBox, std::size_t>> pieces{{whole, 0}};
  for (int tried = 0; !pieces.empty(); ++tried) {
    auto [box, depth] = pieces.back();
    pieces.pop_back();
    if (holds_on(box)) continue;
    if (tried >= most_proof_pieces || !holds_on(centre_of(box))) return false;
    const int axis = indices[depth % indices.size()];
    pieces.emplace_back(box, depth + 1);
    pieces.back().first[axis].lo = box[axis].hi = centre_of(box)[axis].lo;
    pieces.emplace_back(box, depth + 1);
  }
  return true;
}

const CurvedFunction* Convexity::function(int row) const {
  const auto found = functions_.find(row);
  return found == functions_.end() ? nullptr : &claims_[found->second].function;
}

bool Convexity::is_conic() const {
  return std::all_of(claims_.begin(), claims_.end(),
                     [](const Claim& claim) { return claim.of_sign || claim.function.is_conic(); });
}

bool Convexity::has_semidefinite_quadratic(const double* parameters) const {
  const std::ptrdiff_t n = variables_;
  std::vector<double> Q(parameters + statement_.quadratic, parameters + statement_.quadratic + n * n);
  for (std::ptrdiff_t i = 0; i < n; ++i) Q[i * n + i] = (1 + quadratic_round_off) * Q[i * n + i] + tiny;
  return cholesky(Q.data(), n);
}

std::vector<int> Convexity::unproved(const double* parameters) const {
  std::vector<int> rows;
  for (const auto& [row, proof] : proofs_) {
    const bool by_array = row == objective && statement_.quadratic >= 0;
    if (proof == Proof::none || (by_array && !has_semidefinite_quadratic(parameters))) rows.push_back(row);
  }
  std::vector<Bounds> variables;
  for (const Claim& claim : claims_) {
    if (claim.proof != Proof::for_each_instance) continue;
    if (variables.empty()) variables = signs_->variable_bounds(parameters);
    if (!holds(claim, parameters, variables)) rows.push_back(claim.row);
  }
  return rows;
}

std::string Convexity::describe_unproved(int row) const {
  return fmt::format("{} is not proved convex, {}",
                     row == objective ? statement_.objective_label : statement_.rows[row].label,
                     not_proved_convex);
}

}  // namespace siplog
