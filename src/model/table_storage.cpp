#include "model/table_storage.hpp"

namespace siplog {

void Setup::add(int to, int input, double factor) {
  const int count = static_cast<int>(from.size());
  const int first = runs.size() > 1 ? runs[runs.size() - 2].end : 0;
  if (runs.empty() || runs.back().to + count - first != to) runs.push_back({to, count});
  ++runs.back().end;
  from.push_back(input);
  factors.push_back(factor);
}

void Setup::fill(const double* parameters, Evaluator<>& evaluator, Strided registers) const {
  const double* inputs = program.prelude.empty() ? parameters : evaluator.bind(parameters).registers();
  std::ptrdiff_t k = 0;
  for (const Run& run : runs) {
    double* __restrict to = &registers[run.to];
#pragma GCC unroll 8
    for (const std::ptrdiff_t end = run.end; k < end; ++k, to += registers.stride)
      *to = factors[k] * inputs[from[k]];
  }
}

}  // namespace siplog
