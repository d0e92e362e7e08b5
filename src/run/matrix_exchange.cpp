#include "run/matrix_exchange.hpp"

#include <fmt/format.h>

#include <bit>

#include "algebra/dense.hpp"
#include "certify/allowances.hpp"
#include "certify/matrix_allowance.hpp"
#include "cone/cuts.hpp"
#include "run/cut_rows.hpp"
#include "support/stopwatch.hpp"

namespace siplog {
namespace {

constexpr int most_rounds = 40;
/// A relaxation with this many points and no optimum is left to the barrier method.
constexpr int settling_capacity = 16;
/// Past this total order, points without a multiplier give way to new ones.
constexpr int roomy_order = 512;

}  // namespace

MatrixExchange::MatrixExchange(Statement statement, const Method& method, const Settings& settings,
                               ThreadPool& pool)
    : statement_(std::move(statement)),
      method_(method),
      settings_(settings),
      quiet_(settings),
      pool_(pool),
      row_indices_(statement_.row_indices()),
      indices_(statement_.cut_indices()) {
  quiet_.on_progress = {};
  for (const Statement::Block& block : statement_.blocks) order_ += block.order;
  for (const Statement::MatrixInequality& inequality : statement_.matrix_inequalities) {
    naming_place(inequality.set.place, [&] { functions_.emplace_back(statement_, inequality); });
    added_order_ += inequality.block.order;
    if (inequality.set.box.size() > 1)
      first_capacity_ = std::max(first_capacity_, 2 << inequality.set.box.size());
  }
  const auto fitting = [&](int order) {
    return static_cast<int>(std::bit_floor(static_cast<unsigned>(std::max(order / added_order_, 1))));
  };
  largest_capacity_ =
      std::max({first_capacity_, fitting(roomy_order), std::min(32, fitting(max_order - order_))});
  Statement whole = statement_;
  Plan plan = plan_engines(whole, method);
  if (plan.cone_program) in_lanes_.emplace(std::move(whole), std::move(plan), method, settings, pool);
  if (!in_lanes_) solver(first_capacity_);
  // The later solvers would only repeat the first one's warnings.
  quiet_.on_warning = [](const std::string& /*message*/) {};
}

Dispatcher& MatrixExchange::solver(int capacity) {
  if (const auto found = solvers_.find(capacity); found != solvers_.end()) return *found->second;
  Statement finite = statement_;
  Graph& graph = finite.graph;
  for (const auto& [set, block] : statement_.matrix_inequalities) {
    for (int point = 0; point < capacity; ++point, finite.parameters += static_cast<int>(set.names.size())) {
      const auto at_point = [&](NodeId id) {
        return graph[id].op == Op::index ? graph.leaf(Op::parameter, finite.parameters + graph[id].a) : -1;
      };
      for (Statement::Entry& entry : finite.blocks.emplace_back(block).entries)
        naming_place(set.place, [&] { entry.value = graph.substitute(entry.value, at_point); });
    }
  }
  finite.matrix_inequalities.clear();
  auto made = std::make_unique<Dispatcher>(std::move(finite), method_, quiet_, pool_);
  if (!in_lanes_) made->expect(1);
  return *(solvers_[capacity] = std::move(made));
}

void MatrixExchange::solve_relaxations(int capacity, std::span<Progress* const> instances) {
  std::vector<Task> tasks;
  for (Progress* instance : instances) {
    const Task& task = *instance->task;
    instance->parameters.assign(task.parameters, task.parameters + statement_.parameters);
    instance->points = instance->peaks;
    for (std::size_t q = 0; q < functions_.size(); ++q) {
      const MatrixBound bound(functions_[q], task.parameters);
      std::vector<Index>& points = instance->points[q];
      for (unsigned k = 0; std::ssize(points) < capacity; ++k)
        points.push_back(bound.point_at(functions_[q].spread_position(k)));
      for (const Index& t : points)
        instance->parameters.insert(instance->parameters.end(), t.begin(), t.begin() + functions_[q].indices);
    }
    tasks.push_back({task.number, instance->parameters.data(), task.start, task.result});
  }
  solver(capacity).solve({tasks});
}

std::vector<std::vector<double>> MatrixExchange::duals(const Progress& instance,
                                                       std::size_t inequality) const {
  const int capacity = static_cast<int>(instance.points[inequality].size());
  const int order = functions_[inequality].order;
  int first = order_;
  for (std::size_t q = 0; q < inequality; ++q) first += capacity * functions_[q].order;
  std::vector<std::vector<double>> all;
  for (int k = 0; k < capacity; ++k) {
    all.push_back(
        diagonal_parts(instance.task->result->V, std::array{DiagonalPart{first + k * order, order}}));
    all.back().resize(std::size_t{1} * order * order);
  }
  return all;
}

// A quarter of the points stay evenly spread. At the largest capacity, the peaks with the least multipliers
// leave.
void MatrixExchange::add_peaks(Progress& instance, std::size_t inequality,
                               std::span<const Index> peaks) const {
  std::vector<Index>& held = instance.peaks[inequality];
  const auto room = [&] {
    return static_cast<std::size_t>(instance.capacity - std::max(instance.capacity / 4, first_capacity_ / 2));
  };
  while (held.size() + peaks.size() > room() && instance.capacity < largest_capacity_) instance.capacity *= 2;
  peaks = peaks.first(std::min(peaks.size(), room() / 2));
  if (held.size() + peaks.size() > room()) {
    const std::vector<std::vector<double>> own = duals(instance, inequality);
    std::vector<std::pair<double, Index>> ranked;
    for (std::size_t k = 0; k < held.size(); ++k) ranked.emplace_back(trace_of(own[k]), held[k]);
    std::stable_sort(ranked.begin(), ranked.end(),
                     [](const auto& a, const auto& b) { return a.first > b.first; });
    held.resize(room() - peaks.size());
    for (std::size_t k = 0; k < held.size(); ++k) held[k] = ranked[k].second;
  }
  held.insert(held.end(), peaks.begin(), peaks.end());
}

bool MatrixExchange::test(Progress& instance, std::size_t inequality, double budget,
                          std::vector<Index>& peaks) const {
  Result& result = *instance.task->result;
  const MatrixFunction& function = functions_[inequality];
  MatrixBound bound(function, instance.task->parameters);
  const std::vector<double> terms = bound.take(result.x);
  std::vector<double> prices(function.order);
  for (const std::vector<double>& V : duals(instance, inequality)) {
    for (std::size_t i = 0; i < prices.size(); ++i) prices[i] += std::abs(V[i * (prices.size() + 1)]);
  }
  const MatrixAllowance allowance(terms, prices, method_.tol, budget);
  MatrixBound::Outcome outcome = bound.test(allowance.allowed);
  result.gap += allowance.cost;
  result.violation = std::max(result.violation, outcome.violation);
  if (!outcome.proved) result.feasibility = Feasibility::sampled;
  if (!outcome.undefined.empty()) refuse_instance(*instance.task, outcome.undefined);
  peaks = std::move(outcome.peaks);
  return outcome.undefined.empty();
}

void MatrixExchange::review(Progress& instance, bool last) const {
  Result& result = *instance.task->result;
  instance.iterations += result.iterations;
  instance.qps += result.qps;
  const auto give_up = [&](const std::string& cause) {
    refuse_instance(*instance.task, cause);
    result.status = Status::numerical_error;
    instance.unsettled = fits_cuts(functions_);
    conclude(instance);
  };
  if (result.status == Status::infeasible || result.status == Status::invalid_data ||
      (result.status == Status::iteration_limit && method_.limited))
    return conclude(instance);
  if (result.status != Status::solved) {
    // Too few points may be the cause.
    if (last || instance.capacity >= std::min(largest_capacity_, fits_cuts(functions_) ? settling_capacity
                                                                                       : largest_capacity_)) {
      return give_up(
          fmt::format("with the matrix inequalities at {} points there is no optimum, so there may be none "
                      "at all: try bounds on the variables",
                      instance.capacity));
    }
    instance.capacity *= 2;
    return;
  }
  const double budget = std::min(method_.tol * at_least_one(result.objective),
                                 promised_gap(method_.tol, result.objective) - result.gap);
  const MatrixFunction* failing = nullptr;
  for (std::size_t q = 0; q < functions_.size(); ++q) {
    std::vector<Index> peaks;
    if (!test(instance, q, budget / static_cast<double>(functions_.size()), peaks)) return conclude(instance);
    if (!peaks.empty()) failing = &functions_[q];
    add_peaks(instance, q, peaks);
  }
  if (failing != nullptr && last)
    return give_up(fmt::format("after {} rounds of exchange, {} still fails at some index: try a larger tol",
                               most_rounds, failing->set.label));
  if (failing != nullptr) return;
  if (!(result.gap <= promised_gap(method_.tol, result.objective)))
    return give_up(fmt::format("round-off keeps the gap at {:.1e}: try a larger tol", result.gap));
  conclude(instance);
}

void MatrixExchange::conclude(Progress& instance) const {
  Result& result = *instance.task->result;
  instance.done = true;
  result.iterations = instance.iterations;
  result.qps = instance.qps;
  std::vector<double> tau(result.y.size() * indices_);
  for (std::size_t j = 0; j < result.y.size(); ++j)
    std::copy_n(result.tau.data() + j * row_indices_, row_indices_, &tau[j * indices_]);
  result.tau = std::move(tau);
  for (std::size_t q = 0; q < functions_.size(); ++q) {
    const MatrixFunction& function = functions_[q];
    std::vector<PointMultiplier> points;
    for (std::vector<double>& V : duals(instance, q))
      points.push_back({instance.points[q][points.size()], std::move(V)});
    list_cuts(points,
              {statement_.constraint_of(function.set.number), function.indices, function.order, indices_},
              result);
  }
  result.V = diagonal_parts(result.V, std::array{DiagonalPart{0, order_}});
}

void MatrixExchange::rescue(std::span<Progress* const> instances) {
  const int first_number = Statement::first_origin + static_cast<int>(statement_.origins.size());
  if (!barrier_) {
    Statement cuts = statement_;
    add_cut_rows(cuts, functions_, first_number);
    cuts.matrix_inequalities.clear();
    Settings on_host = quiet_;
    on_host.device = "cpu";
    barrier_ = std::make_unique<Dispatcher>(std::move(cuts), method_, on_host, pool_);
  }
  std::vector<Task> tasks;
  for (const Progress* instance : instances) {
    refuse_instance(tasks.emplace_back(*instance->task), "");
    tasks.back().result->status = Status::numerical_error;
  }
  barrier_->solve({tasks});
  for (const Progress* instance : instances) {
    Result& result = *instance->task->result;
    result.iterations += instance->iterations;
    for (std::size_t j = 0; j < result.y.size(); ++j) {
      if (result.constraint[j] < first_number) continue;
      const MatrixFunction& function = functions_[result.constraint[j] - first_number];
      Index t{};
      std::copy_n(&result.tau[j * indices_], function.indices, t.begin());
      std::copy_n(MatrixBound(function, instance->task->parameters).point_at(t).begin(), function.indices,
                  &result.tau[j * indices_]);
      result.constraint[j] = statement_.constraint_of(function.set.number);
    }
  }
}

double MatrixExchange::solve(const Chunk& chunk) {
  const Stopwatch watch;
  std::vector<Progress> instances;
  if (in_lanes_) in_lanes_->solve(chunk);
  if (!in_lanes_ && chunk.meanwhile) chunk.meanwhile();
  for (const Task& task : chunk.tasks) {
    if (in_lanes_ && !needs_rescue(method_, *task.result)) continue;
    Progress& instance =
        instances.emplace_back(Progress{.task = &task,
                                        .peaks = std::vector<std::vector<Index>>(functions_.size()),
                                        .capacity = first_capacity_,
                                        .iterations = in_lanes_ ? task.result->iterations : 0});
    for (const MatrixFunction& function : functions_) {
      if (!MatrixBound(function, task.parameters).is_empty()) continue;
      instance.done = true;
      refuse_instance(task, function.set.label + ": its range is empty or undefined");
    }
  }
  for (int round = 1; round <= most_rounds; ++round) {
    std::map<int, std::vector<Progress*>> by_capacity;
    for (Progress& instance : instances) {
      if (!instance.done) by_capacity[instance.capacity].push_back(&instance);
    }
    for (const auto& [capacity, group] : by_capacity) {
      report_progress(settings_, chunk.before, chunk.total);
      solve_relaxations(capacity, group);
      pool_.for_pieces(std::ssize(group), 1,
                       [&, &own = group](std::int64_t first, std::int64_t last, int /*worker*/) {
                         for (std::int64_t k = first; k < last; ++k) review(*own[k], round == most_rounds);
                       });
    }
  }
  std::vector<Progress*> left;
  for (Progress& instance : instances) {
    if (instance.unsettled) left.push_back(&instance);
  }
  if (!left.empty()) rescue(left);
  for (const Progress& instance : instances) {
    Result& result = *instance.task->result;
    if (!in_lanes_ || std::exchange(result.rescued, true)) continue;
    if (result.status == Status::solved) note_rescue(by_rounds_of_exchange, result);
  }
  return watch.seconds();
}

}  // namespace siplog
