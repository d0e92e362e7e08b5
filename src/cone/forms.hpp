#pragma once

#include "cone/cone_program.hpp"
#include "model/tile_evaluator.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// The data of a tile of instances, and products with M.
class Forms {
 public:
  explicit Forms(const ConeProgram& stated)
      : program(stated), data(stated.data.size()), varying_(stated.varying_parts) {
    for (std::size_t k = 0; k < data.size(); ++k) data[k] = splat(stated.data[k]);
  }

  void load(const std::array<const double*, lane_count>& parameters) {
    varying_.bind(parameters);
    for (std::size_t k = 0; k < program.varying.size(); ++k) {
      const int slot = program.varying[k];
      data[slot] = program.data[slot] + varying_.output(k);
    }
  }

  [[nodiscard]] ConstRow slopes(int form) const { return data.data() + program.starts[form]; }
  [[nodiscard]] ConstRow constants() const { return data.data() + program.constants; }
  [[nodiscard]] ConstRow costs() const { return data.data() + program.costs; }

  /// out[r] = sum_j product(M_rj, x_j)
  template <class Product>
  [[gnu::always_inline]] void reduce_rows(ConstRow x, Row out, Product product) const {
    const int* starts = program.starts.data();
    for (int r = 0, count = program.forms(); r < count; ++r) {
      const int* columns = program.columns.data() + starts[r];
      ConstRow own = data.data() + starts[r];
      out[r] = sum_of(starts[r + 1] - starts[r], [=](int k) { return product(own[k], x[columns[k]]); });
    }
  }

  /// out[j] += sum_r product(M_rj, y_r), over some forms
  template <class Product>
  [[gnu::always_inline]] void reduce_columns(int first, int end, ConstRow y, Row out, Product product) const {
    const int* starts = program.starts.data();
    const int* columns = program.columns.data();
    ConstRow all = data.data();
    for (int r = first; r < end; ++r) {
      const Real factor = y[r];
      for (int e = starts[r], last = starts[r + 1]; e < last; ++e) out[columns[e]] += product(all[e], factor);
    }
  }

  /// out = M x
  [[gnu::noinline]] void multiply(ConstRow x, Row out) const {
    reduce_rows(x, out, [](Real a, Real b) { return a * b; });
  }
  /// out += M'y, over some forms
  [[gnu::noinline]] void add_transposed(int first, int end, ConstRow y, Row out) const {
    reduce_columns(first, end, y, out, [](Real a, Real b) { return a * b; });
  }

  const ConeProgram& program;
  std::vector<Real> data;

 private:
  TileEvaluator varying_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
