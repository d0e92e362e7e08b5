#pragma once

#include "cone/cone_tables.hpp"
#include "device/arena.hpp"
#include "model/tile_evaluator.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// The data of a tile of instances, and products with M.
class Forms {
 public:
  SIPLOG_STAGE Forms(const ConeTables& stated, Arena& arena)
      : program(stated),
        data(arena.numbers(std::ssize(stated.data))),
        varying_(stated.varying_parts, arena.row(std::ssize(stated.varying_parts.constants))) {}

  /// Once, before all else.
  SIPLOG_STAGE void write_shared_data() {
    for (int k = 0; k < data.size(); ++k) data[k] = splat(program.data[k]);
    varying_.write_constants();
  }

  SIPLOG_STAGE void load(ConstRow parameters) {
    for (int k = program.costs; k < program.offset; ++k) data[k] = splat(program.data[k]);
    varying_.bind(parameters);
    for (int k = 0; k < std::ssize(program.varying); ++k) {
      const int slot = program.varying[k];
      data[slot] = program.data[slot] + varying_.output(k);
    }
  }

  /// Until the next load.
  SIPLOG_STAGE void drop_costs() { fill(data + program.costs, program.elimination.size(), 0); }

  [[nodiscard]] SIPLOG_STAGE ConstRow slopes(int form) const { return data.data() + program.starts[form]; }
  [[nodiscard]] SIPLOG_STAGE ConstRow constants() const { return data.data() + program.constants; }
  [[nodiscard]] SIPLOG_STAGE ConstRow costs() const { return data.data() + program.costs; }

  /// out[r] = sum_j product(M_rj, x_j)
  template <class Product>
  SIPLOG_INLINED_STAGE void reduce_rows(ConstRow x, Row out, Product product) const {
    const int* starts = program.starts.data();
    for (int r = 0, count = program.forms(); r < count;) {
      const int* columns = program.columns.data() + starts[r];
      const int length = starts[r + 1] - starts[r];
      ConstRow own = data.data() + starts[r];
      if (program.alike[r] < together) {
        out[r++] = sum_of(length, [=](int k) { return product(own[k], x[columns[k]]); });
        continue;
      }
      Real sums[together]{};
      for (int k = 0; k < length; ++k) {
        const Real factor = x[columns[k]];
        SIPLOG_UNROLL
        for (int i = 0; i < together; ++i) sums[i] += product(own[i * length + k], factor);
      }
      SIPLOG_UNROLL
      for (const Real sum : sums) out[r++] = sum;
    }
  }

  /// out[j] += sum_r product(M_rj, y_r), over some forms
  template <class Product>
  SIPLOG_INLINED_STAGE void reduce_columns(int first, int end, ConstRow y, Row out, Product product) const {
    const int* starts = program.starts.data();
    for (int r = first; r < end;) {
      const int* columns = program.columns.data() + starts[r];
      const int length = starts[r + 1] - starts[r];
      ConstRow own = data.data() + starts[r];
      if (std::min(program.alike[r], end - r) < together) {
        const Real factor = y[r++];
        for (int k = 0; k < length; ++k) out[columns[k]] += product(own[k], factor);
        continue;
      }
      Real factors[together];
      SIPLOG_UNROLL
      for (Real& factor : factors) factor = y[r++];
      for (int k = 0; k < length; ++k) {
        Real sum = out[columns[k]];
        SIPLOG_UNROLL
        for (int i = 0; i < together; ++i) sum += product(own[i * length + k], factors[i]);
        out[columns[k]] = sum;
      }
    }
  }

  /// out = M x
  SIPLOG_LARGE_SHARED_STAGE void multiply(ConstRow x, Row out) const {
    reduce_rows(x, out, [](Real a, Real b) { return a * b; });
  }
  /// out = M x + b
  SIPLOG_STAGE void evaluate(ConstRow x, Row out) const {
    multiply(x, out);
    for (int r = 0; r < program.forms(); ++r) out[r] += constants()[r];
  }
  /// out += M'y, over some forms
  SIPLOG_LARGE_SHARED_STAGE void add_transposed(int first, int end, ConstRow y, Row out) const {
    reduce_columns(first, end, y, out, [](Real a, Real b) { return a * b; });
  }

  const ConeTables& program;
  Numbers data;

 private:
  /// Forms that have the same columns share their loads and stores.
  static constexpr int together = 4;

  TileEvaluator varying_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
