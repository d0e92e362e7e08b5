#pragma once

#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "siplog/error.hpp"
#include "siplog/formulas.hpp"
#include "siplog/result.hpp"
#include "siplog/settings.hpp"

// D-optimal experimental designs, and Monte Carlo studies of them.
namespace siplog {

enum class Response { normal, binomial, poisson };

/// A design that the user plans, to be judged by the study.
struct Candidate {
  std::string name;
  /// One row of factors for each point, in the order of the region.
  std::vector<double> support;
  /// Empty means equal weights. They need not add up to 1.
  std::vector<double> weights{};
  Place place{};
};

/// The content of a design file.
struct DesignProblem {
  /// The mean response, and the parameters to estimate; or else the regressors themselves.
  Formula model{};
  std::vector<Formula> estimate{};
  std::vector<Formula> regressors{};
  Response response = Response::normal;
  std::vector<IndexRange> region{};
  std::vector<Parameter> parameters{};
  std::vector<Candidate> candidates{};
  /// Values for parameters, by name, with the draws on the first axis.
  std::map<std::string, Array> data{};
  Place place{};
  /// What reading the data gave cause for. A study passes them to Settings::on_warning.
  std::vector<std::string> warnings{};
  /// The files that the design file names.
  std::vector<std::string> tables{};

  static DesignProblem from_file(const std::string& path);
  static DesignProblem from_toml(const std::string& text);
  /// Add the arrays of a .npz file, or the columns of a CSV file, to `data`.
  DesignProblem& set_data(const std::string& npz_path);
  DesignProblem& set_parameters(const std::string& csv_path);
};

struct Design {
  /// One row of factors for each point, sorted.
  std::vector<double> support;
  std::vector<double> weights;
  /// logdet of the information matrix in the user's parameters; for a robust design, its mean over the draws.
  double logdet = not_a_number;
  /// By the equivalence theorem, the design's D-efficiency is at least this if that was proved over the whole
  /// region (Result::feasibility, Study::robust_bound). Otherwise this is an estimate.
  double efficiency_bound = not_a_number;
};

/// The locally optimal design for one draw of the parameters.
struct DesignResult {
  /// x is the inverse of the information matrix, V is that matrix, and tau and y repeat the design.
  Result solution;
  Design design;
  /// The draw, in the order of Study::parameter_names.
  std::vector<double> parameters;
  /// The D-efficiency of each candidate at this draw.
  std::vector<double> efficiency;
};

/// A design's D-efficiency over the draws, with Monte Carlo standard errors.
struct Efficiency {
  std::string name;
  double min = not_a_number;
  double p05 = not_a_number;
  double median = not_a_number;
  double mean = not_a_number;
  double p05_se = not_a_number;
  double median_se = not_a_number;
  double mean_se = not_a_number;
  /// The quantiles at 0, 1, ..., 100 per cent.
  std::vector<double> percentiles{};
};

/// Where one support point falls, among the draws whose designs have the most common number of points.
struct SupportSpread {
  /// For each factor.
  std::vector<double> p05, median, p95;
  double mean_weight = 0;
};

/// A design in whole runs.
struct ExactDesign {
  std::vector<double> support;
  std::vector<int> runs;
  /// Its D-efficiency relative to the design that was rounded.
  double efficiency = not_a_number;
};

struct StudySettings {
  /// The draws. Without a count and without data, only the nominal design is found.
  Instances draws{};
  /// Rounds the recommended design to this many runs; 0 does not.
  int runs = 0;
  /// The robust design is fitted to at most this many draws, evenly spaced, and judged on all.
  int robust_draws = 1000;
};

struct Study {
  std::vector<std::string> factors;
  std::vector<std::string> parameter_names;
  std::vector<std::string> candidate_names;
  Shape shape;
  Summary summary;
  /// The optimal design at the centre of each parameter's distribution.
  DesignResult nominal;
  /// The design that maximises the mean of logdet M over `robust_draws` draws.
  std::optional<Design> robust;
  std::int64_t robust_draws = 0;
  /// Whether the robust design's bound holds over the whole region, or at the points that were searched.
  Feasibility robust_bound = Feasibility::unconfirmed;
  std::optional<ExactDesign> exact;
  /// Each candidate, then "nominal", "robust" and "rounded", over the solved draws.
  std::vector<Efficiency> efficiency;
  std::vector<SupportSpread> spread;
  /// How many solved draws have each number of support points.
  std::map<int, std::int64_t> support_sizes;
  /// The first draws that were not solved. The summary counts them all.
  std::vector<DesignResult> failures;
  /// Every draw, unless they were streamed.
  std::vector<DesignResult> draws;
};

Study design(const DesignProblem& problem, const Settings& settings = {}, const StudySettings& study = {});

/// Hands the draws' designs to `sink` in order, a part at a time, and does not keep them.
Study design_streaming(const DesignProblem& problem, const Settings& settings, const StudySettings& study,
                       const std::function<void(std::span<const DesignResult>)>& sink);

}  // namespace siplog
