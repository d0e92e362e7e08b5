#include "model/composition.hpp"

#include <algorithm>
#include <map>
#include <numbers>
#include <optional>

namespace siplog {
namespace {

/// Round-off in the coefficients of a quadratic leaves its zero pivots below this, beside a unit diagonal.
constexpr Wide zero_pivot = 1e-13;

Affine scaled(Affine form, Wide factor) {
  for (auto& entry : form.slopes) entry.second *= factor;
  form.constant *= factor;
  return form;
}

/// Forms whose squares add up to [x; 1]'S [x; 1], by Cholesky's method with pivoting. `variables` names the
/// rows of S, with -1 for the constant. Nothing if S is not semidefinite.
std::optional<std::vector<Affine>> square_roots(std::vector<Wide> S, const std::vector<int>& variables) {
  const std::size_t order = variables.size();
  std::vector<Wide> diagonal(order);
  for (std::size_t i = 0; i < order; ++i) diagonal[i] = std::abs(S[i * order + i]);
  const auto share = [&](std::size_t i) { return diagonal[i] > 0 ? S[i * order + i] / diagonal[i] : 0; };
  std::vector<Affine> forms;
  while (true) {
    std::size_t pivot = 0;
    for (std::size_t i = 1; i < order; ++i) pivot = share(i) > share(pivot) ? i : pivot;
    if (!(share(pivot) > zero_pivot)) break;
    std::vector<Wide> row(order);
    for (std::size_t i = 0; i < order; ++i) row[i] = S[pivot * order + i] / std::sqrt(S[pivot * (order + 1)]);
    Affine& form = forms.emplace_back();
    for (std::size_t i = 0; i < order; ++i) {
      for (std::size_t j = 0; j < order; ++j) S[i * order + j] -= row[i] * row[j];
      if (variables[i] < 0) form.constant = row[i];
      if (variables[i] >= 0) form.slopes.emplace_back(variables[i], row[i]);
    }
  }
  for (std::size_t e = 0; e < S.size(); ++e) {
    if (!(std::abs(S[e]) <= 10 * zero_pivot * std::sqrt(diagonal[e / order] * diagonal[e % order])))
      return std::nullopt;
  }
  return forms;
}

/// Forms whose squares add up to `inner`, if there are any.
std::optional<std::vector<Affine>> as_squares(const Composition& function, const Composition::Sum& inner) {
  bool plain = inner.affine.slopes.empty() && inner.affine.constant >= 0;
  for (const Composition::Call& call : inner.calls) {
    const bool product = call.op == Op::square || call.op == Op::multiply;
    if (!product || !function.sums[call.a].calls.empty() || !function.sums[call.b].calls.empty())
      return std::nullopt;
    plain = plain && call.op == Op::square && call.weight >= 0;
  }
  if (plain) {
    std::vector<Affine> forms;
    for (const Composition::Call& call : inner.calls)
      forms.push_back(scaled(function.sums[call.a].affine, std::sqrt(call.weight)));
    if (inner.affine.constant > 0) forms.push_back({{}, std::sqrt(inner.affine.constant)});
    return forms;
  }
  std::map<std::pair<int, int>, Wide> entries;
  std::map<int, std::size_t> place;
  const auto add_product = [&](Affine left, Affine right, Wide weight) {
    left.slopes.emplace_back(-1, left.constant);
    right.slopes.emplace_back(-1, right.constant);
    for (const auto& [i, a] : left.slopes) {
      for (const auto& [j, b] : right.slopes) {
        entries[{i, j}] += weight * a * b / 2;
        entries[{j, i}] += weight * a * b / 2;
      }
    }
  };
  add_product(inner.affine, {{}, 1}, 1);
  for (const Composition::Call& call : inner.calls)
    add_product(function.sums[call.a].affine, function.sums[call.b].affine, call.weight);
  std::vector<int> variables;
  for (const auto& entry : entries) {
    if (place.try_emplace(entry.first.first, place.size()).second) variables.push_back(entry.first.first);
  }
  std::vector<Wide> S(place.size() * place.size());
  for (const auto& [pair, value] : entries) S[place[pair.first] * place.size() + place[pair.second]] = value;
  return square_roots(std::move(S), variables);
}

/// Drops the sums that the last one does not need.
void drop_unused(std::vector<Composition::Sum>& sums) {
  std::vector<int> place(sums.size(), -1);
  place.back() = 0;
  for (std::size_t j = sums.size(); j-- > 0;) {
    for (std::size_t k = 0; place[j] == 0 && k < sums[j].calls.size(); ++k)
      place[sums[j].calls[k].a] = place[sums[j].calls[k].b] = 0;
  }
  std::vector<Composition::Sum> kept;
  for (std::size_t j = 0; j < sums.size(); ++j) {
    if (place[j] < 0) continue;
    place[j] = static_cast<int>(kept.size());
    for (Composition::Call& call : sums[j].calls) call = {call.op, place[call.a], place[call.b], call.weight};
    kept.push_back(std::move(sums[j]));
  }
  sums = std::move(kept);
}

}  // namespace

bool Composition::is_plainly_convex() const {
  return !callback && std::all_of(sums.back().calls.begin(), sums.back().calls.end(), [&](const Call& call) {
    const bool convex = call.op == Op::square || call.op == Op::exp;
    return sums[call.a].calls.empty() &&
           (call.weight > 0 ? convex : call.op == Op::log || call.op == Op::sqrt);
  });
}

void Composition::prepend_variables(int n) {
  for (Sum& sum : sums) {
    for (Call& call : sum.calls) call = {call.op, call.a + n, call.b + n, call.weight};
  }
  for (Norm& norm : norms) norm = {norm.first + n, norm.end + n};
  sums.insert(sums.begin(), n, Sum{});
  for (int i = 0; i < n; ++i) sums[i].affine.slopes = {{i, 1}};
}

void Composition::extract_norms() {
  std::vector<std::vector<Affine>> found;
  std::vector<Call> others;
  for (const Call& call : sums.back().calls) {
    auto forms = call.op == Op::sqrt && call.weight >= 0 ? as_squares(*this, sums[call.a]) : std::nullopt;
    if (!forms) {
      others.push_back(call);
      continue;
    }
    for (Affine& form : *forms) form = scaled(std::move(form), call.weight);
    found.push_back(std::move(*forms));
  }
  if (found.empty()) return;
  sums.back().calls = std::move(others);
  drop_unused(sums);
  Sum last = std::move(sums.back());
  sums.pop_back();
  for (std::vector<Affine>& forms : found) {
    norms.push_back({size(), size() + static_cast<int>(forms.size())});
    for (Affine& form : forms) sums.push_back({std::move(form)});
  }
  sums.push_back(std::move(last));
}

void Composition::take_point(const Wide* x, std::vector<Wide>& values) const {
  values.resize(sums.size());
  for (std::size_t j = 0; j < sums.size(); ++j) values[j] = sums[j].affine.at(x);
}

Wide Composition::complete(std::span<Wide> values) const {
  for (std::size_t j = 0; j < sums.size(); ++j) {
    for (const Call& call : sums[j].calls)
      values[j] += call.weight * evaluate(call.op, values[call.a], values[call.b]);
  }
  if (callback) values.back() += callback(std::vector<double>(&values[0], &values[arguments]), {}, {});
  return values.back();
}

Partials Composition::partials(const Call& call, std::span<const Wide> values) const {
  const Wide a = values[call.a];
  const Wide b = values[call.b];
  if (call.op != Op::power) return partials_of(call.op, a, b);
  const Wide y = std::pow(a, b);
  Partials all{.value = y};
  if (sums[call.a].varies()) all = {y, b * std::pow(a, b - 1), 0, b * (b - 1) * std::pow(a, b - 2)};
  if (!sums[call.b].varies()) return all;
  const Wide logarithm = std::log(a);
  return {y, all.a, y * logarithm, all.aa, y / a * (1 + b * logarithm), y * logarithm * logarithm};
}

Partials partials_of(Op op, Wide a, Wide b) {
  const Wide y = evaluate(op, a, b);
  switch (op) {
    case Op::multiply: return {.value = y, .a = b, .b = a, .ab = 1};
    case Op::divide: return {.value = y, .a = 1 / b, .b = -y / b, .ab = -1 / (b * b), .bb = 2 * y / (b * b)};
    case Op::log_add_exp: {
      const Wide p = std::exp(a - y);
      const Wide q = std::exp(b - y);
      return {y, p, q, p * q, -p * q, p * q};
    }
    case Op::relative_entropy: return {y, std::log(a / b) + 1, -a / b, 1 / a, -1 / b, a / (b * b)};
    case Op::square: return {.value = y, .a = 2 * a, .aa = 2};
    case Op::sqrt: return {.value = y, .a = 1 / (2 * y), .aa = -1 / (4 * y * a)};
    case Op::exp: return {.value = y, .a = y, .aa = y};
    case Op::log: return {.value = y, .a = 1 / a, .aa = -1 / (a * a)};
    case Op::sin: return {.value = y, .a = std::cos(a), .aa = -y};
    case Op::cos: return {.value = y, .a = -std::sin(a), .aa = -y};
    case Op::tan: return {.value = y, .a = 1 + y * y, .aa = 2 * y * (1 + y * y)};
    case Op::tanh: return {.value = y, .a = 1 - y * y, .aa = -2 * y * (1 - y * y)};
    case Op::atan: return {.value = y, .a = 1 / (1 + a * a), .aa = -2 * a / ((1 + a * a) * (1 + a * a))};
    case Op::asin:
    case Op::acos: {
      const Wide slope = (op == Op::asin ? 1 : -1) / std::sqrt(1 - a * a);
      return {.value = y, .a = slope, .aa = slope * a / (1 - a * a)};
    }
    case Op::sinh: return {.value = y, .a = std::cosh(a), .aa = y};
    case Op::erf: {
      const Wide slope = 2 * std::numbers::inv_sqrtpi_v<Wide> * std::exp(-a * a);
      return {.value = y, .a = slope, .aa = -2 * a * slope};
    }
    case Op::pnorm: {
      const Wide slope = std::exp(-a * a / 2) / std::sqrt(2 * std::numbers::pi_v<Wide>);
      return {.value = y, .a = slope, .aa = -a * slope};
    }
    default: return {.value = y};
  }
}

Wide Composition::length(Norm norm, std::span<const Wide> values) {
  Wide squared = 0;
  for (int j = norm.first; j < norm.end; ++j) squared += values[j] * values[j];
  return std::sqrt(squared);
}

void Composition::adjoints(std::span<const Wide> values, std::vector<Wide>& out) const {
  out.assign(sums.size(), 0);
  out.back() = 1;
  if (callback) {
    std::vector<double> gradient(arguments);
    callback(std::vector<double>(&values[0], &values[arguments]), gradient, {});
    std::copy(gradient.begin(), gradient.end(), out.begin());
  }
  for (std::size_t j = sums.size(); j-- > 0;) {
    for (const Call& call : sums[j].calls) {
      const Partials slope = partials(call, values);
      out[call.a] += out[j] * call.weight * slope.a;
      out[call.b] += out[j] * call.weight * slope.b;
    }
  }
}

}  // namespace siplog
