#include "design/design_model.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numbers>
#include <numeric>

#include "confirm/branch_and_bound.hpp"
#include "model/structure.hpp"
#include "problem/from_formulas.hpp"
#include "problem/parameters.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// If `sum` is term + other, that other; or else -1.
NodeId other_term(const Graph& graph, NodeId sum, NodeId term) {
  const Node& node = graph[sum];
  if (node.op != Op::add || (node.a != term && node.b != term)) return -1;
  return node.a == term ? node.b : node.a;
}

/// The gradient of the mean, divided by the response's standard deviation.
class Linearisation {
 public:
  Linearisation(Graph& graph, NodeId mean, Response response) : graph_(graph), mean_(mean) {
    const NodeId logit = response == Response::binomial ? find_logit() : -1;
    if (logit >= 0) {
      // The logistic curve has slope m (1 - m) in its logit z, and sqrt(m (1 - m)) = 1 / (2 cosh(z / 2))
      // cancels nothing.
      const NodeId half = graph.apply(Op::exp, graph.scale(0.5, logit));
      differentiated_ = logit;
      factor_ = graph.divide(Graph::one, graph.add(half, graph.divide(Graph::one, half)));
    } else if (response == Response::poisson && graph[mean].op == Op::exp) {
      differentiated_ = graph[mean].a;
      factor_ = graph.apply(Op::exp, graph.scale(0.5, differentiated_));
    } else if (response != Response::normal) {
      // The floors keep a mean that rounds to an end of its range from dividing by zero.
      const NodeId complement =
          response == Response::poisson ? Graph::one : graph.subtract(graph.constant(1 + 1e-13), mean);
      const NodeId variance = graph.add(graph.multiply(mean, complement), graph.constant(1e-200));
      factor_ = graph.divide(Graph::one, graph.apply(Op::sqrt, variance));
    }
  }

  std::map<int, NodeId> regressors() {
    std::map<int, NodeId> all = graph_.gradient(differentiated_, Op::parameter);
    for (auto& entry : all) entry.second = graph_.multiply(factor_, entry.second);
    return all;
  }

 private:
  /// z, if the mean is 1 / (1 + exp(-z)) or exp(z) / (1 + exp(z)); or else -1.
  NodeId find_logit() {
    const Node quotient = graph_[mean_];
    const NodeId power = quotient.op == Op::divide ? other_term(graph_, quotient.b, Graph::one) : -1;
    if (power < 0 || graph_[power].op != Op::exp) return -1;
    if (quotient.a == Graph::one) return graph_.negate(graph_[power].a);
    return quotient.a == power ? graph_[power].a : -1;
  }

  Graph& graph_;
  NodeId mean_;
  NodeId differentiated_ = mean_;
  NodeId factor_ = Graph::one;
};

void check_form(const DesignProblem& problem) {
  const bool has_model = !problem.model.text.empty();
  if (has_model == !problem.regressors.empty())
    fail(problem.place, "a design needs either a model or regressors");
  if (has_model == problem.estimate.empty())
    fail(problem.place, "'estimate' lists the parameters of a model, and a model needs it");
  if (!has_model && problem.response != Response::normal)
    fail(problem.place, "a binomial or Poisson response needs a model for its mean");
  if (problem.region.empty()) fail(problem.place, "the design needs a region");
  if (problem.estimate.size() + problem.regressors.size() > max_regressors)
    fail(problem.place, fmt::format("a design may estimate at most {} parameters", max_regressors));
  if (problem.candidates.size() > max_candidates)
    fail(problem.place, fmt::format("a study may have at most {} candidates", max_candidates));
}

Candidate normalised(Candidate candidate, const Graph& graph, const Statement::Row& row) {
  const auto stop = [&](const std::string& cause) {
    fail(candidate.place, fmt::format("candidate {} {}", in_quotes(candidate.name), cause));
  };
  if (candidate.name == "nominal" || candidate.name == "robust" || candidate.name == "rounded")
    stop("has a name that the study uses for its own design");
  const std::size_t factors = row.box.size();
  const std::size_t points = candidate.support.size() / factors;
  if (points == 0 || points > 10'000 || candidate.support.size() % factors != 0)
    stop("needs 1 to 10000 whole points");
  if (candidate.weights.empty()) candidate.weights.assign(points, 1);
  if (candidate.weights.size() != points)
    stop(fmt::format("has {} points but {} weights", points, candidate.weights.size()));
  const double total = std::accumulate(candidate.weights.begin(), candidate.weights.end(), 0.0);
  for (double& weight : candidate.weights) {
    if (!(weight >= 0) || !(total > 0) || !std::isfinite(total))
      stop("needs weights that are not negative, and not all 0");
    weight /= total;
  }
  for (std::size_t k = 0; k < candidate.support.size(); ++k) {
    const double lower = graph[row.box[k % factors].first].value;
    const double upper = graph[row.box[k % factors].second].value;
    if (std::abs(candidate.support[k] - 0.5 * (lower + upper)) <= (0.5 + 1e-4) * (upper - lower)) continue;
    stop(fmt::format("has {} = {}, outside the region's [{}, {}]", row.names[k % factors],
                     candidate.support[k], lower, upper));
  }
  return candidate;
}

/// The regressors of a model, one for each entry of each parameter to estimate. Their names go to `names`.
std::vector<NodeId> model_regressors(const DesignProblem& problem, std::map<int, NodeId> by_parameter,
                                     const Source& source, const Scope& scope,
                                     std::vector<std::string>& names) {
  std::vector<NodeId> found;
  for (const Formula& name : problem.estimate) {
    const auto part = std::find_if(source.parts().begin(), source.parts().end(),
                                   [&](const auto& one) { return one.name == trim(name.text); });
    if (part == source.parts().end()) {
      fail(name.place, fmt::format("{} needs a value under [parameters] to be estimated{}",
                                   in_quotes(name.text), suggestion(name.text, scope.names())));
    }
    for (int k = 0; k < part->size; ++k) {
      names.push_back(part->entry_name(k));
      if (std::count(names.begin(), names.end(), names.back()) > 1)
        fail(name.place, fmt::format("{} is listed twice", in_quotes(name.text)));
      if (names.size() > max_regressors)
        fail(name.place, fmt::format("a design may estimate at most {} parameters", max_regressors));
      found.push_back(by_parameter[part->first + k]);
    }
  }
  return found;
}

/// Whether a regressor is NaN or infinite at a corner or midpoint of the region, at one of the first draws.
bool has_singular_point(const Graph& graph, const std::vector<NodeId>& r, const Statement::Row& row,
                        const Source& source) {
  const std::int64_t draws = std::min<std::int64_t>(source.stored().value_or(8), 8);
  std::vector<double> parameters(draws * source.width() + 1);
  ThreadPool pool(1);
  source.fill(0, 0, draws, parameters.data(), pool);
  Box region;
  const int factors = static_cast<int>(row.box.size());
  for (int f = 0; f < factors; ++f) {
    region.lower[f] = graph[row.box[f].first].value;
    region.upper[f] = graph[row.box[f].second].value;
  }
  for (const NodeId regressor : r) {
    const Expansion expansion(graph, regressor);
    for (std::int64_t k = 0; k < draws; ++k) {
      int defined = 0;
      const int points = static_cast<int>(std::pow(3, factors));
      for (int point = 0; point < points; ++point) {
        const BoxPoint t = uniform_point(region, factors, 3, point);
        defined +=
            std::isfinite(expansion.at(&parameters[k * source.width()], t.data()).sums[0].affine.constant)
                ? 1
                : 0;
      }
      if (defined > 0 && defined < points) return true;
    }
  }
  return false;
}

/// The expression at t + inset (c - t), for a point c inside the region that is on no grid.
NodeId with_inset(Graph& graph, NodeId expression, const Statement::Row& row, NodeId inset) {
  return graph.substitute(expression, [&](NodeId id) {
    if (graph[id].op != Op::index) return -1;
    const auto [lower, upper] = row.box[graph[id].a];
    const NodeId inside =
        graph.constant(between(graph[lower].value, graph[upper].value, 1 / std::numbers::phi));
    return graph.add(id, graph.multiply(inset, graph.subtract(inside, id)));
  });
}

/// s'X s - p, with s = T r and the lower triangular T from parameter `first` on.
NodeId sensitivity_excess(Statement& statement, const std::vector<NodeId>& r, int first) {
  Graph& graph = statement.graph;
  const int p = static_cast<int>(r.size());
  std::vector<NodeId> s(p, Graph::zero);
  for (int i = 0; i < p; ++i) {
    for (int j = 0; j <= i; ++j)
      s[i] = graph.add(s[i], graph.multiply(graph.leaf(Op::parameter, first + i * p + j), r[j]));
  }
  NodeId excess = graph.constant(-p);
  for (int i = 0; i < p; ++i) {
    NodeId row = Graph::zero;
    for (int j = i; j < p; ++j)
      row = graph.add(
          row, graph.multiply(graph.scale(i == j ? 1 : 2, graph.leaf(Op::variable, packed(i, j, p))), s[j]));
    excess = graph.add(excess, graph.multiply(s[i], row));
  }
  return excess;
}

}  // namespace

DesignModel::DesignModel(const DesignProblem& problem, const Settings& settings)
    : factors(static_cast<int>(problem.region.size())),
      response(problem.response),
      from_model(!problem.model.text.empty()) {
  check_form(problem);
  Statement statement;
  Graph& graph = statement.graph;
  Scope scope(graph);
  std::vector<std::string> estimated;
  for (const Formula& name : problem.estimate) estimated.emplace_back(trim(name.text));
  ParameterBinder binder(problem.parameters, problem.data, estimated, graph, scope, source);
  Statement::Row row{.label = "the model", .as_written = true, .rough = true, .place = problem.place};
  open_box(problem.region, graph, scope, row);
  for (std::size_t i = 0; i < row.box.size(); ++i) {
    if (graph.is_constant(row.box[i].first) && graph.is_constant(row.box[i].second)) continue;
    fail(problem.region[i].lower.place,
         "the region must be the same for every draw, so that one design can serve them all");
  }

  std::vector<NodeId> r;
  NodeId mean = Graph::zero;
  if (from_model) {
    mean = scope.expression(problem.model);
    r = model_regressors(problem, Linearisation(graph, mean, response).regressors(), source, scope, names);
  }
  for (const Formula& regressor : problem.regressors) {
    r.push_back(scope.expression(regressor));
    names.push_back(regressor.text);
  }
  binder.check_unused(settings);
  for (const std::string& warning : problem.warnings) warn(settings, warning);
  for (const Candidate& candidate : problem.candidates)
    candidates.push_back(normalised(candidate, graph, row));

  regressors = static_cast<int>(r.size());
  const std::vector<NodeId> nodes = graph.reachable(r);
  has_kinks = std::any_of(nodes.begin(), nodes.end(), [&](NodeId id) {
    return (graph[id].op == Op::abs || graph[id].op == Op::sign || graph[id].op == Op::max) &&
           graph.depends(id, on_indices);
  });
  has_inset = has_singular_point(graph, r, row, source);
  for (NodeId& regressor : r) {
    if (has_inset) regressor = with_inset(graph, regressor, row, graph.leaf(Op::parameter, width() - 1));
  }
  statement.parameters = width();
  statement.absolute = true;
  statement.add_matrix_variable("X", regressors);
  statement.blocks.push_back(statement.matrix_block(0, regressors));
  row.g = sensitivity_excess(statement, r, source.width());
  statement.rows.push_back(std::move(row));
  statement.extras = {r, {}};
  statement.extras[0].push_back(mean);
  for (const NodeId regressor : r) {
    for (const NodeId derivative : derivatives_in_t(graph, regressor, factors))
      statement.extras[1].push_back(derivative);
  }
  model = std::make_unique<Model>(std::move(statement), settings.scaling != Scaling::aho);
}

}  // namespace siplog
