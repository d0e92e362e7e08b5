#include "report/tables.hpp"

#include <fmt/format.h>

#include <cmath>
#include <nlohmann/json.hpp>
#include <numeric>

#include "design/design_model.hpp"

namespace siplog {
namespace {

using Json = nlohmann::ordered_json;

/// Factor `f` of each point, with round-off shown as 0.
std::string coordinate(const std::vector<double>& support, std::size_t factors, std::size_t point,
                       std::size_t f) {
  double largest = 0;
  for (std::size_t k = f; k < support.size(); k += factors) largest = std::max(largest, std::abs(support[k]));
  const double value = support[point * factors + f];
  return fmt::format("{:.6g}", std::abs(value) < 1e-9 * largest ? 0.0 : value);
}

TextTable point_table(const Study& study, const std::vector<double>& support, const char* amount,
                      const std::vector<std::string>& amounts) {
  TextTable table{study.factors};
  table[0].emplace_back(amount);
  for (std::size_t point = 0; point < amounts.size(); ++point) {
    std::vector<std::string>& row = table.emplace_back();
    for (std::size_t f = 0; f < study.factors.size(); ++f)
      row.push_back(coordinate(support, study.factors.size(), point, f));
    row.push_back(amounts[point]);
  }
  return table;
}

std::string with_error(double value, double error) {
  return std::isnan(error) ? fmt::format("{:.4f}", value) : fmt::format("{:.4f} \u00b1 {:.4f}", value, error);
}

Json rows_of(const std::vector<double>& support, std::size_t factors) {
  Json rows = Json::array();
  for (std::size_t k = 0; k < support.size(); k += factors)
    rows.push_back(std::vector<double>(support.data() + k, support.data() + k + factors));
  return rows;
}

Json json_of(const Design& design, std::size_t factors) {
  return {{"support", rows_of(design.support, factors)},
          {"weights", design.weights},
          {"logdet", design.logdet},
          {"efficiency_bound", design.efficiency_bound}};
}

Json json_of(const Summary& summary) {
  Json statuses = Json::object();
  for (int status = 0; status < status_count; ++status) {
    if (summary.by_status.at(status) > 0)
      statuses[name_of(static_cast<Status>(status))] = summary.by_status.at(status);
  }
  return {{"instances", summary.instances},
          {"status", statuses},
          {"mean_iterations", summary.mean_iterations()},
          {"mean_qps", summary.mean_qps()},
          {"max_residual", summary.max_residual},
          {"max_gap", summary.max_gap},
          {"rescued", summary.rescued},
          {"solve_seconds", summary.solve_seconds},
          {"seconds", summary.seconds},
          {"device", summary.device},
          {"processor", summary.processor},
          {"device_note", summary.device_note}};
}

}  // namespace

TextTable status_table(const Summary& summary) {
  TextTable table{{"status", "instances"}};
  for (int status = 0; status < status_count; ++status) {
    if (summary.by_status.at(status) > 0)
      table.push_back({name_of(static_cast<Status>(status)), std::to_string(summary.by_status.at(status))});
  }
  return table;
}

TextTable failure_table(std::span<const Result> failures) {
  TextTable table{{"instance", "status", "cause"}};
  for (const Result& result : failures) {
    const std::string cause =
        fmt::format("the residual is {:.2g} after {} iterations", result.residual, result.iterations);
    table.push_back({std::to_string(result.instance), name_of(result.status),
                     result.message.empty() ? cause : result.message});
  }
  return table;
}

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

TextTable design_table(const Study& study, const Design& design) {
  std::vector<std::string> weights;
  for (const double weight : design.weights) weights.push_back(fmt::format("{:.6f}", weight));
  return point_table(study, design.support, "weight", weights);
}

TextTable recommended_table(const Study& study) {
  if (!study.exact) return design_table(study, study.robust ? *study.robust : study.nominal.design);
  std::vector<std::string> runs;
  for (const int count : study.exact->runs) runs.push_back(std::to_string(count));
  return point_table(study, study.exact->support, "runs", runs);
}

std::string recommendation(const Study& study) {
  const Design& design = study.robust ? *study.robust : study.nominal.design;
  if (design.weights.empty()) return "No design was found.";
  const std::int64_t solved = study.summary.count(Status::solved);
  const bool optimal = study.robust ? design.efficiency_bound >= 1 - robust_tolerance
                                    : study.nominal.solution.status == Status::solved;
  std::string text =
      optimal
          ? "The design is D-optimal at the nominal parameters."
          : "The search failed, and this is only the best design that it found at the nominal parameters.";
  if (study.robust) {
    const char* claim =
        optimal ? "The robust design maximises" : "The search failed, and this is only its best design for";
    text = study.robust_draws < solved
               ? fmt::format("{} the mean of logdet M over a subsample of {} draws, and is judged on all {}.",
                             claim, study.robust_draws, solved)
               : fmt::format("{} the mean of logdet M over all {} solved draws.", claim, solved);
  }
  const bool proved =
      (study.robust ? study.robust_bound : study.nominal.solution.feasibility) == Feasibility::proved;
  const double efficiency = std::floor(design.efficiency_bound * 1e6) / 1e6;
  text +=
      fmt::format(" Its {}logdet M is {:.8f}, and its efficiency{} is ", study.robust ? "mean " : "",
                  design.logdet, study.robust ? fmt::format(" for those {} draws", study.robust_draws) : "");
  text += proved ? fmt::format("at least {:.6f} (proved).", efficiency)
                 : fmt::format("about {:.6f} (an estimate, from a search of the region).", efficiency);
  if (study.exact) {
    text += fmt::format(" Rounding it to {} runs keeps {:.2f} % of that.",
                        std::accumulate(study.exact->runs.begin(), study.exact->runs.end(), 0),
                        100 * study.exact->efficiency);
  }
  return text;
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
    for (std::size_t f = 0; f < study.factors.size(); ++f)
      row.push_back(fmt::format("{:.4g} ({:.4g} to {:.4g})", spread.median[f], spread.p05[f], spread.p95[f]));
    row.push_back(fmt::format("{:.4f}", spread.mean_weight));
  }
  return table;
}

std::string spread_note(const Study& study) {
  const int size = static_cast<int>(study.spread.size());
  return fmt::format("{} of the {} solved draws have {} optimal points, which fall as follows.",
                     study.support_sizes.at(size), study.summary.count(Status::solved), size);
}

std::string summary_json(const Summary& summary) { return json_of(summary).dump(); }

std::string summary_json(const Study& study) {
  const std::size_t factors = study.factors.size();
  Json all = json_of(study.summary);
  all["factors"] = study.factors;
  // Without draws the nominal design is the answer, so it stands at the top level too.
  if (study.spread.empty() && study.summary.instances == 1)
    all.update(json_of(study.nominal.design, factors));
  all["nominal_design"] = json_of(study.nominal.design, factors);
  if (study.robust) {
    all["robust_design"] = json_of(*study.robust, factors);
    all["robust_design"].update({{"draws", study.robust_draws},
                                 {"subsample", study.robust_draws < study.summary.count(Status::solved)},
                                 {"bound", name_of(study.robust_bound)}});
  }
  if (study.exact)
    all["rounded_design"] = {{"support", rows_of(study.exact->support, factors)},
                             {"runs", study.exact->runs},
                             {"efficiency", study.exact->efficiency}};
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
