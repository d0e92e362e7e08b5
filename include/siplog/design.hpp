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

// Optimal experimental designs, and Monte Carlo studies of them.
namespace siplog {

enum class Response { normal, binomial, poisson };

/// What a design makes best, with M as the information matrix. D: logdet M. A: trace M^-1. I: the mean
/// variance of prediction over the region. Ds: logdet M less that of its nuisance block. c: the sum of the
/// targets' variances.
enum class Criterion { D, A, I, Ds, c };
const char* name_of(Criterion criterion);

/// The values that a factor may take: numbers, or else texts. A point holds a text as its position, from 0.
struct Levels {
  std::vector<double> numbers{};
  std::vector<std::string> texts{};
};

/// One of several models that may be the true one.
struct RivalModel {
  Formula model{};
  std::vector<Formula> estimate{};
  double probability = 1;
  std::vector<Formula> regressors{};
  /// If empty, those of the design.
  std::vector<Formula> targets{};
  std::string name{};
  Place place{};
};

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

  /// The factors of `region` that take only some values. Their ends are not read.
  std::map<std::string, Levels> levels{};
  /// If not empty, the only allowed points: one row of factors for each.
  std::vector<double> allowed_points{};
  /// Limits on the region, such as "u + v <= 1".
  std::vector<Formula> constraints{};
  Criterion criterion = Criterion::D;
  /// For Ds, the parameters of interest; and for c, the formulas of the parameters to estimate.
  std::vector<Formula> interest{};
  std::vector<Formula> targets{};
  /// The response's variance, as a formula of `mean`, the factors and the parameters.
  Formula variance{};
  /// The runs already made, with their numbers as the weights. They need StudySettings::runs.
  Candidate done{};
  /// In place of `model`, `estimate` and `regressors`.
  std::vector<RivalModel> models{};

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
  /// By the equivalence theorem, the design's efficiency is at least this if that was proved over the whole
  /// region (Result::feasibility, Study::robust_bound). Otherwise this is an estimate.
  double efficiency_bound = not_a_number;
  /// A logdet for D and Ds, and a variance for A, I and c; for a robust design, its mean over the draws.
  double criterion_value = not_a_number;
};

/// The locally optimal design for one draw of the parameters.
struct DesignResult {
  /// x is the inverse of the information matrix, V is that matrix, and tau and y repeat the design.
  Result solution;
  Design design;
  /// The draw, in the order of Study::parameter_names.
  std::vector<double> parameters;
  /// The efficiency of each candidate at this draw.
  std::vector<double> efficiency;
};

/// A design's efficiency over the draws, with Monte Carlo standard errors.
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

inline constexpr int max_runs_on_sheet = 1'000'000;

/// A design in whole runs.
struct ExactDesign {
  std::vector<double> support;
  std::vector<int> runs;
  /// Relative to the recommended design, whose weights need not be whole runs.
  double efficiency = not_a_number;
  /// For M = X'X / N; or with runs done, for the information of all runs.
  double criterion_value = not_a_number;
  /// To expect at the nominal parameters, for each of Study::estimates; NaN if it cannot be estimated.
  std::vector<double> standard_errors{};

  /// The run sheet: for each run, in random order, the position of its point.
  [[nodiscard]] std::vector<int> run_order(std::uint64_t seed) const;
};

struct StudySettings {
  /// The draws. Without a count and without data, only the nominal design is found.
  Instances draws{};
  /// Searches for the best design with this many runs; 0 does not.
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
  /// The design with the best mean criterion over `robust_draws` draws.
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

  Criterion criterion = Criterion::D;
  /// For each factor, its text levels, if it has any.
  std::vector<std::vector<std::string>> levels{};
  /// The parameters to estimate, and then the targets.
  std::vector<std::string> estimates{};
  /// The standard errors are in units of the response's standard deviation, which is not known.
  bool errors_in_sigma = true;
  int models = 1;
  std::int64_t runs_done = 0;
  std::uint64_t seed = 0;
};

Study design(const DesignProblem& problem, const Settings& settings = {}, const StudySettings& study = {});

/// Hands the draws' designs to `sink` in order, a part at a time, and does not keep them.
Study design_streaming(const DesignProblem& problem, const Settings& settings, const StudySettings& study,
                       const std::function<void(std::span<const DesignResult>)>& sink);

}  // namespace siplog
