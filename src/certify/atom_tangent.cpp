#include "certify/atom_tangent.hpp"

#include "algebra/sizes.hpp"
#include "model/composition.hpp"

namespace siplog {
namespace {

Partials scalar_partials(const AtomTangent::Atom& atom, Wide u) {
  if (atom.kind == AtomKind::operation) return partials_of(atom.op, u);
  return {.value = u * std::exp(u), .a = (1 + u) * std::exp(u), .aa = (2 + u) * std::exp(u)};
}

bool is_odd(Wide p) { return std::abs(std::fmod(p, 2)) == 1; }

}  // namespace

AtomTangent::AtomTangent(const Atom& stated, std::vector<Operand> at_x)
    : atom(stated), operands(std::move(at_x)), value(value_at_points()) {}

Wide AtomTangent::value_at_points() const {
  const Wide u = operands[0].point;
  Wide total = atom.kind == AtomKind::monomial ? 1 : 0;
  switch (atom.kind) {
    case AtomKind::power: return std::pow(u, number(0));
    case AtomKind::product: return u * operands[1].point;
    case AtomKind::relative_entropy: return evaluate(Op::relative_entropy, u, operands[1].point);
    case AtomKind::monomial:
      for (std::size_t k = 0; k < operands.size(); ++k) total *= std::pow(operands[k].point, number(k));
      return total;
    case AtomKind::norm:
      for (std::size_t k = 0; k < operands.size(); ++k)
        total += number(k) * operands[k].point * operands[k].point;
      return std::sqrt(total);
    case AtomKind::log_sum_exp:
      total = -HUGE_VALL;
      for (std::size_t k = 0; k < operands.size(); ++k) {
        if (number(k) > 0) total = evaluate(Op::log_add_exp, total, operands[k].point + std::log(number(k)));
      }
      return total;
    default: return scalar_partials(atom, u).value;
  }
}

void AtomTangent::take_slopes_at_points() {
  if (atom.kind != AtomKind::monomial) {
    operands[0].slope = scalar_partials(atom, operands[0].point).a;
    return;
  }
  for (Operand& operand : operands) operand.point = operand.point == 0 ? tiny : operand.point;
  const Wide product = value_at_points();
  for (std::size_t k = 0; k < operands.size(); ++k)
    operands[k].slope = number(k) * product / operands[k].point;
}

void AtomTangent::touch_power(Wide negligible) {
  Operand& u = operands[0];
  const Wide p = number(0);
  if (p > 0 && p < 2) u.point = std::max(u.point, std::pow(negligible, 1 / p));
  u.slope = p == 0 ? 0 : p * std::pow(u.point, p - 1);
  u.diagonal = p == 0 || p == 1 ? 0 : p * (p - 1) * std::pow(u.point, p - 2);
}

// At the tip any slope in the unit ball is as good, and the stiff Hessian lets the others decide on it.
void AtomTangent::touch_norm(Wide negligible) {
  const Wide length = std::max(value, negligible);
  bend = value > negligible ? -1 / length : 0;
  for (std::size_t k = 0; k < operands.size(); ++k) {
    operands[k].slope = operands[k].across = number(k) * operands[k].value / length;
    operands[k].diagonal = number(k) / length;
  }
}

void AtomTangent::touch(Wide weight, Wide negligible) {
  sense_ = weight < 0 ? -1 : 1;
  Operand& u = operands.front();
  Operand& v = operands.back();
  switch (atom.kind) {
    case AtomKind::power: touch_power(negligible); break;
    case AtomKind::norm: touch_norm(negligible); break;
    case AtomKind::product: std::tie(u.slope, v.slope) = std::pair(v.value, u.value); break;
    case AtomKind::relative_entropy:
      bend = std::max(u.value, negligible);
      v.point = v.value > 0 ? v.value : negligible;
      std::tie(u.slope, v.slope) = std::pair(std::log(bend / v.point) + 1, -bend / v.point);
      std::tie(u.across, v.across) = std::pair(1 / bend, -1 / v.point);
      break;
    case AtomKind::log_sum_exp:
      bend = -1;
      for (std::size_t k = 0; k < operands.size(); ++k) {
        Operand& own = operands[k];
        own.slope = own.across = own.diagonal =
            number(k) > 0 ? std::exp(own.value + std::log(number(k)) - value) : 0;
      }
      break;
    case AtomKind::monomial:
      take_slopes_at_points();
      bend = value_at_points();
      for (std::size_t k = 0; k < operands.size(); ++k) {
        operands[k].across = number(k) / operands[k].point;
        operands[k].diagonal = -operands[k].slope / operands[k].point;
      }
      break;
    default: take_slopes_at_points(); u.diagonal = scalar_partials(atom, u.point).aa;
  }
  for (Operand& operand : operands) operand.first_slope = operand.slope;
}

void AtomTangent::move_points() {
  for (std::size_t k = 0; k < operands.size(); ++k) {
    Operand& own = operands[k];
    Wide moved = own.point + own.change;
    if (atom.kind == AtomKind::monomial) {
      const bool may_be_negative = own.affine && number(k) > 0 && std::fmod(number(k), 2) == 0;
      if (!may_be_negative) moved = own.point * std::exp(own.change / own.point);
    } else if (!(std::abs(own.change) < 1) || sense_ * scalar_partials(atom, moved).aa < 0) {
      // It would leave the stretch on which the atom curves that way.
      continue;
    }
    own.point = moved;
  }
  take_slopes_at_points();
}

void AtomTangent::keep_slopes_in_domain() {
  Operand& u = operands[0];
  Wide total = 0;
  for (std::size_t k = 0; k < operands.size(); ++k) {
    Operand& own = operands[k];
    // An operand that curves must go on counting with the same sign.
    const bool one_sign = !own.affine || atom.op == Op::exp || atom.kind == AtomKind::log_sum_exp ||
                          (atom.kind == AtomKind::power && number(0) < 0);
    if (one_sign && !(own.slope * own.first_slope > 0)) own.slope = 0;
    total +=
        atom.kind == AtomKind::norm ? (number(k) > 0 ? own.slope * own.slope / number(k) : 0) : own.slope;
  }
  if (atom.kind == AtomKind::relative_entropy) operands[1].slope = -std::exp(u.slope - 1);
  if (atom.kind != AtomKind::norm && atom.kind != AtomKind::log_sum_exp) return;
  const Wide divisor = atom.kind == AtomKind::norm ? std::sqrt(std::max<Wide>(total, 1)) : total;
  for (Operand& own : operands) own.slope /= divisor;
}

void AtomTangent::turn() {
  if (atom.kind == AtomKind::product) {
    operands[0].slope += operands[1].change;
    operands[1].slope += operands[0].change;
    return;
  }
  const bool has_conjugate = atom.kind == AtomKind::operation
                                 ? atom.op == Op::exp || atom.op == Op::log
                                 : atom.kind != AtomKind::monomial && atom.kind != AtomKind::times_exp;
  if (!has_conjugate) return move_points();
  Wide along = 0;
  for (const Operand& own : operands) along += own.across * own.change;
  for (Operand& own : operands) own.slope += own.diagonal * own.change + bend * along * own.across;
  keep_slopes_in_domain();
}

// The tangent with slope s touches at |u| = (|s| / |p|)^(1 / (p - 1)). An odd power has the sign of its
// sense.
Wide AtomTangent::intercept_of_power() const {
  const Wide p = number(0);
  const Wide s = operands[0].slope;
  if (p == 0 || p == 1) return 1 - p;
  const Wide ratio = std::fmod(p, 2) == 0 ? std::abs(s / p) : s / p;
  if (!(ratio > 0)) return p > 0 && p < 1 ? NAN : 0;
  return (is_odd(p) ? sense_ : 1) * (1 - p) * std::pow(ratio, p / (p - 1));
}

Wide AtomTangent::intercept() const {
  const Wide s = operands[0].slope;
  if (atom.op == Op::exp) return s - evaluate(Op::relative_entropy, s, 1);
  if (atom.op == Op::log) return -std::log(s) - 1;
  Wide sum = 0;
  switch (atom.kind) {
    case AtomKind::power: return intercept_of_power();
    case AtomKind::product: return -s * operands[1].slope;
    case AtomKind::norm:
    case AtomKind::relative_entropy: return 0;
    case AtomKind::log_sum_exp:
      for (std::size_t k = 0; k < operands.size(); ++k)
        sum -= evaluate(Op::relative_entropy, operands[k].slope, number(k));
      return sum;
    default:
      for (const Operand& own : operands) sum += own.slope * own.point;
      return value_at_points() - sum;
  }
}

Wide AtomTangent::excess() const {
  Wide tangent = intercept();
  for (const Operand& own : operands) tangent += own.slope * own.value;
  return value - tangent;
}

}  // namespace siplog
