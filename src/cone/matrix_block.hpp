#pragma once

#include <numbers>

#include "algebra/definite.hpp"
#include "algebra/product.hpp"

#include "cone/forms.hpp"
#include "cone/newton_matrix.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// What the blocks of a program keep: S^-1 and Z of each, and work space for one at a time.
struct BlockArrays {
  SIPLOG_STAGE BlockArrays(const ConeTables& program, Arena& arena)
      : inverses(arena.row(program.squares + strip)),
        duals(arena.row(program.squares + strip)),
        first(take_square(program, arena)),
        second(take_square(program, arena)),
        third(take_square(program, arena)),
        packed(arena.row(triangle(program.largest_block))) {}

  SIPLOG_STAGE static Row take_square(const ConeTables& program, Arena& arena) {
    return arena.row(program.largest_block * program.largest_block + strip);
  }

  Row inverses, duals;
  Row first, second, third, packed;
};

/// A semidefinite block under the HKM scaling, Phi dS = sym(S^-1 dS Z). A packed Z has its off-diagonal
/// entries doubled, so that S . Z is a plain inner product. Cones says what each member does.
class MatrixBlock {
 public:
  SIPLOG_STAGE MatrixBlock(const Forms& forms, const ConeTables::Block& block, const BlockArrays& arrays)
      : forms_(forms),
        block_(block),
        order_(block.order),
        size_(triangle(order_)),
        inverse_(arrays.inverses + block.square),
        dual_(arrays.duals + block.square),
        first_(arrays.first),
        second_(arrays.second),
        third_(arrays.third),
        packed_(arrays.packed) {}

  [[nodiscard]] SIPLOG_STAGE Real weight() const { return forms_.data[block_.weight]; }

  SIPLOG_STAGE void scale(ConstRow s, ConstRow z) {
    unpack(s + block_.first, 1, first_);
    factor_definite(first_, order_, first_);
    invert_definite(first_, order_, inverse_);
    unpack(z + block_.first, 0.5, dual_);
  }

  // H_ab = F_b . Phi F_a
  SIPLOG_STAGE void add_hessian(NewtonMatrix& matrix) {
    const int* starts = block_.starts.data();
    const std::array<int, 3>* entries = block_.entries.data();
    ConstRow slopes = forms_.data.data() + block_.slopes;
    ConstRow response = packed_;
    for (int a = 0; a < std::ssize(block_.variables); ++a) {
      if (a % 64 == 63) checkpoint();
      respond_to_variable(a);
      matrix.add_line(block_.variables, a, [=, size = size_](int b) {
        const int first = starts[b];
        const int count = starts[b + 1] - first;
        if (count == 1) return slopes[first] * response[entries[first][2]];
        if (count == size) return dot(slopes + first, response, size);
        return sum_of(count, [=](int k) { return slopes[first + k] * response[entries[first + k][2]]; });
      });
    }
  }

  SIPLOG_STAGE void subtract_response(ConstRow ds, Row z) {
    unpack(ds + block_.first, 1, first_);
    sandwich(dual_);
    for (int k = 0; k < size_; ++k) z[block_.first + k] -= packed_[k];
  }

  /// target S^-1
  SIPLOG_STAGE void centre(Real target, Row z) const {
    for (int i = 0, r = block_.first; i < order_; ++i) {
      z[r++] = target * inverse_[i * order_ + i];
      for (int j = i + 1; j < order_; ++j)
        z[r++] = target * (inverse_[i * order_ + j] + inverse_[j * order_ + i]);
    }
  }

  /// S = Z^-1, where Z is positive definite
  SIPLOG_STAGE void invert_multipliers(ConstRow z, Row s) {
    unpack(z + block_.first, 0.5, first_);
    const Mask definite = factor_definite(first_, order_, first_);
    invert_definite(first_, order_, second_);
    for (int i = 0; i < order_; ++i)
      copy(definite, second_ + (i * order_ + i), order_ - i, s + (block_.first + packed(i, i, order_)));
  }

  /// z -= sym(S^-1 dS dZ)
  SIPLOG_STAGE void subtract_second_order(ConstRow ds, ConstRow dz, Row z) {
    unpack(ds + block_.first, 1, first_);
    unpack(dz + block_.first, 0.5, third_);
    sandwich(third_);
    for (int k = 0; k < size_; ++k) z[block_.first + k] -= packed_[k];
  }

  /// Whether v + step dv is positive definite.
  SIPLOG_STAGE Mask holds(ConstRow v, ConstRow dv, Real step, bool dual) {
    return factor(splat(dual ? 2 : 1), [=](int r) { return v[r] + step * dv[r]; });
  }

  /// Of v with its diagonal times `share`; NaN unless that is positive definite.
  SIPLOG_STAGE Real logdet(ConstRow v, Real share, bool dual) {
    const Mask definite = factor(dual ? 2 * share : share, [=](int r) { return v[r]; });
    return logdet_of_factors(first_, order_, definite) - (dual ? order_ * std::numbers::ln2 : 0);
  }

 private:
  /// Leaves in `first_` the factors of the matrix with these packed entries, and its diagonal scaled.
  template <class Entry>
  SIPLOG_STAGE Mask factor(Real diagonal_factor, Entry entry) {
    for (int i = 0, r = block_.first; i < order_; ++i) {
      first_[i * order_ + i] = diagonal_factor * entry(r++);
      for (int j = i + 1; j < order_; ++j) first_[i * order_ + j] = entry(r++);
    }
    return factor_definite(first_, order_, first_);
  }

  SIPLOG_STAGE void unpack(ConstRow v, double off_diagonal, Row square) const {
    for (int i = 0, k = 0; i < order_; ++i) {
      square[i * order_ + i] = v[k++];
      for (int j = i + 1; j < order_; ++j)
        square[i * order_ + j] = square[j * order_ + i] = off_diagonal * v[k++];
    }
  }

  /// out = a b'
  SIPLOG_LARGE_SHARED_STAGE void multiply_squares(ConstRow a, ConstRow b, Row out) const {
    multiply(out, {a, order_, 1}, {b, 1, order_}, order_, Form::general);
  }

  /// packed_ = sym(S^-1 first_ right)
  SIPLOG_STAGE void sandwich(ConstRow right) {
    multiply_squares(inverse_, first_, second_);
    multiply_squares(second_, right, first_);
    for (int i = 0, k = 0; i < order_; ++i) {
      packed_[k++] = first_[i * order_ + i];
      for (int j = i + 1; j < order_; ++j) packed_[k++] = first_[i * order_ + j] + first_[j * order_ + i];
    }
  }

  /// packed_ = Phi F_a. An entry of F_a costs 2 m^2, and the two products 2 m^3.
  SIPLOG_STAGE void respond_to_variable(int a) {
    const int first = block_.starts[a];
    const int end = block_.starts[a + 1];
    ConstRow slopes = forms_.data.data() + block_.slopes;
    if (2 * (end - first) > order_ + 1) {
      if (end - first < size_) fill(first_, order_ * order_, 0);
      for (int e = first; e < end; ++e) {
        const auto [i, j, k] = block_.entries[e];
        first_[i * order_ + j] = first_[j * order_ + i] = slopes[e];
      }
      return sandwich(dual_);
    }
    for (int e = first; e < end; ++e) {
      const auto [i, j, k] = block_.entries[e];
      const Real slope = (i == j ? 0.5 : 1) * slopes[e];
      ConstRow lines[4]{dual_ + j * order_, dual_ + i * order_, inverse_ + j * order_, inverse_ + i * order_};
      const Row out = packed_;
      const bool is_first = e == first;
      for (int p = 0, next = 0, order = order_; p < order; ++p) {
        const Real factors[4]{slope * lines[3][p], slope * lines[2][p], slope * lines[1][p],
                              slope * lines[0][p]};
        const auto put = [&](Real value) {
          out[next] = is_first ? value : out[next] + value;
          ++next;
        };
        put(factors[0] * lines[0][p] + factors[1] * lines[1][p]);
        for (int q = p + 1; q < order; ++q)
          put(factors[0] * lines[0][q] + factors[1] * lines[1][q] + factors[2] * lines[2][q] +
              factors[3] * lines[3][q]);
      }
    }
  }

  const Forms& forms_;
  const ConeTables::Block& block_;
  int order_;
  int size_;
  /// S^-1 and Z, and space for work.
  Row inverse_;
  Row dual_;
  Row first_;
  Row second_;
  Row third_;
  Row packed_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
