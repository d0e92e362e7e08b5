#include "io/run_sheet.hpp"

#include <fmt/format.h>

#include <cmath>

#include "io/table_writer.hpp"

namespace siplog {

std::vector<std::vector<std::string>> point_texts(const Study& study, const std::vector<double>& support,
                                                  int digits) {
  const std::size_t factors = study.factors.size();
  std::vector<double> largest(factors);
  for (std::size_t k = 0; k < support.size(); ++k)
    largest[k % factors] = std::max(largest[k % factors], std::abs(support[k]));
  std::vector<std::vector<std::string>> points(support.size() / factors);
  for (std::size_t k = 0; k < support.size(); ++k) {
    const std::vector<std::string>& levels = study.levels[k % factors];
    const double value = std::abs(support[k]) < 1e-9 * largest[k % factors] ? 0 : support[k];
    points[k / factors].push_back(levels.empty() ? fmt::format("{:.{}g}", value, digits)
                                                 : levels[static_cast<int>(value)]);
  }
  return points;
}

std::string run_sheet(const Study& study) {
  std::string text = std::count(study.factors.begin(), study.factors.end(), "run") > 0 ? "run.number" : "run";
  for (const std::string& factor : study.factors) append_csv_text(text += ',', factor);
  std::vector<std::string> lines;
  for (const std::vector<std::string>& point : point_texts(study, study.exact->support, 12)) {
    std::string& line = lines.emplace_back();
    for (std::size_t f = 0; f < point.size(); ++f) {
      line += ',';
      study.levels[f].empty() ? static_cast<void>(line += point[f]) : append_csv_text(line, point[f]);
    }
  }
  int run = 0;
  for (const int point : study.exact->run_order(study.seed))
    text += fmt::format("\n{}{}", ++run, lines[point]);
  return text + '\n';
}

}  // namespace siplog
