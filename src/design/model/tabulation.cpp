#include "design/model/tabulation.hpp"

#include "algebra/dense.hpp"

namespace siplog {

void Tabulation::fill(const double* parameters, PointSpan points, PointSpan more, int spare) {
  stride_ = padded_length(std::ssize(points) + std::ssize(more) + spare);
  values_.assign(rows() * stride_, 0.0);
  sweep_.bind(parameters);
  double* column = values_.data();
  for (PointSpan rest : {points, more}) {
    while (!rest.empty()) {
      const std::size_t count = std::min<std::size_t>(sweep_width, rest.size());
      run_at(rest.first(count), sweep_);
      for (int k = 0; k < rows(); ++k) std::copy_n(sweep_.output(k).begin(), count, column + k * stride_);
      column += count;
      rest = rest.subspan(count);
    }
  }
}

}  // namespace siplog
