#include "report/answer_section.hpp"

#include <fmt/format.h>

#include <numeric>

#include "report/plot.hpp"
#include "report/variables.hpp"

namespace siplog {
namespace {

constexpr std::size_t most_compared_parameters = 400;
constexpr std::size_t most_named_parameters = 12;
constexpr std::size_t most_tabled_values = 41;
constexpr std::size_t plots_of_objective = 3;
constexpr std::size_t most_plotted_variables = 6;
constexpr int bins = 30;

/// A quantity over the sample.
struct Series {
  std::string name;
  std::vector<double> values;
  std::vector<double> ranks{};
};

/// The places and names of the parameters that can differ between instances.
std::vector<std::pair<int, std::string>> own_parameters(const Source& source, std::size_t most) {
  std::vector<const Source::Part*> parts;
  for (const Source::Part& part : source.parts()) parts.push_back(&part);
  std::stable_sort(parts.begin(), parts.end(),
                   [](const Source::Part* a, const Source::Part* b) { return a->size < b->size; });
  std::vector<std::pair<int, std::string>> all;
  for (const Source::Part* part : parts) {
    const bool whole = part->per_instance || !part->values.given();
    for (int k = 0; k < (whole ? part->size : std::ssize(part->columns)) && all.size() < most &&
                    part->key != Run::start_key;
         ++k) {
      const int entry = whole ? k : part->columns[k].entry;
      all.emplace_back(part->first + entry, part->entry_name(entry));
    }
  }
  return all;
}

std::vector<double> ranks_of(const std::vector<double>& values) {
  std::vector<double> sorted = values;
  std::erase_if(sorted, [](double value) { return std::isnan(value); });
  std::sort(sorted.begin(), sorted.end());
  std::vector<double> ranks;
  for (const double value : values) {
    const auto [first, last] = std::equal_range(sorted.begin(), sorted.end(), value);
    ranks.push_back(static_cast<double>((first - sorted.begin()) - (sorted.end() - last)));
  }
  return ranks;
}

/// The share of the variance of one series' ranks that lies between classes of the other. Unlike a
/// correlation, it sees a dependence that falls and rises.
double explained(const Series& effect, const Series& cause) {
  constexpr int classes = 6;
  const auto count = static_cast<double>(effect.ranks.size());
  std::array<std::pair<double, double>, classes> sums{};
  for (std::size_t k = 0; k < effect.ranks.size(); ++k) {
    auto& [sum, members] =
        sums.at(static_cast<std::size_t>(classes * (cause.ranks[k] + count) / (2 * count + 1)));
    sum += effect.ranks[k];
    ++members;
  }
  double between = 0;
  for (const auto& [sum, members] : sums) between += members > 0 ? sum * sum / members : 0;
  return between > 0 ? between / std::inner_product(effect.ranks.begin(), effect.ranks.end(),
                                                    effect.ranks.begin(), 0.0)
                     : 0;
}

double quantile(std::vector<double> values, double share) {
  const auto place = values.begin() + std::lround(share * static_cast<double>(values.size() - 1));
  std::nth_element(values.begin(), place, values.end());
  return *place;
}

class AnswerSection {
 public:
  AnswerSection(Page& page, Run& run, std::int64_t first, const Digest& digest)
      : page_(page), shape_(run.shape()), digest_(digest) {
    const auto own = own_parameters(run.source(), most_compared_parameters);
    for (const auto& parameter : own) parameters_.push_back({parameter.second, {}});
    for (const Digest::Answer& answer : digest.sample) {
      const double* values = run.parameters(answer.instance - first, 1);
      for (std::size_t k = 0; k < own.size(); ++k) parameters_[k].values.push_back(values[own[k].first]);
    }
    for (Series& parameter : parameters_) parameter.ranks = ranks_of(parameter.values);
    std::erase_if(parameters_, [](const Series& parameter) { return explained(parameter, parameter) == 0; });
  }

  void add() {
    page_.paragraph(
        digest_.stride == 1
            ? fmt::format("Over the {} solved instances.", digest_.solved)
            : fmt::format(
                  "The ends are over all {} solved instances. The quantiles and plots are of one in {}.",
                  digest_.solved, digest_.stride));
    add_table();
    page_.heading("The objective");
    add_histogram(series(0));
    add_against_parameters(series(0), plots_of_objective);
    page_.heading("The variables");
    const std::vector<NamedVariable> variables = variables_of(shape_);
    for (const NamedVariable& variable :
         std::span(variables).first(std::min(variables.size(), most_plotted_variables))) {
      variable.size == 1 ? add_histogram(series(1 + variable.first)) : add_profile(variable);
      const auto range = [&](int k) { return digest_.most[k] - digest_.least[k]; };
      int widest = 1 + variable.first;
      for (int k = widest; k <= variable.first + variable.size; ++k)
        widest = range(k) > range(widest) ? k : widest;
      add_against_parameters(series(widest), 1);
    }
  }

 private:
  [[nodiscard]] Series series(int k) const {
    Series one{k == 0 ? "objective" : shape_.variable_names[k - 1], {}};
    for (const Digest::Answer& answer : digest_.sample) one.values.push_back(answer.values[k]);
    return one;
  }

  /// Each variable gets its share of the rows.
  void add_table() {
    const std::vector<NamedVariable> variables = variables_of(shape_);
    std::vector<int> shown{0};
    const bool all = std::cmp_less(shape_.variables, most_tabled_values);
    for (const NamedVariable& variable : variables) {
      const int share =
          all ? variable.size : std::max(1, static_cast<int>(most_tabled_values / 2 / variables.size()));
      for (int k = 0; k < std::min(variable.size, share) && shown.size() < most_tabled_values; ++k)
        shown.push_back(1 + variable.first + k);
    }
    TextTable table{{"", "least", "5 %", "median", "95 %", "most"}};
    for (const int k : shown) {
      const Series one = series(k);
      table.push_back({one.name});
      for (const double value : {digest_.least[k], quantile(one.values, 0.05), quantile(one.values, 0.5),
                                 quantile(one.values, 0.95), digest_.most[k]})
        table.back().push_back(fmt::format("{:.5g}", value));
    }
    page_.table(table);
    if (!all)
      page_.paragraph(fmt::format("There are {} more entries, which --out writes.",
                                  shape_.variables + 1 - std::ssize(shown)));
  }

  void add_histogram(const Series& one) {
    const Axis axis = Axis::around(one.name, one.values);
    std::vector<double> heights(bins);
    for (const double value : one.values) {
      const double place = bins * (value - axis.lower) / (axis.upper - axis.lower);
      if (place >= 0 && place < bins) ++heights[static_cast<std::size_t>(place)];
    }
    Plot plot(axis, {"instances", 0, 1.05 * std::max(1.0, *std::max_element(heights.begin(), heights.end()))},
              180);
    plot.bars(heights);
    page_.figure(plot.svg(), fmt::format("The distribution of {}.", one.name));
  }

  void add_profile(const NamedVariable& variable) {
    std::array<std::vector<double>, 3> levels;
    for (int k = 0; k < variable.size; ++k) {
      const Series one = series(1 + variable.first + k);
      for (int level = 0; level < 3; ++level)
        levels.at(level).push_back(quantile(one.values, 0.05 + 0.45 * level));
    }
    std::vector<double> ends = levels[0];
    ends.insert(ends.end(), levels[2].begin(), levels[2].end());
    Plot plot({variable.columns > 0 ? "entry, by rows" : "entry", 0.5, variable.size + 0.5},
              Axis::around(variable.name, ends), 220);
    for (int k = 0; k < variable.size; ++k) {
      plot.rectangle(k + 0.6, k + 1.4, levels[0][k], levels[2][k], 0, 0.3);
      plot.dot(k + 1, levels[1][k], variable.size > 100 ? 1.2 : 2.5, 0);
    }
    page_.figure(plot.svg(), fmt::format("The median of each entry of {}, and its range from 5 % to 95 %.",
                                         variable.name));
  }

  void add_against_parameters(Series one, std::size_t count) {
    one.ranks = ranks_of(one.values);
    std::vector<std::pair<double, const Series*>> ranked;
    for (const Series& parameter : parameters_) ranked.emplace_back(explained(one, parameter), &parameter);
    std::stable_sort(ranked.begin(), ranked.end(),
                     [](const auto& a, const auto& b) { return a.first > b.first; });
    ranked.resize(std::min(ranked.size(), count));
    for (const auto& entry : ranked) {
      const Series* parameter = entry.second;
      Plot plot(Axis::around(parameter->name, parameter->values), Axis::around(one.name, one.values), 220);
      for (std::size_t k = 0; k < one.values.size(); ++k)
        plot.dot(parameter->values[k], one.values[k], 2, 0, 0.5);
      page_.figure(
          plot.svg(),
          fmt::format("The values of {} against {}{}.", one.name, parameter->name,
                      parameters_.size() > count
                          ? fmt::format(", which is among those of {} parameters that it follows most",
                                        parameters_.size())
                          : ""));
    }
  }

  Page& page_;
  const Shape& shape_;
  const Digest& digest_;
  /// Those that vary.
  std::vector<Series> parameters_;
};

}  // namespace

void add_answers(Page& page, Run& run, std::int64_t first, const Digest& digest) {
  if (digest.solved == 0) return;
  page.heading("The answer");
  if (digest.solved > 1) return AnswerSection(page, run, first, digest).add();
  TextTable table = answer_table(run.shape(), digest.first_solved[0]);
  // A resumed run does not know how a stored instance was confirmed.
  table[2][1] = fmt::format("{:.2e}", digest.first_solved[0].violation);
  table.insert(table.begin(), {"instance", std::to_string(digest.first_solved[0].instance)});
  page.table(table, true);
  for (const auto& [title, entries] : array_tables(run.shape(), digest.first_solved[0], 6, 40)) {
    page.paragraph(title);
    page.table(entries);
  }
}

std::string parameters_text(Run& run, std::int64_t offset) {
  const double* values = run.parameters(offset, 1);
  std::vector<std::string> parts;
  for (const auto& [place, name] : own_parameters(run.source(), most_named_parameters + 1))
    parts.push_back(fmt::format("{} = {:.6g}", name, values[place]));
  if (parts.size() > most_named_parameters) parts.back() = "and more";
  return fmt::format("{}", fmt::join(parts, ", "));
}

}  // namespace siplog
