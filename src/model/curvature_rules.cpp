#include "model/curvature_rules.hpp"

#include <numbers>

#include "algebra/dense.hpp"

namespace siplog {
namespace {

using BoundedAtom = AtomTree<Bounds>::Atom;

/// A form is semidefinite if it is definite with its diagonal raised by this share, which round-off can take.
constexpr double semidefinite_round_off = 1e-12;
/// Exponents such as 1/3 add up to 1 only this nearly.
constexpr double exponent_round_off = 1e-15;

/// An atom as a function of its operands alone. Each of those has a trend: 1 if the atom never falls with it,
/// -1 if it never rises, and otherwise 0.
struct Rule {
  Behaviour own{};
  std::vector<int> trends{};
};

int sign_of(Bounds bounds) { return bounds.nonnegative() ? 1 : (bounds.nonpositive() ? -1 : 0); }
bool is_whole(Bounds p) { return p.is_point() && p.lo == std::floor(p.lo); }
bool is_even(Bounds p) { return p.is_point() && std::fmod(p.lo, 2) == 0; }

Bounds image_of(Op increasing, Bounds u) {
  Bounds image;
  image.narrow({evaluate(increasing, u.lo, 0), evaluate(increasing, u.hi, 0)});
  return image;
}

Bounds magnitudes(Bounds u) { return {std::max({u.lo, -u.hi, 0.0}), std::max(-u.lo, u.hi)}; }

/// For u >= 0.
Bounds power_of(Bounds u, Bounds p) {
  const double lo = u.lo > 0 ? u.lo : 0;
  const auto [least, most] =
      std::minmax({std::pow(lo, p.lo), std::pow(lo, p.hi), std::pow(u.hi, p.lo), std::pow(u.hi, p.hi)});
  Bounds image = from_zero;
  image.narrow({least, most});
  return image;
}

Rule rule_of_power(Bounds u, Bounds p) {
  if (is_even(p) && p.lo > 0) return {{power_of(magnitudes(u), p), true}, {sign_of(u)}};
  if (is_whole(p) && !u.nonnegative()) {
    if (!u.nonpositive()) return {};
    const bool even = is_even(p);
    const double sign = even ? 1 : -1;
    return {{Bounds{sign, sign} * power_of(magnitudes(u), p), even, !even}, {even ? 1 : sign_of(p)}};
  }
  // A power that is not whole has no value below 0. That hides nothing from a concave operand, but it might
  // from a convex one.
  const bool signed_base = u.nonnegative() || (p.is_point() && p.lo < 1);
  if (!signed_base) return {{p.is_point() ? from_zero : Bounds{}}};
  return {{power_of(u, p), p.lo >= 1 || p.hi <= 0, p.lies_in(0, 1)}, {sign_of(p)}};
}

Rule rule_of_operation(Op op, Bounds u) {
  constexpr double quarter_turn = std::numbers::pi / 2;
  const auto over = [&](Op wave) {
    const Interval image = evaluate(wave, Interval{u.lo, u.hi}, Interval{});
    return image.bounded() ? Bounds{image.lo, image.hi} : Bounds{-1, 1};
  };
  switch (op) {
    case Op::exp: return {{image_of(op, u), true}, {1}};
    case Op::log: return {{image_of(op, u), false, true}, {1}};
    case Op::abs: return {{magnitudes(u)}};
    case Op::sin:
      return {{over(op), over(op).nonpositive() || u.lies_in(-2 * quarter_turn, 0),
               over(op).nonnegative() || u.lies_in(0, 2 * quarter_turn)},
              {sign_of(over(Op::cos))}};
    case Op::cos:
      return {{over(op), over(op).nonpositive(), over(op).nonnegative()}, {-sign_of(over(Op::sin))}};
    case Op::tan:
      if (!u.lies_in(-quarter_turn, quarter_turn)) return {};
      [[fallthrough]];
    case Op::sinh: return {{image_of(op, u), u.nonnegative(), u.nonpositive()}, {1}};
    case Op::tanh:
    case Op::atan:
    case Op::erf:
    case Op::pnorm: return {{image_of(op, u), u.nonpositive(), u.nonnegative()}, {1}};
    default: return {};
  }
}

// With one positive exponent it is a power of a perspective, and with none the exponential of a sum of -logs.
Rule rule_of_monomial(const BoundedAtom& atom, std::span<const Behaviour> sums) {
  Rule rule{{Bounds{1, 1}}};
  double total = 0;
  int positive = 0;
  bool symmetric = false;
  for (const auto& [sum, p] : atom.operands) {
    const Bounds u = sums[sum].range;
    if (!u.nonnegative() && !(is_even(p) && p.lo > 0)) return {};
    symmetric = symmetric || !u.nonnegative();
    rule.own.range = rule.own.range * power_of(magnitudes(u), p);
    rule.trends.push_back(sign_of(u) * sign_of(p));
    total += p.lo;
    positive += p.lo > 0 ? 1 : 0;
  }
  rule.own.convex = positive == 0 || (positive == 1 && total >= 1 - exponent_round_off);
  rule.own.concave = positive == std::ssize(atom.operands) && total <= 1 + exponent_round_off && !symmetric;
  return rule;
}

Rule rule_of(const BoundedAtom& atom, std::span<const Behaviour> sums) {
  const Bounds u = sums[atom.operands[0].sum].range;
  const Bounds v = sums[atom.operands.back().sum].range;
  switch (atom.kind) {
    case AtomKind::operation: return rule_of_operation(atom.op, u);
    case AtomKind::power: return rule_of_power(u, atom.operands[0].number);
    case AtomKind::times_exp:
      return {{u * image_of(Op::exp, u), u.lo >= -2, u.hi <= -2}, {sign_of(u + Bounds{1, 1})}};
    case AtomKind::product: return {{u * v}};
    case AtomKind::monomial: return rule_of_monomial(atom, sums);
    case AtomKind::relative_entropy: return {{Bounds{}, u.nonnegative() || v.nonnegative()}, {0, -1}};
    default: break;
  }
  Rule rule{{atom.kind == AtomKind::norm ? from_zero : Bounds{}, true}};
  for (const auto& [sum, weight] : atom.operands) {
    rule.own.convex = rule.own.convex && weight.nonnegative();
    rule.trends.push_back(atom.kind == AtomKind::norm ? sign_of(sums[sum].range) : 1);
    if (atom.kind == AtomKind::log_sum_exp)
      rule.own.range.narrow({std::log(weight.lo) + sums[sum].range.lo, HUGE_VAL});
  }
  if (!rule.own.convex && atom.kind == AtomKind::log_sum_exp) return {};
  return rule;
}

/// The weighted atom as a function of x.
Behaviour compose(const BoundedAtom& atom, std::span<const Behaviour> sums) {
  const Rule rule = rule_of(atom, sums);
  Behaviour whole = rule.own;
  for (std::size_t k = 0; k < atom.operands.size(); ++k) {
    const Behaviour& operand = sums[atom.operands[k].sum];
    const int trend = k < rule.trends.size() ? rule.trends[k] : 0;
    whole.convex = whole.convex && (trend < 0 || operand.convex) && (trend > 0 || operand.concave);
    whole.concave = whole.concave && (trend < 0 || operand.concave) && (trend > 0 || operand.convex);
  }
  const Bounds weight = atom.weight;
  return {weight * whole.range,
          (weight.nonpositive() || whole.convex) && (weight.nonnegative() || whole.concave),
          (weight.nonpositive() || whole.concave) && (weight.nonnegative() || whole.convex)};
}

bool is_quadratic(const BoundedAtom& atom, const AtomTree<Bounds>& tree) {
  const auto& [sum, number] = atom.operands[0];
  return atom.kind == AtomKind::product ||
         (atom.kind == AtomKind::power && number.lies_in(2, 2) && tree.sums[sum].atoms.empty());
}

/// Whether the products and squares of affine forms add up to a convex or a concave function.
Behaviour curvature_of_quadratic(const AtomTree<Bounds>::Sum& sum, const AtomTree<Bounds>& tree) {
  std::map<int, std::ptrdiff_t> place;
  for (const BoundedAtom& atom : sum.atoms) {
    for (std::size_t k = 0; k < atom.operands.size() && is_quadratic(atom, tree); ++k) {
      for (const auto& slope : tree.sums[atom.operands[k].sum].slopes)
        place.try_emplace(slope.first, std::ssize(place));
    }
  }
  const auto n = std::ssize(place);
  std::vector<double> middle(n * n);
  // Each row's radii outweigh them; and the sizes of the diagonal's terms.
  std::vector<double> radii(n);
  std::vector<double> sizes(n);
  for (const BoundedAtom& atom : sum.atoms) {
    if (!is_quadratic(atom, tree)) continue;
    for (const auto& [first, a] : tree.sums[atom.operands[0].sum].slopes) {
      for (const auto& [second, b] : tree.sums[atom.operands.back().sum].slopes) {
        const auto [i, j] = std::minmax(place[first], place[second]);
        const Bounds entry = atom.weight * a * b;
        middle[i * n + j] += (i == j ? 1 : 0.5) * (entry.hi + entry.lo);
        for (const std::ptrdiff_t k : {i, j}) radii[k] += 0.5 * (entry.hi - entry.lo);
        if (i == j) sizes[i] += std::abs(entry.hi + entry.lo);
      }
    }
  }
  const auto is_semidefinite = [&](double sign) {
    std::vector<double> matrix(n * n);
    add_scaled(sign, middle.data(), matrix.data(), n * n);
    for (std::ptrdiff_t i = 0; i < n; ++i)
      matrix[i * n + i] += semidefinite_round_off * sizes[i] - radii[i] + tiny;
    return cholesky(matrix.data(), n);
  };
  return {.convex = is_semidefinite(1), .concave = is_semidefinite(-1)};
}

}  // namespace

std::vector<Behaviour> behaviour_of(const AtomTree<Bounds>& tree, std::span<const Bounds> variables) {
  std::vector<Behaviour> sums;
  for (const AtomTree<Bounds>::Sum& sum : tree.sums) {
    Behaviour own{sum.constant, true, true};
    Behaviour quadratic = own;
    for (const auto& [variable, slope] : sum.slopes) own.range = own.range + slope * variables[variable];
    for (const BoundedAtom& atom : sum.atoms) {
      const Behaviour term = compose(atom, sums);
      own.range = own.range + term.range;
      Behaviour& group = is_quadratic(atom, tree) ? quadratic : own;
      group.convex = group.convex && term.convex;
      group.concave = group.concave && term.concave;
    }
    if (!quadratic.convex && !quadratic.concave) quadratic = curvature_of_quadratic(sum, tree);
    for (const Bounds floor : sum.floors) own.range.narrow({floor.lo, HUGE_VAL});
    for (const Bounds ceiling : sum.ceilings) own.range.narrow({-HUGE_VAL, ceiling.hi});
    sums.push_back({own.range, own.convex && quadratic.convex, own.concave && quadratic.concave});
  }
  return sums;
}

}  // namespace siplog
