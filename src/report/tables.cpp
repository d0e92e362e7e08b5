#include "report/tables.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

namespace siplog {
namespace {

using Json = nlohmann::ordered_json;

Json json_of(const Summary& summary) {
  Json statuses = Json::object();
  for (int status = 0; status < status_count; ++status) {
    if (summary.by_status.at(status) > 0)
      statuses[name_of(static_cast<Status>(status))] = summary.by_status.at(status);
  }
  Json methods = Json::object();
  for (int method = 0; method < algorithm_count; ++method) {
    if (summary.by_method.at(method) > 0)
      methods[name_of(static_cast<Algorithm>(method))] = summary.by_method.at(method);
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
          {"device_note", summary.device_note},
          {"methods", methods},
          {"local", summary.local},
          {"sampled", summary.sampled}};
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

std::string explanation_text(const Explanation& lines, bool as_json) {
  std::string text;
  Json all{{"found", Json::array()}};
  for (const auto& [topic, line] : lines) {
    text += fmt::format("{:<9}{}\n", topic + ":", line);
    topic == "found" ? all[topic].push_back(line) : void(all[topic] = line);
  }
  return as_json ? all.dump(-1, ' ', false, Json::error_handler_t::replace) + "\n" : text;
}

std::string summary_json(const Summary& summary) { return json_of(summary).dump(); }

}  // namespace siplog
