#include "report/design_tables.hpp"

#include <fmt/format.h>

#include <cmath>
#include <nlohmann/json.hpp>
#include <numeric>

#include "design/model/design_model.hpp"
#include "io/run_sheet.hpp"

namespace siplog {
namespace {

using Json = nlohmann::ordered_json;

TextTable point_table(const Study& study, const std::vector<double>& support, const char* amount,
                      const std::vector<std::string>& amounts) {
  TextTable table = point_texts(study, support, 6);
  for (std::size_t point = 0; point < amounts.size(); ++point) table[point].push_back(amounts[point]);
  table.insert(table.begin(), study.factors)->emplace_back(amount);
  return table;
}

std::string with_error(double value, double error) {
  return std::isnan(error) ? fmt::format("{:.4f}", value) : fmt::format("{:.4f} \u00b1 {:.4f}", value, error);
}

int total_runs(const Study& study) {
  return std::accumulate(study.exact->runs.begin(), study.exact->runs.end(), 0);
}

/// What the criterion value is.
std::string measure_of(const Study& study) {
  const char* name = std::array{"logdet M", "sum of variances", "average variance of prediction",
                                "logdet for the parameters of interest", "variance for the target"}
                         .at(static_cast<int>(study.criterion));
  const bool is_logdet = study.criterion == Criterion::D || study.criterion == Criterion::Ds;
  return fmt::format(
      "{}{}{}", name,
      study.models == 1 ? "" : (is_logdet ? " per parameter, over the models," : ", over the models,"),
      study.runs_done > 0 ? fmt::format(" with the {} runs done", study.runs_done) : "");
}

Json rows_of(const Study& study, const std::vector<double>& support) {
  Json rows = Json::array();
  for (std::size_t k = 0; k < support.size(); ++k) {
    const std::vector<std::string>& levels = study.levels[k % study.factors.size()];
    if (k % study.factors.size() == 0) rows.emplace_back();
    rows.back().push_back(levels.empty() ? Json(support[k]) : Json(levels[static_cast<int>(support[k])]));
  }
  return rows;
}

Json json_of(const Study& study, const Design& design) {
  return {{"support", rows_of(study, design.support)},
          {"weights", design.weights},
          {"logdet", design.logdet},
          {"efficiency_bound", design.efficiency_bound},
          {"criterion_value", design.criterion_value}};
}

}  // namespace

TextTable failure_table(const Study& study) {
  std::vector<Result> solutions;
  for (const DesignResult& failure : study.failures) solutions.push_back(failure.solution);
  TextTable table = failure_table(solutions);
  table[0] = {"draw", "status", "cause", "parameters"};
  for (std::size_t k = 0; k < study.failures.size(); ++k) {
    std::vector<std::string> values;
    for (std::size_t i = 0; i < study.failures[k].parameters.size() && i < study.parameter_names.size();
         ++i) {
      values.push_back(fmt::format("{} = {:.6g}", study.parameter_names[i], study.failures[k].parameters[i]));
    }
    table[k + 1].push_back(fmt::format("{}", fmt::join(values, ", ")));
  }
  return table;
}

TextTable recommended_table(const Study& study) {
  std::vector<std::string> amounts;
  if (study.exact) {
    for (const int count : study.exact->runs) amounts.push_back(std::to_string(count));
    return point_table(study, study.exact->support, "runs", amounts);
  }
  const Design& design = study.robust ? *study.robust : study.nominal.design;
  for (const double weight : design.weights) amounts.push_back(fmt::format("{:.6f}", weight));
  return point_table(study, design.support, "weight", amounts);
}

std::string recommendation(const Study& study) {
  const Design& design = study.robust ? *study.robust : study.nominal.design;
  if (design.weights.empty()) return "No design was found.";
  const std::int64_t solved = study.summary.count(Status::solved);
  const bool optimal = study.robust ? design.efficiency_bound >= 1 - robust_tolerance
                                    : study.nominal.solution.status == Status::solved;
  const char* subject = study.exact ? "With weights in place of whole runs, the" : "The";
  const std::string kind = fmt::format("{}-optimal", name_of(study.criterion));
  std::string text =
      optimal
          ? fmt::format("{} design is {} at the nominal parameters.", subject, kind)
          : "The search failed, and this is only the best design that it found at the nominal parameters.";
  if (study.robust) {
    const std::string claim = optimal ? fmt::format("{} robust design is {} on average", subject, kind)
                                      : "The search failed, and this is only its best design on average";
    text = study.robust_draws < solved
               ? fmt::format("{} over a subsample of {} draws, and is judged on all {}.", claim,
                             study.robust_draws, solved)
               : fmt::format("{} over all {} solved draws.", claim, solved);
  }
  const bool proved =
      (study.robust ? study.robust_bound : study.nominal.solution.feasibility) == Feasibility::proved;
  const double efficiency = std::floor(design.efficiency_bound * 1e6) / 1e6;
  const bool is_logdet = study.criterion == Criterion::D || study.criterion == Criterion::Ds;
  text +=
      fmt::format(" Its {}{} is {}, and its efficiency{} is ", study.robust ? "mean " : "", measure_of(study),
                  fmt::format(fmt::runtime(is_logdet ? "{:.8f}" : "{:.8g}"), design.criterion_value),
                  study.robust ? fmt::format(" for those {} draws", study.robust_draws) : "");
  text += proved ? fmt::format("at least {:.6f} (proved).", efficiency)
                 : fmt::format("about {:.6f} (an estimate, from a search of the region).", efficiency);
  if (study.exact) {
    text += fmt::format(" The best design found with {} runs keeps {:.2f} % of that.", total_runs(study),
                        100 * study.exact->efficiency);
  }
  return text;
}

TextTable error_table(const Study& study) {
  TextTable table{{"estimate", "standard error"}};
  for (std::size_t k = 0; k < study.estimates.size(); ++k) {
    const double error = study.exact->standard_errors[k];
    table.push_back({study.estimates[k], std::isnan(error) ? "not estimable" : fmt::format("{:.4g}", error)});
  }
  return table;
}

std::string error_note(const Study& study) {
  return fmt::format("Standard errors to expect from {} runs at the nominal parameters{}",
                     total_runs(study) + study.runs_done,
                     study.errors_in_sigma ? ", as multiples of the response's standard deviation" : "");
}

TextTable run_table(const Study& study) {
  const TextTable points = point_texts(study, study.exact->support, 6);
  TextTable table{study.factors};
  for (const int point : study.exact->run_order(study.seed)) table.push_back(points[point]);
  for (std::size_t run = 0; run < table.size(); ++run)
    table[run].insert(table[run].begin(), run == 0 ? "run" : std::to_string(run));
  return table;
}

TextTable efficiency_table(const Study& study) {
  TextTable table{{"design", "minimum", "5 %", "median", "mean"}};
  for (const Efficiency& one : study.efficiency) {
    table.push_back({one.name, fmt::format("{:.4f}", one.min), with_error(one.p05, one.p05_se),
                     with_error(one.median, one.median_se), with_error(one.mean, one.mean_se)});
  }
  return table;
}

TextTable spread_table(const Study& study) {
  TextTable table{{"point"}};
  for (const std::string& factor : study.factors) table[0].push_back(factor + ": median (5 % to 95 %)");
  table[0].emplace_back("mean weight");
  for (const SupportSpread& spread : study.spread) {
    std::vector<std::string>& row = table.emplace_back(1, std::to_string(table.size()));
    for (std::size_t f = 0; f < study.factors.size(); ++f) {
      const auto text = [&](double value) {
        return study.levels[f].empty() ? fmt::format("{:.4g}", value) : study.levels[f][std::lround(value)];
      };
      const bool varies = text(spread.p05[f]) != text(spread.p95[f]);
      row.push_back(text(spread.median[f]) +
                    (varies ? fmt::format(" ({} to {})", text(spread.p05[f]), text(spread.p95[f])) : ""));
    }
    row.push_back(fmt::format("{:.4f}", spread.mean_weight));
  }
  return table;
}

std::string spread_note(const Study& study) {
  const int size = static_cast<int>(study.spread.size());
  return fmt::format("{} of the {} solved draws have {} optimal points, which fall as follows.",
                     study.support_sizes.at(size), study.summary.count(Status::solved), size);
}

std::string summary_json(const Study& study) {
  Json all = Json::parse(summary_json(study.summary));
  all["factors"] = study.factors;
  for (std::size_t f = 0; f < study.factors.size(); ++f) {
    if (!study.levels[f].empty()) all["levels"][study.factors[f]] = study.levels[f];
  }
  all["criterion"] = name_of(study.criterion);
  Json nominal = json_of(study, study.nominal.design);
  nominal["bound"] = name_of(study.nominal.solution.feasibility);
  // Without draws the nominal design is the answer, so it stands at the top level too.
  if (study.spread.empty() && study.summary.instances == 1) all.update(nominal);
  all["nominal_design"] = nominal;
  if (study.robust) {
    all["robust_design"] = json_of(study, *study.robust);
    all["robust_design"].update({{"draws", study.robust_draws},
                                 {"subsample", study.robust_draws < study.summary.count(Status::solved)},
                                 {"bound", name_of(study.robust_bound)}});
  }
  if (study.exact) {
    Json& exact = all["rounded_design"] = {{"support", rows_of(study, study.exact->support)},
                                           {"runs", study.exact->runs},
                                           {"efficiency", study.exact->efficiency},
                                           {"criterion_value", study.exact->criterion_value}};
    for (std::size_t k = 0; k < study.estimates.size(); ++k)
      exact["standard_errors"][study.estimates[k]] = study.exact->standard_errors[k];
    if (total_runs(study) <= max_runs_on_sheet) exact["order"] = study.exact->run_order(study.seed);
  }
  for (const Efficiency& one : study.efficiency) {
    all["efficiency"][one.name] = {{"min", one.min},        {"p05", one.p05},
                                   {"median", one.median},  {"mean", one.mean},
                                   {"p05_se", one.p05_se},  {"median_se", one.median_se},
                                   {"mean_se", one.mean_se}};
  }
  for (const auto& [size, count] : study.support_sizes) all["support_sizes"][std::to_string(size)] = count;
  for (const SupportSpread& one : study.spread) {
    all["support_spread"].push_back(
        {{"p05", one.p05}, {"median", one.median}, {"p95", one.p95}, {"mean_weight", one.mean_weight}});
  }
  return all.dump(-1, ' ', false, Json::error_handler_t::replace);
}

}  // namespace siplog
