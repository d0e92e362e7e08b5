#include "design/optimiser/enclosure.hpp"

#include "algebra/cloned.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

using QuadVector = Quad[max_regressors];

[[gnu::always_inline]] inline Quad magnitude_of(Quad x) { return x < 0 ? -x : x; }

[[gnu::always_inline]] inline void accumulate(PointLanes& sum, int k, Quad term) {
  store_lanes(load_lanes<Quad>(&sum[k]) + term, &sum[k]);
}

/// out = G times the outputs from `first` on, which go to `in`.
[[gnu::always_inline]] inline void multiply_outputs(const Coefficients& G, const Evaluator<PointLanes>& sweep,
                                                    int first, int k, QuadVector& in, QuadVector& out) {
  for (int j = 0; j < G.length; ++j) in[j] = load_lanes<Quad>(&sweep.output(first + j)[k]);
  for (int i = 0; i < G.rows; ++i) {
    Quad sum{};
    for (int j = 0, end = G.length_of(i); j < end; ++j) sum += G.data[i * G.length + j] * in[j];
    out[i] = sum;
  }
}

/// The middle and radius of G times the enclosed outputs from `first` on. Returns a bound of |G r|^2.
[[gnu::always_inline]] inline Quad multiply_ranges(const Coefficients& G, const Evaluator<BoxLanes>& sweep,
                                                   int first, int k, QuadVector& middle, QuadVector& radius) {
  for (int i = 0; i < G.rows; ++i) middle[i] = radius[i] = Quad{};
  for (int j = 0; j < G.length; ++j) {
    if (sweep.is_zero(first + j)) continue;
    const Quad low = load_lanes<Quad>(&sweep.output(first + j).lo[k]);
    const Quad half = 0.5 * (load_lanes<Quad>(&sweep.output(first + j).hi[k]) - low);
    const Quad centre = low + half;
    for (int i = std::max(0, j + 1 - G.first_length); i < G.rows; ++i) {
      middle[i] += G.data[i * G.length + j] * centre;
      radius[i] += std::abs(G.data[i * G.length + j]) * half;
    }
  }
  Quad squares{};
  for (int i = 0; i < G.rows; ++i) {
    const Quad size = magnitude_of(middle[i]) + radius[i];
    squares += size * size;
  }
  return squares;
}

// With s = G r, Taylor's theorem gives s(h) = s + J h + e, where e = h'S h / 2 and S encloses s''. So
// |s(h)|^2 = |s|^2 + 2 s'J h + |J h|^2 + 2 s'e + 2 (J h)'e + |e|^2. Bounding one factor h of the last two
// terms by the cell's reach leaves a quadratic, which is exact at the anchor.
SIPLOG_CLONED void add_terms(const Coefficients& G, double share, const Evaluator<PointLanes>& at_anchors,
                             const Evaluator<BoxLanes>& over_cells, std::span<const int> axes,
                             std::span<const SensitivityEnclosure::Bend> bends, int count,
                             SensitivityEnclosure::Terms& terms) {
  const int p = G.length;
  const int n = static_cast<int>(axes.size());
  double pairs = 0;
  for (const auto& bend : bends) pairs += bend.a == bend.b ? 1 : 2;
  for (int k = 0; k < count; k += 4) {
    QuadVector r;
    QuadVector s;
    QuadVector z;
    QuadVector middle;
    QuadVector radius;
    QuadVector J[max_factors];
    const auto product = [&G](const QuadVector& x, const QuadVector& y, Quad& sum) {
      sum = Quad{};
      for (int i = 0; i < G.rows; ++i) sum += x[i] * y[i];
    };
    Quad sum;
    multiply_outputs(G, at_anchors, 0, k, r, s);
    product(s, s, sum);
    accumulate(terms.value, k, share * sum);
    accumulate(terms.highest, k, share * multiply_ranges(G, over_cells, 0, k, middle, radius));
    for (int j = 0; j < p; ++j) {
      z[j] = Quad{};
      for (int i = std::max(0, j + 1 - G.first_length); i < G.rows; ++i) z[j] += G.data[i * p + j] * s[i];
    }
    for (int a = 0; a < n; ++a) {
      multiply_outputs(G, at_anchors, (1 + axes[a]) * p, k, r, J[a]);
      product(s, J[a], sum);
      accumulate(terms.slope[a], k, 2 * share * sum);
      for (int b = 0; b <= a; ++b) {
        product(J[a], J[b], sum);
        accumulate(terms.middle[packed(b, a, n)], k, share * sum);
      }
    }
    for (const auto& bend : bends) {
      const Quad squares = multiply_ranges(G, over_cells, bend.first_output, k, middle, radius);
      product(s, middle, sum);
      accumulate(terms.middle[packed(bend.a, bend.b, n)], k, share * sum);
      Quad doubt = 0.25 * pairs * squares * load_lanes<Quad>(&terms.reach[bend.a][k]) *
                   load_lanes<Quad>(&terms.reach[bend.b][k]);
      for (int j = 0; j < p; ++j) {
        const BoxLanes& range = over_cells.output(bend.first_output + j);
        doubt += 0.5 * magnitude_of(z[j]) * (load_lanes<Quad>(&range.hi[k]) - load_lanes<Quad>(&range.lo[k]));
      }
      for (int c = 0; c < n; ++c) {
        product(J[c], middle, sum);
        sum = magnitude_of(sum);
        for (int i = 0; i < G.rows; ++i) sum += magnitude_of(J[c][i]) * radius[i];
        doubt += load_lanes<Quad>(&terms.reach[c][k]) * sum;
      }
      accumulate(terms.radius[packed(bend.a, bend.b, n)], k, share * doubt);
    }
  }
}

}  // namespace

std::array<Interval, max_factors> ranges_in(const Region& region, const RegionCell& cell,
                                            bool within_bounds) {
  std::array<Interval, max_factors> ranges;
  for (int f = 0; f < region.size(); ++f) ranges[f] = {cell.lower[f], cell.upper[f]};
  for (const Region::Dependent& one : region.dependents) {
    Interval sum{one.constant, one.constant};
    for (int f = 0; f < region.size(); ++f) {
      if (one.slopes[f] != 0) sum = sum + Interval{one.slopes[f], one.slopes[f]} * ranges[f];
    }
    const Factor& factor = region.factors[one.factor];
    if (within_bounds)
      sum = {std::clamp(sum.lo, factor.lower, factor.upper), std::clamp(sum.hi, factor.lower, factor.upper)};
    ranges[one.factor] = {std::min(sum.lo, cell.anchor[one.factor]),
                          std::max(sum.hi, cell.anchor[one.factor])};
  }
  return ranges;
}

SensitivityEnclosure::SensitivityEnclosure(const DesignModel& design, std::vector<int> with_width)
    : axes(std::move(with_width)), design_(&design) {
  const int n = static_cast<int>(axes.size());
  terms.reach.resize(n);
  terms.slope.resize(n);
  terms.middle.resize(triangle(n));
  terms.radius.resize(triangle(n));
  for (const ResponseModel& model : design.models) {
    Sweeps& own = sweeps_.emplace_back(
        Sweeps{Evaluator<PointLanes>(model.slopes), Evaluator<BoxLanes>(model.bends), {}});
    for (int a = 0; a < n; ++a) {
      for (int b = a; b < n; ++b) {
        const int first = (1 + packed(axes[a], axes[b], design.region.dimension())) * model.size;
        const auto outputs = std::span(model.bends.outputs).subspan(first, model.size);
        if (std::count(outputs.begin(), outputs.end(), Program::zero) < model.size)
          own.bends.push_back({a, b, first});
      }
    }
  }
}

double SensitivityEnclosure::work(const MeanCriterion& criterion) const {
  const auto n = static_cast<double>(axes.size());
  double sum = 0;
  for (std::size_t m = 0; m < sweeps_.size(); ++m) {
    const ResponseModel& model = design_->models[m];
    const auto bends = static_cast<double>(sweeps_[m].bends.size());
    sum += model.slopes.work + 3 * model.bends.work +
           0.15 * model.size * (model.size * (3 + n) + (bends + n / 2) * (6 + 2 * n));
  }
  return 50 + 30 * n + 6 * n * n +
         sum * static_cast<double>(criterion.scenarios().size()) / static_cast<double>(sweeps_.size());
}

void SensitivityEnclosure::enclose(const MeanCriterion& criterion, std::span<const RegionCell> cells) {
  const Region& region = design_->region;
  const int count = static_cast<int>(cells.size());
  terms.value = terms.highest = {};
  for (std::vector<PointLanes>* sums : {&terms.slope, &terms.middle, &terms.radius})
    std::fill(sums->begin(), sums->end(), PointLanes{});
  for (std::size_t a = 0; a < axes.size(); ++a) {
    const int f = region.coordinates[axes[a]];
    for (int k = 0; k < count; ++k)
      terms.reach[a][k] =
          std::max(cells[k].anchor[f] - cells[k].lower[f], cells[k].upper[f] - cells[k].anchor[f]);
  }
  for (std::size_t number = 0; number < criterion.scenarios().size(); ++number) {
    if (number % 64 == 63) checkpoint();
    const Scenario& scenario = *criterion.scenarios()[number];
    Sweeps& own = sweeps_[scenario.number];
    own.at_anchors.bind(scenario.parameters.data());
    own.over_cells.bind(scenario.parameters.data());
    for (int k = 0; k < count && number < sweeps_.size(); ++k) {
      for (int f = 0; f < region.size(); ++f) {
        own.at_anchors.index(f)[k] = cells[k].anchor[f];
        own.over_cells.index(f).set(k, {cells[k].lower[f], cells[k].upper[f]});
      }
      for (const Region::Dependent& one : region.dependents)
        own.over_cells.index(one.factor).set(k, ranges_in(region, cells[k])[one.factor]);
    }
    own.at_anchors.run(count);
    own.over_cells.run(count);
    add_terms(scenario.gain(), criterion.share(scenario), own.at_anchors, own.over_cells, axes, own.bends,
              count, terms);
  }
}

}  // namespace siplog
