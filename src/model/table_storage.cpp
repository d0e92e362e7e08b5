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
  const double* inputs = only_copies() ? parameters : evaluator.bind(parameters).registers();
  std::ptrdiff_t k = 0;
  for (const Run& run : runs) {
    double* __restrict to = &registers[run.to];
#pragma GCC unroll 8
    for (const std::ptrdiff_t end = run.end; k < end; ++k, to += registers.stride)
      *to = factors[k] * inputs[from[k]];
  }
}

void Setup::fill_together(std::span<const Destination> instances) const {
  const auto copy = [&]<std::size_t count>(std::span<const Destination, count> group) {
    std::array<const double*, count> inputs{};
    std::array<double*, count> outputs{};
    for (std::size_t j = 0; j < count; ++j)
      std::tie(inputs[j], outputs[j]) = std::pair(group[j].parameters, &group[j].registers[0]);
    const std::ptrdiff_t stride = group[0].registers.stride;
    std::ptrdiff_t k = 0;
    for (const Run& run : runs) {
      for (std::ptrdiff_t to = run.to * stride, end = run.end; k < end; ++k, to += stride) {
        const double factor = factors[k];
        const int input = from[k];
#pragma GCC unroll 4
        for (std::size_t j = 0; j < count; ++j) outputs[j][to] = factor * inputs[j][input];
      }
    }
  };
  for (; instances.size() >= 4; instances = instances.subspan(4)) copy(instances.first<4>());
  if (instances.size() == 3) copy(instances.first<3>());
  if (instances.size() == 2) copy(instances.first<2>());
  if (instances.size() == 1) copy(instances.first<1>());
}

}  // namespace siplog
