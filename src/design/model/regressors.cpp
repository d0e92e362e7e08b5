#include "design/model/regressors.hpp"

#include <fmt/format.h>

#include "design/model/region_reading.hpp"
#include "support/immovable.hpp"

namespace siplog {
namespace {

/// If `sum` is term + other, that other; or else -1.
NodeId other_term(const Graph& graph, NodeId sum, NodeId term) {
  const Node& node = graph[sum];
  if (node.op != Op::add || (node.a != term && node.b != term)) return -1;
  return node.a == term ? node.b : node.a;
}

/// z, if the mean is 1 / (1 + exp(-z)) or exp(z) / (1 + exp(z)); or else -1.
NodeId find_logit(Graph& graph, NodeId mean) {
  const Node quotient = graph[mean];
  const NodeId power = quotient.op == Op::divide ? other_term(graph, quotient.b, Graph::one) : -1;
  if (power < 0 || graph[power].op != Op::exp) return -1;
  if (quotient.a == Graph::one) return graph.negate(graph[power].a);
  return quotient.a == power ? graph[power].a : -1;
}

/// The logistic curve has slope m (1 - m) in its logit z, and w = sqrt(m (1 - m)) = 1 / (2 cosh(z / 2))
/// cancels nothing. With u = 1 / 2 - m, w' = w u and u' = -w^2, which intervals enclose far more tightly than
/// the quotient rule's terms.
NodeId logistic_deviation(Graph& graph, NodeId logit) {
  const NodeId half = graph.apply(Op::exp, graph.scale(0.5, logit));
  const NodeId inverse = graph.divide(Graph::one, half);
  const NodeId deviation = graph.divide(Graph::one, graph.add(half, inverse));
  const auto square = [&](NodeId id) { return graph.apply(Op::square, id); };
  // In these forms no term rises while another falls.
  const NodeId variance =
      graph.divide(Graph::one, graph.add(square(graph.subtract(half, inverse)), graph.constant(4)));
  const NodeId root = graph.apply(Op::sqrt, variance);
  const NodeId fall =
      graph.subtract(graph.divide(Graph::one, graph.add(Graph::one, square(half))), graph.constant(0.5));
  for (const NodeId form : {deviation, root})
    graph.declare_derivative(form, logit, graph.multiply(root, fall));
  graph.declare_derivative(fall, logit, graph.negate(variance));
  return deviation;
}

/// The regressors are `factor` times the gradient of `differentiated`.
struct Linearisation {
  NodeId differentiated;
  NodeId factor;
};

Linearisation linearise(Graph& graph, NodeId mean, Response response) {
  if (response == Response::normal) return {mean, Graph::one};
  if (const NodeId logit = response == Response::binomial ? find_logit(graph, mean) : -1; logit >= 0) {
    return {logit, logistic_deviation(graph, logit)};
  }
  const Node link = graph[mean];
  if (response == Response::poisson && link.op == Op::exp)
    return {link.a, graph.apply(Op::exp, graph.scale(0.5, link.a))};
  // The floors keep a mean that rounds to an end of its range from dividing by zero.
  NodeId complement = Graph::one;
  if (response == Response::binomial) {
    complement = link.op == Op::pnorm ? graph.apply(Op::pnorm, graph.negate(link.a))
                                      : graph.subtract(graph.constant(1 + 1e-13), mean);
  }
  const NodeId variance = graph.add(graph.multiply(mean, complement), graph.constant(1e-200));
  return {mean, graph.divide(Graph::one, graph.apply(Op::sqrt, variance))};
}

void check_count(const StatedModel& stated, const Place& place) {
  if (stated.names.size() > max_regressors)
    fail(place, fmt::format("a design may estimate at most {} parameters", max_regressors));
}

/// Names each entry of each parameter to estimate, and returns their numbers.
std::vector<int> name_estimates(const RivalModel& given, const Source& source, const Scope& scope,
                                StatedModel& stated) {
  std::vector<int> numbers;
  for (const Formula& name : given.estimate) {
    const auto part = std::find_if(source.parts().begin(), source.parts().end(),
                                   [&](const auto& one) { return one.name == trim(name.text); });
    if (part == source.parts().end()) {
      fail(name.place, fmt::format("{} needs a value under [parameters] to be estimated{}",
                                   in_quotes(name.text), suggestion(name.text, scope.names())));
    }
    for (int k = 0; k < part->size; ++k) {
      stated.names.push_back(part->entry_name(k));
      stated.terms.push_back(part->name);
      if (std::count(stated.names.begin(), stated.names.end(), stated.names.back()) > 1)
        fail(name.place, fmt::format("{} is listed twice", in_quotes(name.text)));
      check_count(stated, name.place);
      numbers.push_back(part->first + k);
    }
  }
  return numbers;
}

/// One regressor for each combination of the levels, but the first, of the text factors from `f` on.
void add_columns(const Formula& formula, NodeId expression, int f, const std::string& levels,
                 DesignModel& design, StatedModel& stated) {
  const std::array<bool, max_factors> reads = factors_in(design.graph, {&expression, 1});
  while (f < design.region.size() && !(reads[f] && !design.region.factors[f].texts.empty())) ++f;
  if (f == design.region.size()) {
    stated.names.push_back(levels.empty() ? formula.text : fmt::format("{}[{}]", formula.text, levels));
    stated.terms.push_back(formula.text);
    stated.gradient.push_back(expression);
    return check_count(stated, formula.place);
  }
  Graph& graph = design.graph;
  const std::vector<std::string>& texts = design.region.factors[f].texts;
  for (int level = 1; level < std::ssize(texts); ++level) {
    const NodeId indicator = level_indicator(graph, f, level);
    const NodeId column = graph.substitute(expression, [&](NodeId id) {
      return graph[id].op == Op::index && graph[id].a == f ? indicator : -1;
    });
    add_columns(formula, column, f + 1, (levels.empty() ? "" : levels + ",") + texts[level], design, stated);
  }
}

void state_regressors(const RivalModel& given, DesignModel& design, Scope& scope, StatedModel& stated) {
  const Region& region = design.region;
  for (const int f : region.discrete) {
    const NodeId index = design.graph.leaf(Op::index, f);
    if (region.factors[f].texts.empty()) continue;
    scope.forget(region.factors[f].name);
    scope.define(region.factors[f].name, {}, {{}, [index](std::int64_t /*entry*/) { return index; }});
  }
  for (const Formula& regressor : given.regressors)
    add_columns(regressor, scope.expression(regressor), 0, "", design, stated);
  for (const int f : region.discrete) {
    if (!region.factors[f].texts.empty()) define_indicators(region, f, design.graph, scope);
  }
  if (stated.names.empty())
    fail(given.place, "there is nothing to estimate: a factor with text levels needs two of them");
}

/// While it lives, a name that the user has not taken has a meaning.
class TemporaryName : Immovable {
 public:
  TemporaryName(Scope& scope, const std::string& name, Symbol symbol)
      : scope_(scope), name_(scope.knows(name) ? "" : name) {
    if (!name_.empty()) scope.define(name, {}, std::move(symbol));
  }
  ~TemporaryName() { scope_.forget(name_); }

 private:
  Scope& scope_;
  std::string name_;
};

/// Of a model's parameters with these `numbers`; or, without any, of the regressors' coefficients `beta`.
void state_targets(const std::vector<Formula>& targets, std::vector<int> numbers, Graph& graph, Scope& scope,
                   StatedModel& stated) {
  const bool linear = numbers.empty();
  std::optional<TemporaryName> beta;
  if (linear) {
    beta.emplace(scope, "beta", Symbol{{std::ssize(stated.names)}, [&graph](std::int64_t k) {
                                         return graph.leaf(Op::variable, static_cast<int>(k));
                                       }});
    for (int k = 0; k < std::ssize(stated.names); ++k) numbers.push_back(k);
  }
  if (targets.size() > max_regressors)
    fail(targets.back().place, fmt::format("there may be at most {} targets", max_regressors));
  for (const Formula& target : targets) {
    const NodeId expression = scope.expression(target);
    const auto refuse = [&](const char* cause) {
      fail(target.place, fmt::format("the target {} {}", in_quotes(target.text), cause));
    };
    if (graph.depends(expression, on_indices))
      refuse("reads a factor: it must be a formula of the parameters alone");
    std::map<int, NodeId> gradient = graph.gradient(expression, linear ? Op::variable : Op::parameter);
    if (std::none_of(numbers.begin(), numbers.end(), [&](int k) { return gradient.contains(k); })) {
      refuse(linear ? "reads no coefficient: write those of the regressors as beta[1], beta[2] and so on"
                    : "does not depend on any parameter in 'estimate', so there is nothing to estimate");
    }
    for (const int k : numbers) {
      if (graph.depends(gradient[k], on_variables))
        refuse("must be linear in beta, whose values are not known");
      stated.targets.push_back(gradient[k]);
    }
    stated.target_names.push_back(target.text);
  }
}

}  // namespace

StatedModel state_model(const DesignProblem& problem, const RivalModel& given, DesignModel& design,
                        Scope& scope) {
  Graph& graph = design.graph;
  StatedModel stated;
  std::vector<int> numbers;
  std::optional<TemporaryName> mean;
  if (given.regressors.empty()) {
    stated.mean = scope.expression(given.model);
    numbers = name_estimates(given, design.source, scope, stated);
    const Linearisation link = linearise(graph, stated.mean, problem.response);
    std::map<int, NodeId> inner = graph.gradient(link.differentiated, Op::parameter);
    std::map<int, NodeId> whole = graph.gradient(stated.mean, Op::parameter);
    for (const int k : numbers) {
      stated.regressors.push_back(graph.multiply(link.factor, inner[k]));
      // The logistic curve's own slope would overflow in its tails.
      stated.gradient.push_back(link.differentiated == stated.mean
                                    ? whole[k]
                                    : graph.multiply(link.factor, stated.regressors.back()));
    }
    mean.emplace(scope, "mean", Symbol{{}, [node = stated.mean](std::int64_t /*entry*/) { return node; }});
  } else {
    state_regressors(given, design, scope, stated);
    stated.regressors = stated.gradient;
  }
  if (design.has_variance) {
    stated.variance = scope.expression(problem.variance);
    const NodeId precision = graph.divide(Graph::one, graph.apply(Op::sqrt, stated.variance));
    for (NodeId& regressor : stated.regressors) regressor = graph.multiply(precision, regressor);
  }
  mean.reset();
  state_targets(given.targets.empty() ? problem.targets : given.targets, numbers, graph, scope, stated);
  return stated;
}

}  // namespace siplog
