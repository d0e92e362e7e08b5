#include "run/stored_results.hpp"

#include <fmt/format.h>

#include "algebra/dense.hpp"
#include "certify/allowances.hpp"
#include "run/preparation.hpp"

namespace siplog {
namespace {

/// Two answers are the same point if each entry differs by at most these shares of itself and of the largest.
constexpr double share_of_entry = 1e-3;
constexpr double share_of_largest = 1e-5;

bool is_claim(Status status) {
  return status == Status::solved || status == Status::infeasible || status == Status::unbounded;
}

/// The lower and upper end for each entry.
std::vector<double> box_around(const std::vector<double>& x) {
  const double largest = largest_magnitude(x.data(), std::ssize(x));
  std::vector<double> ends;
  for (const double entry : x) {
    const double reach = share_of_entry * std::abs(entry) + share_of_largest * (largest > 0 ? largest : 1);
    ends.insert(ends.end(), {entry - reach, entry + reach});
  }
  return ends;
}

bool lies_in(const std::vector<double>& box, const std::vector<double>& x) {
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (!(x[i] >= box[2 * i] && x[i] <= box[2 * i + 1])) return false;
  }
  return true;
}

/// Solves the stored results' instances with x held in a small box around the stored one. The optimum there
/// is the stored objective only if that x is feasible, and as good as it was.
std::vector<Result> solve_near(std::span<const Result* const> stored, const Problem& problem,
                               Settings settings, Run& run) {
  settings.device = "cpu";
  settings.on_progress = {};
  settings.on_warning = [](const std::string& /*message*/) {};
  Statement statement = prepare(problem, settings).statement;
  Graph& graph = statement.graph;
  const int width = statement.parameters;
  for (int i = 0; i < run.shape().variables; ++i) {
    const NodeId x = graph.leaf(Op::variable, i);
    statement.rows.push_back({.g = graph.subtract(graph.leaf(Op::parameter, statement.parameters++), x)});
    statement.rows.push_back({.g = graph.subtract(x, graph.leaf(Op::parameter, statement.parameters++))});
  }
  const Method method(settings, statement.mu);
  StatementSolver solver(std::move(statement), method, settings, run.pool());
  solver.expect(std::ssize(stored));

  std::vector<std::vector<double>> parameters;
  std::vector<Result> results(stored.size());
  std::vector<Task> tasks;
  for (const Result* one : stored) {
    const double* own = run.parameters_of(one->instance);
    const std::vector<double> box = box_around(one->x);
    parameters.emplace_back(own, own + width);
    parameters.back().insert(parameters.back().end(), box.begin(), box.end());
    tasks.push_back({one->instance, parameters.back().data(), one->x.data(), &results[tasks.size()]});
  }
  solver.solve({tasks});
  return results;
}

}  // namespace

std::string contradiction(const Result& stored, const Result& again, double tol) {
  if (!is_claim(stored.status) || (!is_claim(again.status) && again.status != Status::invalid_data))
    return {};
  if (stored.status != again.status)
    return fmt::format("instance {} is stored as {}, but is {} now", stored.instance, name_of(stored.status),
                       name_of(again.status));
  // Format 1 has no gap. What its constraints were allowed to miss by may be worth as much again.
  const double promised = promised_gap(tol, stored.objective);
  const double allowed = 2 * (std::isnan(stored.gap) ? promised : stored.gap + again.gap) + 0.1 * promised;
  if (stored.status != Status::solved || std::abs(stored.objective - again.objective) <= allowed) return {};
  return fmt::format("instance {} is stored with the objective {}, but has {} now", stored.instance,
                     stored.objective, again.objective);
}

// An optimum need not be unique, nor a local one global. So a different answer contradicts nothing yet.
std::string find_contradiction(std::span<const Result> stored, const Problem& problem,
                               const Settings& settings, Run& run) {
  std::vector<std::int64_t> instances;
  for (const Result& one : stored) instances.push_back(one.instance);
  const std::vector<Result> again = run.solve_again(instances);
  std::vector<const Result*> moved;
  for (std::size_t k = 0; k < stored.size(); ++k) {
    std::string fault = contradiction(stored[k], again[k], settings.tol);
    if (stored[k].status != Status::solved || again[k].status != Status::solved) {
      if (!fault.empty()) return fault;
    } else if (std::ssize(stored[k].x) != run.shape().variables) {
      return fmt::format("instance {} is stored with {} variables", stored[k].instance, stored[k].x.size());
    } else if (!fault.empty() || !lies_in(box_around(stored[k].x), again[k].x)) {
      moved.push_back(&stored[k]);
    }
  }
  const std::vector<Result> near =
      moved.empty() ? std::vector<Result>() : solve_near(moved, problem, settings, run);
  for (std::size_t k = 0; k < near.size(); ++k) {
    if (!contradiction(*moved[k], near[k], settings.tol).empty())
      return fmt::format("the stored x of instance {} is no longer an optimum with the objective {}",
                         moved[k]->instance, moved[k]->objective);
  }
  return {};
}

}  // namespace siplog
