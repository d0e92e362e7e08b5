#include "report/digest.hpp"

#include <cmath>

namespace siplog {
namespace {

constexpr std::size_t solved_shown = 3;
constexpr std::size_t failures_shown = 20;
constexpr std::size_t largest_sample = 1000;

}  // namespace

void Digest::add(const Result& result) {
  if (keeps_answers) ++by_iterations[result.iterations];
  if (result.status != Status::solved) {
    if (first_failures.size() < failures_shown) first_failures.push_back(result);
    return;
  }

  if (first_solved.size() < solved_shown) first_solved.push_back(result);
  if (!keeps_answers) return;
  ++by_residual[static_cast<int>(std::floor(2 * std::log10(std::max(1e-16, result.residual))))];
  std::vector<double> values{result.objective};
  values.insert(values.end(), result.x.begin(), result.x.end());
  if (solved == 0) least = most = values;
  for (std::size_t k = 0; k < std::min(values.size(), least.size()); ++k) {
    least[k] = std::min(least[k], values[k]);
    most[k] = std::max(most[k], values[k]);
  }
  if (solved++ % stride != 0) return;
  values.resize(least.size(), not_a_number);
  sample.push_back({result.instance, std::move(values)});
  if (sample.size() <= largest_sample) return;
  for (std::size_t k = 1; 2 * k < sample.size(); ++k) sample[k] = std::move(sample[2 * k]);
  sample.resize(largest_sample / 2 + 1);
  stride *= 2;
}

}  // namespace siplog
