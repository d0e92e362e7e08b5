#include "cone/atom_cones.hpp"

#include "siplog/result.hpp"

namespace siplog {
namespace {

/// Exponents such as 1/3 add up to 1 only this nearly.
constexpr double exponents_round_off = 1e-15;

const Combination unit_form{{}, {1}};

bool is_positive_even(double p) { return p > 0 && std::fmod(p, 2) == 0; }

/// The forms must have no variable in common.
Combination joined(Graph& graph, Combination a, const Combination& b) {
  a.parts.insert(a.parts.end(), b.parts.begin(), b.parts.end());
  a.constant = {a.constant.number + b.constant.number, graph.add(a.constant.node, b.constant.node)};
  return a;
}

}  // namespace

AtomCones::AtomCones(Statement& statement, ConicForm& form)
    : graph_(statement.graph),
      form_(form),
      signs_(statement),
      any_parameters_(statement.parameters, not_a_number),
      variables_(signs_.variable_bounds(any_parameters_.data())) {}

Combination AtomCones::new_helper() { return {{{graph_.leaf(Op::variable, form_.variables++), {1}}}, {}}; }

Combination AtomCones::scaled(Combination form, Coefficient factor) {
  Combiner combine(graph_);
  const NodeId node = factor.in(graph_);
  for (Combination::Part& part : form.parts) part.coefficient = combine.times(part.coefficient, node);
  form.constant = combine.times(form.constant, node);
  return form;
}

void AtomCones::require_nonnegative(Coefficient value) {
  if (!value.is_constant()) form_.nonnegative.push_back(value);
  conic_ = conic_ && (!value.is_constant() || value.number >= 0);
}

std::optional<Combination> AtomCones::bound(const Combination::Part& part) {
  const CurvedFunction function(graph_, graph_.multiply(part.coefficient.in(graph_), part.atom), signs_,
                                nullptr);
  tree_ = &function.tree;
  behaviour_ = function.behaviour(any_parameters_.data(), nullptr, variables_);
  bounds_.clear();
  Combination found = bound_sum(static_cast<int>(tree_->sums.size()) - 1, 1);
  tree_ = nullptr;
  return conic_ ? std::optional(std::move(found)) : std::nullopt;
}

Combination AtomCones::bound_sum(int sum, int side) {
  const StatedTree::Sum& stated = tree_->sums[sum];
  if (const auto known = bounds_.find({sum, side}); known != bounds_.end()) return known->second;
  Combination form{{}, stated.constant};
  for (const auto& [variable, slope] : stated.slopes)
    form.parts.push_back({graph_.leaf(Op::variable, variable), slope});
  conic_ = conic_ && (side != 0 || stated.atoms.empty());
  for (std::size_t k = 0; k < stated.atoms.size() && conic_; ++k) {
    const Atom& atom = stated.atoms[k];
    require_nonnegative(Combiner(graph_).times(atom.weight, graph_.constant(side * side_of(atom))));
    const Combination helper = new_helper();
    if (conic_) bound_atom(atom, helper);
    form.parts.push_back({helper.parts[0].atom, atom.weight});
  }
  return bounds_[{sum, side}] = form;
}

int AtomCones::side_of(const Atom& atom) {
  if (atom.kind != AtomKind::power && atom.kind != AtomKind::monomial) return atom.op == Op::log ? -1 : 1;
  double total = 0;
  int positive = 0;
  for (const auto& [sum, exponent] : atom.operands) {
    conic_ = conic_ && exponent.is_constant();
    total += exponent.number;
    positive += exponent.number > 0 ? 1 : 0;
  }
  if (positive == std::ssize(atom.operands) && total <= 1 + exponents_round_off) return -1;
  conic_ = conic_ && (positive == 0 || (positive == 1 && total >= 1 - exponents_round_off));
  return 1;
}

void AtomCones::bound_atom(const Atom& atom, const Combination& helper) {
  const int first = atom.operands.front().sum;
  const int last = atom.operands.back().sum;
  if (atom.kind == AtomKind::power || atom.kind == AtomKind::monomial) return bound_monomial(atom, helper);
  if (atom.kind == AtomKind::log_sum_exp) return bound_log_sum_exp(atom, helper);
  if (atom.kind == AtomKind::norm) return bound_norm(atom, helper);
  ConicForm::Perspective cone;
  if (atom.op == Op::exp) {
    cone = {{helper, unit_form, bound_sum(first, 1)}};
  } else if (atom.op == Op::log) {
    cone = {{bound_sum(first, -1), unit_form, helper}};
  } else {
    conic_ = conic_ && atom.kind == AtomKind::relative_entropy &&
             (behaviour_[first].range.nonnegative() || behaviour_[last].range.nonnegative());
    cone = {{bound_sum(last, -1), bound_sum(first, 0), scaled(helper, {-1})}};
  }
  form_.perspectives.push_back(std::move(cone));
}

// The terms exp(u - helper) have weights, and add up to at most 1. Of two, one is all that the other leaves.
void AtomCones::bound_log_sum_exp(const Atom& atom, const Combination& helper) {
  Combination rest = unit_form;
  for (const auto& [sum, weight] : atom.operands) {
    require_nonnegative(weight);
    const bool takes_rest =
        atom.operands.size() == 2 && !rest.parts.empty() && weight.is_constant() && weight.number == 1;
    const Combination term = takes_rest ? rest : new_helper();
    Combination exponent = joined(graph_, bound_sum(sum, 1), scaled(helper, {-1}));
    form_.perspectives.push_back({{term, unit_form, std::move(exponent)}});
    if (takes_rest) return;
    rest = joined(graph_, std::move(rest), scaled(scaled(term, weight), {-1}));
  }
  form_.rows.push_back({{std::move(rest)}});
}

Combination AtomCones::bound_magnitude(int sum) {
  return bound_sum(sum, behaviour_[sum].range.nonnegative() ? 1 : 0);
}

void AtomCones::bound_norm(const Atom& atom, const Combination& helper) {
  ConicForm::Cone cone{{helper}};
  for (const auto& [sum, weight] : atom.operands) {
    require_nonnegative(weight);
    const Coefficient root = Combiner(graph_).times({1}, graph_.apply(Op::sqrt, weight.in(graph_)));
    cone.forms.push_back(scaled(bound_magnitude(sum), root));
  }
  form_.cones.push_back(std::move(cone));
}

// Each form of it says that one side is at most a geometric mean: v <= prod u^p if it is concave; and
// otherwise u^p <= v prod w^q, or 1 <= v prod w^q.
void AtomCones::bound_monomial(const Atom& atom, const Combination& helper) {
  const bool concave = side_of(atom) < 0;
  std::vector<Factor> factors;
  const StatedTree::Operand* rising = nullptr;
  double total = 0;
  for (const StatedTree::Operand& operand : atom.operands) {
    const double p = operand.number.number;
    const bool has_domain = atom.kind == AtomKind::power && p < 1 && p != std::floor(p);
    conic_ = conic_ &&
             (behaviour_[operand.sum].range.nonnegative() || has_domain || (is_positive_even(p) && !concave));
    total += p;
    if (p > 0 && !concave) rising = &operand;
    if (p < 0 || concave) factors.emplace_back(bound_sum(operand.sum, -1), std::abs(p));
  }
  if (!concave) factors.emplace_back(helper, 1);
  const double unused = concave ? 1 - total : total - 1;
  if (unused > exponents_round_off && (concave || rising != nullptr)) factors.emplace_back(unit_form, unused);
  if (rising == nullptr) return require_geometric_mean(std::move(factors), concave ? helper : unit_form);

  const Combination base = bound_magnitude(rising->sum);
  const double p = rising->number.number;
  // The cone alone would not keep the base in its domain.
  if (p != std::floor(p) && tree_->sums[rising->sum].atoms.empty()) form_.rows.push_back({{base}});
  if (!behaviour_[rising->sum].range.nonnegative()) require_geometric_mean(factors, scaled(base, {-1}));
  require_geometric_mean(std::move(factors), base);
}

void AtomCones::require_geometric_mean(std::vector<Factor> factors, const Combination& least) {
  conic_ = conic_ && factors.size() > 1;
  // Each pair gives way to its mean, so the tree is not deep.
  for (std::size_t k = 0; k + 1 < factors.size(); k += 2) {
    const double share = factors[k].second + factors[k + 1].second;
    const bool last = k + 2 == factors.size();
    const Combination mean = last ? least : new_helper();
    form_.perspectives.push_back({{factors[k].first, factors[k + 1].first, mean}, factors[k].second / share});
    if (!last) factors.emplace_back(mean, share);
  }
}

}  // namespace siplog
