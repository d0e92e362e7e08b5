#pragma once

#include <array>
#include <cstdint>
#include <limits>
#include <map>
#include <string>
#include <vector>

namespace siplog {

enum class Status {
  solved,
  inaccurate,
  infeasible,
  unbounded,
  iteration_limit,
  numerical_error,
  invalid_data
};
inline constexpr int status_count = 7;
const char* name_of(Status status);

/// How feasibility over T was confirmed: by bounds that cover all of it, or at finitely many points.
enum class Feasibility { unconfirmed, sampled, proved };
const char* name_of(Feasibility feasibility);

/// A solved instance is `global` if its problem was proved convex.
enum class Optimality { none, local, global };
const char* name_of(Optimality optimality);

/// The engines: Algorithm 1, the cone method, the barrier method, and the designs' own optimiser.
enum class Algorithm { sqp, cone, barrier, design };
inline constexpr int algorithm_count = 4;
const char* name_of(Algorithm method);

inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

/// The answer for one instance.
struct Result {
  std::int64_t instance = 0;
  Status status = Status::numerical_error;
  Feasibility feasibility = Feasibility::unconfirmed;
  int iterations = 0;
  int qps = 0;
  /// f - mu logdet F, or e + mu logdet F for a problem that maximises e.
  double objective = not_a_number;
  /// The paper's KKT residual R; or gap / (10 max(1, |objective|)), if the instance is solved and only its
  /// units keep R above the tolerance.
  double residual = not_a_number;
  /// The largest positive g over T, in the user's units.
  double violation = not_a_number;
  /// Variables in declared order; a matrix is its upper triangle by rows.
  std::vector<double> x;
  /// Multipliers of Gx = h.
  std::vector<double> z;
  /// The dual matrix, m by m, by rows.
  std::vector<double> V;
  /// Active indices (Shape::indices numbers each), their multipliers, and their constraints, counted from 0.
  std::vector<double> tau;
  std::vector<double> y;
  std::vector<int> constraint;
  /// Why the instance is not solved, where there is more to say than its status; or what solved it, if
  /// it was rescued.
  std::string message;
  /// For result files: a hash of the problem, the method's settings and this instance's data.
  std::uint64_t fingerprint = 0;
  /// How far the objective may be from the optimum, in the user's units; NaN where that is unknown.
  double gap = not_a_number;
  /// If it is unbounded: a direction from x along which the objective improves without limit.
  std::vector<double> ray{};
  /// The engine that gave this result, and whether another engine, or the same in its lockstep form, had it
  /// first.
  Algorithm method = Algorithm::sqp;
  bool rescued = false;
  /// If it is `local`, `message` names a formula that was not proved convex.
  Optimality optimality = Optimality::none;
};

/// The sizes that all results of a problem share.
struct Shape {
  int variables = 0;
  int equalities = 0;
  int order = 0;
  int indices = 0;
  std::vector<std::string> variable_names;
};

struct Summary {
  std::int64_t instances = 0;
  std::array<std::int64_t, status_count> by_status{};
  std::int64_t iterations = 0;
  std::int64_t qps = 0;
  /// The largest residual among solved instances.
  double max_residual = 0;
  /// Time without reading, generating and writing.
  double solve_seconds = 0;
  double seconds = 0;
  /// "cpu" or "cuda:N", and the instruction set or the card's name.
  std::string device;
  std::string processor;
  /// With Settings::time_stages: time by stage, summed over threads, and floating-point operations.
  std::map<std::string, double> stage_seconds;
  double flops = 0;
  /// The largest gap among solved instances.
  double max_gap = 0;
  /// The instances that did not end in the engine that started them.
  std::int64_t rescued = 0;
  /// Why "auto" passed over a GPU, if it did.
  std::string device_note{};
  std::array<std::int64_t, algorithm_count> by_method{};
  /// The solved instances that are only local optima, and those whose feasibility was only sampled.
  std::int64_t local = 0;
  std::int64_t sampled = 0;

  void add(const Result& result);
  [[nodiscard]] std::int64_t count(Status status) const { return by_status.at(static_cast<int>(status)); }
  [[nodiscard]] std::int64_t count(Algorithm method) const { return by_method.at(static_cast<int>(method)); }
  [[nodiscard]] bool all_solved() const { return count(Status::solved) == instances; }
  [[nodiscard]] double mean_iterations() const;
  [[nodiscard]] double mean_qps() const;
};

struct Results {
  Shape shape;
  Summary summary;
  std::vector<Result> instances;
};

}  // namespace siplog
