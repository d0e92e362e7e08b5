#include "certify/tangent.hpp"

#include "algebra/sizes.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

/// Adds up the entries for each variable.
void merge_entries(std::vector<std::pair<int, Wide>>& entries) {
  std::sort(entries.begin(), entries.end());
  std::size_t kept = 0;
  for (std::size_t k = 1; k < entries.size(); ++k) {
    if (entries[k].first == entries[kept].first) {
      entries[kept].second += entries[k].second;
    } else {
      entries[++kept] = entries[k];
    }
  }
  entries.resize(std::min(entries.size(), kept + 1));
}

}  // namespace

template <class Visit>
void Tangent::from_outside(Visit visit) {
  weights_.assign(tangents_.size(), 0);
  weights_.back() = 1;
  for (std::size_t j = tangents_.size(); j-- > 0;) {
    for (AtomTangent& tangent : tangents_[j]) {
      const Wide weight = weights_[j] * tangent.atom.weight;
      visit(tangent, weight);
      for (std::size_t k = 0; k < tangent.operands.size() && weight != 0; ++k)
        weights_[tangent.atom.operands[k].sum] += weight * tangent.operands[k].slope;
    }
  }
}

Tangent::Tangent(AtomTree<Wide> function, std::span<const double> x, double negligible)
    : function_(std::move(function)), n_(std::ssize(x)) {
  std::vector<Wide> values;
  for (const auto& sum : function_.sums) {
    Wide value = sum.constant;
    for (const auto& [i, slope] : sum.slopes) value += slope * x[i];
    std::vector<AtomTangent>& own = tangents_.emplace_back();
    for (const AtomTangent::Atom& atom : sum.atoms) {
      std::vector<AtomTangent::Operand> operands;
      for (const auto& operand : atom.operands)
        operands.push_back({values[operand.sum], function_.sums[operand.sum].atoms.empty()});
      value += atom.weight * own.emplace_back(atom, std::move(operands)).value;
    }
    values.push_back(value);
  }
  const Wide each = negligible / static_cast<Wide>(values.size());
  from_outside([&](AtomTangent& tangent, Wide weight) {
    tangent.touch(weight, weight == 0 ? tiny : each / std::abs(weight));
  });
}

bool Tangent::is_past_pole(std::span<const Behaviour> sums) const {
  for (const std::vector<AtomTangent>& own : tangents_) {
    for (const AtomTangent& tangent : own) {
      for (std::size_t k = 0; k < tangent.operands.size(); ++k) {
        const auto [sum, exponent] = tangent.atom.operands[k];
        const Wide value = tangent.operands[k].value;
        if (exponent < 0 &&
            ((sums[sum].range.nonnegative() && value < 0) || (sums[sum].range.nonpositive() && value > 0)))
          return true;
      }
    }
  }
  return false;
}

void Tangent::add_slope(double weight, double* slope, double* terms) {
  from_outside([](AtomTangent& /*tangent*/, Wide /*weight*/) {});
  for (std::size_t j = 0; j < weights_.size(); ++j) {
    for (const auto& [i, own] : function_.sums[j].slopes) {
      const auto term = static_cast<double>(weight * weights_[j] * own);
      slope[i] += term;
      if (terms != nullptr) terms[i] += std::abs(term);
    }
  }
}

template <class Factor>
void Tangent::add_gradients(const AtomTangent& tangent, const std::vector<Sparse>& gradients, Factor factor,
                            Sparse& out) const {
  for (std::size_t k = 0; k < tangent.operands.size(); ++k) {
    for (const auto& [i, slope] : gradients[tangent.atom.operands[k].sum])
      out.emplace_back(i, factor(tangent.operands[k]) * slope);
  }
}

void Tangent::add_hessian(double weight, std::vector<double>& square) {
  square.resize(n_ * n_);
  std::vector<Sparse> gradients;
  for (std::size_t j = 0; j + 1 < tangents_.size(); ++j) {
    Sparse gradient = function_.sums[j].slopes;
    for (const AtomTangent& tangent : tangents_[j])
      add_gradients(
          tangent, gradients, [&](const auto& operand) { return tangent.atom.weight * operand.first_slope; },
          gradient);
    merge_entries(gradient);
    gradients.push_back(std::move(gradient));
  }
  const auto add_outer = [&](Wide factor, const Sparse& left, const Sparse& right) {
    for (std::size_t a = 0; a < left.size() && factor != 0; ++a) {
      const auto [i, slope] = left[a];
      for (const auto& [k, other] : right) {
        if (k >= i) square[i * n_ + k] += static_cast<double>(weight * factor * slope * other);
      }
    }
  };
  Sparse across;
  from_outside([&](const AtomTangent& tangent, Wide own) {
    checkpoint();
    const auto gradient_of = [&](std::size_t k) -> const Sparse& {
      return gradients[tangent.atom.operands[k].sum];
    };
    for (std::size_t k = 0; k < tangent.operands.size() && own != 0; ++k) {
      const bool is_product = tangent.atom.kind == AtomKind::product;
      add_outer(is_product ? own : own * tangent.operands[k].diagonal, gradient_of(k),
                gradient_of(is_product ? 1 - k : k));
    }
    if (own * tangent.bend == 0) return;
    across.clear();
    add_gradients(
        tangent, gradients, [](const auto& operand) { return operand.across; }, across);
    merge_entries(across);
    add_outer(own * tangent.bend, across, across);
  });
}

void Tangent::turn(std::span<const double> step) {
  std::vector<Wide> changes;
  for (std::size_t j = 0; j < tangents_.size(); ++j) {
    Wide change = 0;
    for (const auto& [i, slope] : function_.sums[j].slopes) change += slope * step[i];
    for (AtomTangent& tangent : tangents_[j]) {
      for (std::size_t k = 0; k < tangent.operands.size(); ++k) {
        AtomTangent::Operand& operand = tangent.operands[k];
        operand.change = changes[tangent.atom.operands[k].sum];
        change += tangent.atom.weight * operand.first_slope * operand.change;
      }
      tangent.turn();
    }
    changes.push_back(change);
  }
}

double Tangent::excess() {
  Wide sum = 0;
  from_outside(
      [&](const AtomTangent& tangent, Wide weight) { sum += weight == 0 ? 0 : weight * tangent.excess(); });
  return static_cast<double>(sum);
}

}  // namespace siplog
