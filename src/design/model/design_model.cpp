#include "design/model/design_model.hpp"

#include <fmt/format.h>

#include <numbers>
#include <numeric>

#include "design/model/pilots.hpp"
#include "design/model/region_reading.hpp"
#include "design/model/regressors.hpp"
#include "problem/fingerprint.hpp"
#include "problem/parameters.hpp"
#include "support/hash.hpp"

namespace siplog {
namespace {

void check_model(const RivalModel& given, const DesignProblem& problem) {
  const bool has_model = !given.model.text.empty();
  if (has_model == !given.regressors.empty())
    fail(given.place, "a design needs either a model or regressors");
  if (has_model == given.estimate.empty())
    fail(given.place, "'estimate' lists the parameters of a model, and a model needs it");
  if (!has_model && problem.response != Response::normal)
    fail(given.place, "a binomial or Poisson response needs a model for its mean");
  if (!(given.probability > 0) || !std::isfinite(given.probability))
    fail(given.place, "a model's probability must be above 0");
  if ((problem.criterion == Criterion::c) == (given.targets.empty() && problem.targets.empty())) {
    fail(given.place,
         problem.criterion == Criterion::c
             ? "the criterion c needs a 'target': a formula of the parameters, whose variance it makes small"
             : "a 'target' goes with criterion = \"c\"");
  }
}

std::vector<RivalModel> checked_models(const DesignProblem& problem, const Settings& settings) {
  std::vector<RivalModel> all = problem.models;
  if (all.empty()) {
    all.push_back({problem.model, problem.estimate, 1, problem.regressors, {}, "", problem.place});
  } else if (!problem.model.text.empty() || !problem.estimate.empty() || !problem.regressors.empty()) {
    fail(all[0].place, "[[model]] tables stand in place of the model in [design]: give one or the other");
  }
  if (all.size() > max_models)
    fail(all.back().place, fmt::format("a design may have at most {} models", max_models));
  double total = 0;
  for (const RivalModel& one : all) {
    check_model(one, problem);
    total += one.probability;
  }
  if (std::abs(total - 1) > 1e-9)
    warn(settings,
         fmt::format("the models' probabilities add up to {:.6g}, so each is divided by that", total));
  for (RivalModel& one : all) one.probability /= total;
  if ((problem.criterion == Criterion::Ds) == problem.interest.empty()) {
    fail(problem.place, problem.interest.empty()
                            ? "the criterion Ds needs 'interest': the parameters that matter"
                            : "'interest' goes with criterion = \"Ds\"");
  }
  if (!problem.variance.text.empty() && problem.response != Response::normal)
    fail(problem.variance.place,
         "a binomial or Poisson response has its own variance: give 'response' or 'variance'");
  if (problem.candidates.size() > max_candidates)
    fail(problem.place, fmt::format("a study may have at most {} candidates", max_candidates));
  return all;
}

std::string without_spaces(std::string text) {
  std::erase(text, ' ');
  return text;
}

/// The regressors' places in the user's order, with those of interest last.
void order_regressors(const std::vector<Formula>& interest, const StatedModel& stated,
                      std::vector<bool>& found, ResponseModel& model) {
  const auto is_nuisance = [&](int k) {
    bool nuisance = !interest.empty();
    for (std::size_t i = 0; i < interest.size(); ++i) {
      const std::string name = without_spaces(interest[i].text);
      if (name != without_spaces(stated.names[k]) && name != without_spaces(stated.terms[k])) continue;
      found[i] = true;
      nuisance = false;
    }
    return nuisance;
  };
  model.size = static_cast<int>(stated.names.size());
  model.positions.resize(model.size);
  std::iota(model.positions.begin(), model.positions.end(), 0);
  model.nuisance =
      static_cast<int>(std::stable_partition(model.positions.begin(), model.positions.end(), is_nuisance) -
                       model.positions.begin());
  for (const int k : model.positions) {
    model.names.push_back(stated.names[k]);
    model.regressors.push_back(stated.regressors[k]);
  }
}

/// Whether a regressor is NaN or infinite at some points of the grid but not all, for the centre or the first
/// draws. A table's rows count only without a centre, so that a draw's result does not depend on the others.
bool has_singular_point(const DesignModel& design) {
  const int width = design.source.width();
  const bool has_centre = !design.pilots.empty();
  const std::int64_t draws = has_centre && design.source.stored()
                                 ? 0
                                 : std::min<std::int64_t>(design.source.stored().value_or(8), 8);
  std::vector<double> parameters((draws + 1) * width + 1);
  ThreadPool pool(1);
  if (draws > 0) design.source.fill(0, 0, draws, parameters.data(), pool);
  if (has_centre)
    std::copy(design.pilots[0].begin(), design.pilots[0].end(), parameters.begin() + draws * width);
  const WeightedPoints& points = design.grids[0].points;
  for (const ResponseModel& model : design.models) {
    const Program program(design.graph, model.regressors);
    Tabulation table(program);
    for (std::int64_t k = 0; k < draws + (has_centre ? 1 : 0); ++k) {
      table.fill(&parameters[k * width], points);
      for (int i = 0; i < model.size; ++i) {
        const auto defined = std::count_if(table.row(i), table.row(i) + points.size(),
                                           [](double one) { return std::isfinite(one); });
        if (defined > 0 && defined < std::ssize(points)) return true;
      }
    }
  }
  return false;
}

/// The expression at t + inset (c - t), for a point c inside the factors' ranges that is on no grid.
NodeId with_inset(DesignModel& design, NodeId expression) {
  Graph& graph = design.graph;
  const NodeId inset = graph.leaf(Op::parameter, design.source.width());
  return graph.substitute(expression, [&](NodeId id) {
    if (graph[id].op != Op::index || !design.region.factors[graph[id].a].texts.empty()) return -1;
    const Factor& factor = design.region.factors[graph[id].a];
    const NodeId inside = graph.constant(between(factor.lower, factor.upper, 1 / std::numbers::phi));
    return graph.add(id, graph.multiply(inset, graph.subtract(inside, id)));
  });
}

/// The highest degree of the expressions as polynomials in factor f, or -1 if it is above 4 or there is none.
int degree_in(Graph& graph, std::vector<NodeId> expressions, int f) {
  for (int degree = 0; degree <= 4; ++degree) {
    for (NodeId& one : expressions) one = graph.slope(one, f);
    std::erase(expressions, Graph::zero);
    if (expressions.empty()) return degree;
    const auto is_polynomial = [&](NodeId id) {
      const Node& node = graph[id];
      const bool of_second = node.op == Op::divide;
      const bool passes =
          node.op <= Op::multiply || node.op == Op::power || node.op == Op::negate || node.op == Op::square;
      return passes || !factors_in(graph, {of_second ? &node.b : &id, 1})[f];
    };
    const std::vector<NodeId> nodes = graph.reachable(expressions);
    if (!std::all_of(nodes.begin(), nodes.end(), is_polynomial)) break;
  }
  return -1;
}

void compile(const StatedModel& stated, DesignModel& design, ResponseModel& model) {
  Graph& graph = design.graph;
  const int n = design.region.dimension();
  const auto inset = [&](NodeId id) { return design.has_inset ? with_inset(design, id) : id; };
  std::vector<NodeId> expansions(design.region.kinds() * model.size);
  for (int i = 0; i < model.size; ++i) {
    const std::vector<NodeId> own =
        design.region.expand(graph, model.regressors[i] = inset(model.regressors[i]));
    for (std::size_t kind = 0; kind < own.size(); ++kind) expansions[kind * model.size + i] = own[kind];
  }
  model.values = Program(graph, model.regressors);
  model.expansions = Program(graph, expansions);
  model.slopes = Program(graph, std::span(expansions).first((1 + n) * model.size));
  expansions.erase(expansions.begin() + model.size, expansions.begin() + (1 + n) * model.size);
  model.bends = Program(graph, expansions);
  if (design.has_variance || design.response != Response::normal)
    model.moments = Program(graph, std::array{stated.mean, stated.variance});
  std::vector<NodeId> targets = design.criterion == Criterion::I ? stated.gradient : stated.targets;
  for (NodeId& target : targets) target = inset(target);
  model.targets = Program(graph, targets);
  model.target_names = stated.target_names;
}

void find_structure(const std::vector<StatedModel>& stated, DesignModel& design) {
  Graph& graph = design.graph;
  std::vector<NodeId> regressors;
  std::vector<NodeId> gradients;
  for (const StatedModel& one : stated) {
    regressors.insert(regressors.end(), one.regressors.begin(), one.regressors.end());
    gradients.insert(gradients.end(), one.gradient.begin(), one.gradient.end());
  }
  std::vector<NodeId> kinks = graph.reachable(regressors);
  std::erase_if(kinks, [&](NodeId id) {
    return graph[id].op != Op::abs && graph[id].op != Op::sign && graph[id].op != Op::max;
  });
  const std::array<bool, max_factors> in_kinks = factors_in(graph, kinks);
  std::array<int, max_factors> nodes{};
  for (int f = 0; f < design.region.size(); ++f) {
    if (!design.region.factors[f].levels.empty()) continue;
    design.has_kinks = design.has_kinks || in_kinks[f];
    const int degree = degree_in(graph, regressors, f);
    design.affine[f] = !design.region.constrained[f] && (degree == 0 || degree == 1);
    if (design.criterion == Criterion::I) nodes[f] = degree_in(graph, gradients, f) + 1;
  }
  if (design.criterion == Criterion::I)
    design.quadrature = std::make_unique<Quadrature>(design.region, nodes);
}

void read_listed_designs(const DesignProblem& problem, const Settings& settings, int runs,
                         DesignModel& design) {
  for (const Candidate& candidate : problem.candidates) {
    const std::string label = "candidate " + in_quotes(candidate.name);
    if (candidate.name == "nominal" || candidate.name == "robust" || candidate.name == "rounded")
      fail(candidate.place, label + " has a name that the study uses for its own design");
    WeightedPoints points = listed_points(candidate, label, design.region,
                                          [&](const std::string& cause) { fail(candidate.place, cause); });
    std::vector<double>& weights = design.listed.emplace_back(candidate).weights;
    weights.resize(points.size(), 1);
    const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
    for (double& weight : weights) weight /= total;
    normalise(points);
    design.candidates.push_back(std::move(points));
  }
  const Candidate& done = problem.done;
  if (done.support.empty()) return;
  if (runs <= 0)
    fail(done.place,
         "with runs done, the design depends on how many are to follow: give that number as --runs");
  design.done = listed_points(done, "'done'", design.region, [&](const std::string& cause) {
    warn(settings, cause + "; those runs count all the same");
  });
  for (WeightedPoint& point : design.done) {
    if (point.weight != std::floor(point.weight))
      fail(done.place, fmt::format("'done' needs whole numbers of runs, not {}", point.weight));
    point.weight /= runs;
  }
  design.scale = runs;
}

}  // namespace

const char* name_of(Criterion criterion) {
  return std::array{"D", "A", "I", "Ds", "c"}.at(static_cast<int>(criterion));
}

DesignModel::DesignModel(const DesignProblem& problem, const Settings& settings, int runs)
    : criterion(problem.criterion), response(problem.response), has_variance(!problem.variance.text.empty()) {
  const std::vector<RivalModel> given = checked_models(problem, settings);
  Scope scope(graph);
  std::vector<std::string> estimated;
  for (const RivalModel& one : given) {
    for (const Formula& name : one.estimate) estimated.emplace_back(trim(name.text));
  }
  ParameterBinder binder(problem.parameters, problem.data, estimated, graph, scope, source);
  region = read_region(problem, graph, scope);

  std::vector<StatedModel> stated;
  std::vector<bool> found(problem.interest.size());
  for (const RivalModel& one : given) {
    stated.push_back(state_model(problem, one, *this, scope));
    ResponseModel& model = models.emplace_back();
    if (given.size() > 1)
      model.label = (one.name.empty() ? fmt::format("model {}", models.size()) : one.name) + ": ";
    model.has_mean = one.regressors.empty();
    order_regressors(problem.interest, stated.back(), found, model);
    if (given.size() > 1)
      model.share = one.probability / (is_determinant() ? model.size - model.nuisance : 1);
  }
  for (std::size_t i = 0; i < found.size(); ++i) {
    const Formula& name = problem.interest[i];
    if (found[i]) continue;
    fail(name.place,
         fmt::format("{} is of interest, but is not one of the parameters or regressors to estimate{}",
                     in_quotes(name.text), suggestion(name.text, stated[0].names)));
  }
  for (std::size_t m = 0; m < models.size(); ++m) {
    if (models[m].nuisance == models[m].size) fail(given[m].place, "this model has no parameter of interest");
  }
  if (regressors() > max_regressors_in_all)
    fail(problem.place,
         fmt::format("the models may have at most {} parameters in all", max_regressors_in_all));
  binder.check_unused(settings);
  for (const std::string& warning : problem.warnings) warn(settings, warning);

  const auto largest = std::max_element(models.begin(), models.end(),
                                        [](const auto& a, const auto& b) { return a.size < b.size; });
  grids = {make_grid(region, largest->size, false), make_grid(region, largest->size, true)};
  if (grids[0].points.empty()) grids[0] = grids[1];
  if (grids[1].points.empty()) grids[1] = grids[0];
  if (grids[0].points.empty())
    refuse_empty_region(problem.constraints[0].place,
                        "no point was found that meets all the constraints together");
  read_listed_designs(problem, settings, runs, *this);
  pilots = pilot_draws(problem.parameters, source);
  has_inset = has_singular_point(*this);
  naming_place(problem.place, [&] {
    for (std::size_t m = 0; m < models.size(); ++m) compile(stated[m], *this, models[m]);
    find_structure(stated, *this);
  });
  fingerprint = Hash().add_word(fingerprint_of(problem)).add(scale).value();
}

int DesignModel::regressors() const {
  return std::accumulate(models.begin(), models.end(), 0,
                         [](int sum, const ResponseModel& one) { return sum + one.size; });
}

double DesignModel::degree() const {
  return is_determinant() && models.size() == 1 ? models[0].size - models[0].nuisance : 1;
}

double DesignModel::criterion_value(double maximised) const {
  return is_determinant() ? maximised + degree() * std::log(scale) : -maximised / scale;
}

double DesignModel::efficiency(double value, double best) const {
  if (std::isnan(value)) return 0;
  return is_determinant() ? std::exp((value - best) / degree()) : best / value;
}

}  // namespace siplog
