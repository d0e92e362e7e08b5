#include "design/model/pilots.hpp"

#include <numbers>

#include "design/model/uniform_stream.hpp"

namespace siplog {
namespace {

constexpr int most_pilots = 256;
constexpr int most_pilot_numbers = 100'000;

/// `score` is a standard normal number.
double at_score(const Parameter& draw, double score) {
  const double share = 0.5 * std::erfc(-score / std::numbers::sqrt2);
  switch (draw.distribution) {
    case Distribution::normal: return draw.first + draw.second * score;
    case Distribution::lognormal: return std::exp(draw.first + draw.second * score);
    case Distribution::loguniform: return draw.first * std::pow(draw.second / draw.first, share);
    default: return std::lerp(draw.first, draw.second, share);
  }
}

}  // namespace

double centre_of(const Parameter& draw) {
  switch (draw.distribution) {
    case Distribution::normal: return draw.first;
    case Distribution::lognormal: return std::exp(draw.first);
    case Distribution::loguniform: return std::sqrt(draw.first * draw.second);
    default: return 0.5 * (draw.first + draw.second);
  }
}

std::vector<std::vector<double>> pilot_draws(const std::vector<Parameter>& declared, const Source& source) {
  std::vector<double> centre;
  std::vector<std::pair<int, const Parameter*>> random_entries;
  for (const Source::Part& part : source.parts()) {
    const auto given = std::find_if(declared.begin(), declared.end(),
                                    [&](const Parameter& one) { return one.name == part.name; });
    std::vector<double> own;
    if (part.values.given() && !part.per_instance) {
      own = part.values.values();
    } else if (given != declared.end() && given->distribution != Distribution::fixed) {
      own.assign(part.size, centre_of(*given));
      for (int k = 0; k < part.size; ++k) random_entries.emplace_back(part.first + k, &*given);
    } else if (given != declared.end() && given->value.given()) {
      own = given->value.values();
    }
    if (std::ssize(own) != part.size) return {};
    centre.insert(centre.end(), own.begin(), own.end());
  }
  const int count =
      random_entries.empty() ? 1 : std::clamp(most_pilot_numbers / source.width(), 1, most_pilots);
  std::vector<std::vector<double>> pilots(count, centre);
  UniformStream random;
  for (std::vector<double>& pilot : std::span(pilots).subspan(1)) {
    for (const auto& [entry, draw] : random_entries) {
      // Box and Muller's method.
      const double radius = std::sqrt(-2 * std::log(std::max(random.next(), 1e-6)));
      pilot[entry] = at_score(*draw, radius * std::cos(2 * std::numbers::pi * random.next()));
    }
  }
  return pilots;
}

}  // namespace siplog
