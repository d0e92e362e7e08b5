#include "problem/epigraph.hpp"

#include <fmt/format.h>

#include <numbers>

namespace siplog {
namespace {

/// Each term that is split into cases multiplies a constraint's rows.
constexpr int most_split_terms = 6;
/// Mirrored coefficients may differ by this share, which single precision leaves.
constexpr double matrix_asymmetry = 1e-7;

bool is_magnitude(ByHelpers function) {
  return function != ByHelpers::sum_largest && function != ByHelpers::geo_mean &&
         function != ByHelpers::relative_entropy;
}

bool has_cases(Op op) { return op == Op::abs || op == Op::max; }

}  // namespace

const Mention* Epigraph::mention_in(NodeId atom) const {
  const std::vector<NodeId> all =
      graph_.reachable({&atom, 1}, [&](NodeId id) { return scope_.nonsmooth_terms().contains(id); });
  const auto found = std::find_if(all.rbegin(), all.rend(),
                                  [&](NodeId id) { return scope_.nonsmooth_terms().contains(id); });
  return &scope_.nonsmooth_terms().at(*found);
}

void Epigraph::refuse(NodeId atom, const std::string& cause) const {
  const Mention& mention = *mention_in(atom);
  fail(place_in(*mention.formula, mention.offset), fmt::format("this use of {} {}", mention.function, cause));
}

void Epigraph::demand_sign(const Part& part, double sign, Statement::Row& row) {
  if (part.coefficient.is_constant() && sign * part.coefficient.number >= 0) return;
  if (part.coefficient.is_constant()) {
    refuse(part.atom,
           "is not convex in the variables: abs, max and norms may only be minimised or stand on the smaller "
           "side, "
           "and min and logdet the other way round");
  }
  const NodeId factor = graph_.scale(sign, part.coefficient.in(graph_));
  if (graph_.depends(factor, on_indices)) return row.abs_factors.push_back(factor);
  if (!statement_.conditions.empty() && statement_.conditions.back().value == factor) return;
  statement_.conditions.push_back(
      {factor, fmt::format("{} is not convex in the variables, since the factor of {} has the wrong sign",
                           row.label, mention_in(part.atom)->function)});
}

bool Epigraph::is_nonnegative(NodeId expression, Statement::Row& row) {
  const Combination sum = combine_(expression);
  if (!sum.constant.is_constant() || sum.constant.number < 0) return false;
  return std::all_of(sum.parts.begin(), sum.parts.end(), [&](const Part& part) {
    const Node node = graph_[part.atom];
    const bool by_kind = node.op == Op::abs || node.op == Op::norm || node.op == Op::square ||
                         node.op == Op::exp ||
                         (node.op == Op::by_helpers && is_magnitude(function_of(graph_, part.atom)));
    if (!by_kind && !(node.op == Op::max && (is_nonnegative(node.a, row) || is_nonnegative(node.b, row))))
      return false;
    if (part.coefficient.is_constant() || !graph_.depends(part.atom, on_nonsmooth))
      return part.coefficient.is_constant() && part.coefficient.number > 0;
    demand_sign(part, 1, row);
    return true;
  });
}

std::vector<NodeId> Epigraph::cases_of(NodeId atom, Statement::Row& row) {
  const Node node = graph_[atom];
  if (node.op == Op::abs) {
    if (combine_(node.a).is_affine(graph_)) return {node.a, graph_.negate(node.a)};
    if (is_nonnegative(node.a, row)) return {node.a};
    refuse(atom, "is not convex in the variables: its argument must be affine, or convex and never negative");
  }
  std::vector<NodeId> cases;
  for (const NodeId operand : {node.a, node.b}) {
    const bool nested = has_cases(graph_[operand].op) && graph_.depends(operand, on_nonsmooth);
    for (const NodeId one : nested ? cases_of(operand, row) : std::vector{operand}) cases.push_back(one);
  }
  return cases;
}

// The coefficient goes into the helper's rows, which then have the units of the row that reads it.
NodeId Epigraph::bound_by_helper(const Part& part, Statement::Row& row) {
  const NodeId factor = part.coefficient.in(graph_);
  const NodeId helper = statement_.add_helper();
  Statement::Row own{.number = statement_.add_origin({-1}), .label = row.label, .place = row.place};
  for (const NodeId one : cases_of(part.atom, row)) {
    own.g = graph_.subtract(upper_bound(graph_.multiply(factor, one), row), helper);
    add_row(own);
  }
  return helper;
}

NodeId Epigraph::bound_by_block(const Part& part, Statement::Row& row) {
  const bool is_logdet = graph_[part.atom].op == Op::logdet;
  demand_sign(part, is_logdet ? -1 : 1, row);
  Statement::Block block = block_of(part.atom);
  const NodeId bound = is_logdet ? statement_.bound_logdet(block) : statement_.add_helper();
  if (!is_logdet) {
    for (Statement::Entry& entry : block.entries)
      entry.value = graph_.subtract(entry.i == entry.j ? bound : Graph::zero, entry.value);
  }
  block.hidden = true;
  add_block(std::move(block), row.place);
  return graph_.multiply(part.coefficient.in(graph_), bound);
}

NodeId Epigraph::upper_bound(const Part& part, Statement::Row& row) {
  const Node node = graph_[part.atom];
  const NodeId factor = part.coefficient.in(graph_);
  if (has_cases(node.op) || has_terms(node.op)) {
    if (graph_.depends(part.atom, on_indices) || graph_.depends(factor, on_indices)) {
      if (node.op == Op::by_helpers) refuse(part.atom, "cannot depend on an index, since its helpers cannot");
      refuse(part.atom, has_terms(node.op)
                            ? "cannot depend on an index: write a matrix inequality, such as E << u*eye(n)"
                            : "depends on an index, so it cannot stand inside another function");
    }
    if (node.op == Op::by_helpers) return bound_by_definition(part, row);
    if (has_terms(node.op)) return bound_by_block(part, row);
    demand_sign(part, 1, row);
    return bound_by_helper(part, row);
  }
  const bool fixed_power = node.op == Op::power && graph_.is_constant(node.b);
  const double exponent = node.op == Op::square ? 2 : (fixed_power ? graph_[node.b].value : 0);
  if (node.op == Op::log || node.op == Op::sqrt || (exponent > 0 && exponent < 1)) {
    demand_sign(part, -1, row);
    return graph_.multiply(
        factor, graph_.apply(node.op, graph_.negate(upper_bound(graph_.negate(node.a), row)), node.b));
  }
  if (node.op != Op::norm && node.op != Op::exp && !(exponent > 1 && is_nonnegative(node.a, row))) {
    refuse(part.atom,
           "is not convex in the variables, or not plainly so: it may be added, scaled, or put in max, exp, "
           "a norm, "
           "or a power of what is never negative");
  }
  demand_sign(part, 1, row);
  for (const Part& square : node.op == Op::norm ? combine_(node.a).parts : std::vector<Part>()) {
    const NodeId entry = graph_[square.atom].a;
    if (!combine_(entry).is_affine(graph_) && !is_nonnegative(entry, row))
      refuse(part.atom,
             "is not convex in the variables: its entries must be affine, or convex and never negative");
  }
  return graph_.multiply(
      factor, graph_.apply(node.op == Op::norm ? Op::sqrt : node.op, upper_bound(node.a, row), node.b));
}

NodeId Epigraph::upper_bound(NodeId expression, Statement::Row& row) {
  if (!graph_.depends(expression, on_nonsmooth)) return expression;
  Combination sum = combine_(expression);
  for (Part& part : sum.parts) {
    if (graph_.depends(part.atom, on_nonsmooth)) part = {upper_bound(part, row), {1}};
  }
  return sum.in(graph_);
}

void Epigraph::minimise(NodeId f) {
  Statement::Row row{.label = "the objective", .place = statement_.objective_place};
  if (graph_.depends(f, on_nonsmooth)) {
    Combination sum = combine_(f);
    const auto is_logdet = [&](const Part& part) { return graph_[part.atom].op == Op::logdet; };
    const auto logdets = std::stable_partition(sum.parts.begin(), sum.parts.end(), std::not_fn(is_logdet));
    std::sort(logdets, sum.parts.end(), [](const Part& a, const Part& b) { return a.atom < b.atom; });
    for (const Part& part : std::span(logdets, sum.parts.end())) {
      demand_sign(part, -1, row);
      Statement::Block block = block_of(part.atom);
      block.weight = graph_.negate(part.coefficient.in(graph_));
      add_block(std::move(block), row.place);
    }
    sum.parts.erase(logdets, sum.parts.end());
    f = upper_bound(sum.in(graph_), row);
  }
  statement_.objective = f;
}

void Epigraph::add_row(Statement::Row row) {
  if (statement_.rows.size() >= max_rows)
    fail(row.place, fmt::format("a problem may have at most {} constraints", max_rows));
  statement_.rows.push_back(std::move(row));
}

// A helper cannot depend on t, and one term alone needs none.
void Epigraph::add_cases(Statement::Row row) {
  if (!graph_.depends(row.g, on_nonsmooth)) return add_row(std::move(row));
  Combination sum = combine_(row.g);
  const auto count = std::count_if(sum.parts.begin(), sum.parts.end(),
                                   [&](const Part& part) { return has_cases(graph_[part.atom].op); });
  const auto split = std::stable_partition(sum.parts.begin(), sum.parts.end(), [&](const Part& part) {
    const bool indexed =
        graph_.depends(part.atom, on_indices) || graph_.depends(part.coefficient.node, on_indices);
    return !has_cases(graph_[part.atom].op) || (count > 1 && !indexed);
  });
  Combination later{{split, sum.parts.end()}, {}};
  sum.parts.erase(split, sum.parts.end());
  if (later.parts.size() > most_split_terms)
    fail(row.place,
         fmt::format("a constraint may have at most {} abs terms in the variables that depend on an index",
                     most_split_terms));
  row.g = upper_bound(sum.in(graph_), row);
  if (later.parts.empty()) return add_row(std::move(row));
  const Part part = later.parts.back();
  later.parts.pop_back();
  demand_sign(part, 1, row);
  const NodeId rest = graph_.add(row.g, later.in(graph_));
  for (const NodeId one : cases_of(part.atom, row)) {
    row.g = graph_.add(rest, graph_.multiply(part.coefficient.in(graph_), one));
    add_cases(row);
  }
}

// g <= 0 with a term abs(e) in it means the same with e, and with -e, if g rises with that term. That holds
// wherever the term stands, and convexity is left to the solver's tests.
void Epigraph::split_signs(Statement::Row row) {
  if (!graph_.depends(row.g, on_nonsmooth)) return add_row(std::move(row));
  const std::vector<NodeId> all = graph_.reachable({&row.g, 1});
  const NodeId term = *std::find_if(all.rbegin(), all.rend(), [&](NodeId id) {
    return graph_[id].op == Op::abs && graph_.depends(id, on_variables);
  });
  const auto replaced = [&](NodeId in, NodeId from, NodeId to) {
    return graph_.substitute(in, [&](NodeId id) { return id == from ? to : -1; });
  };
  const NodeId stand_in = graph_.leaf(Op::step, 0);
  const NodeId factor =
      replaced(graph_.gradient(replaced(row.g, term, stand_in), Op::step)[0], stand_in, term);
  if (graph_.is_constant(factor) && graph_[factor].value < 0) {
    const auto mention = scope_.nonsmooth_terms().find(term);
    fail(mention == scope_.nonsmooth_terms().end()
             ? row.place
             : place_in(*mention->second.formula, mention->second.offset),
         "the constraint is not convex in the variables: abs(...) may stand only on the smaller side");
  }
  if (!graph_.is_constant(factor)) row.abs_factors.push_back(factor);
  const NodeId whole = row.g;
  const NodeId inside = graph_[term].a;
  for (const NodeId signed_inside : {inside, graph_.negate(inside)}) {
    row.g = replaced(whole, term, signed_inside);
    split_signs(row);
  }
}

void Epigraph::require(const Statement::Row& row) {
  if (row.equality && (graph_.depends(row.g, on_nonsmooth) || !combine_(row.g).is_affine(graph_)))
    fail(row.place, "an equality must be affine in the variables");
  if (!graph_.depends(row.g, on_nonsmooth) || scope_.used_arrays()) return add_cases(row);
  int signs = 0;
  for (const NodeId id : graph_.reachable({&row.g, 1})) {
    const Op op = graph_[id].op;
    if (graph_.depends(id, on_variables) && (has_cases(op) || op >= Op::norm))
      signs += op == Op::abs ? 1 : most_split_terms + 1;
  }
  signs <= most_split_terms ? split_signs(row) : add_cases(row);
}

// The coefficients of mirrored entries are compared, at an index in general position.
void Epigraph::demand_symmetry(std::span<const NodeId> entries, int order, const Statement::Row& row) {
  Coefficient differences;
  Coefficient sizes;
  const auto add_magnitudes = [&](NodeId expression, Coefficient& total) {
    Combination sum = combine_(expression);
    sum.parts.push_back({Graph::one, sum.constant});
    for (const Part& part : sum.parts) {
      if (part.coefficient.is_constant()) total.number += std::abs(part.coefficient.number);
      if (!part.coefficient.is_constant())
        total.node = graph_.add(total.node, graph_.apply(Op::abs, part.coefficient.in(graph_)));
    }
  };
  for (int i = 0; i < order; ++i) {
    for (int j = i + 1; j < order; ++j) {
      if (entries[i * order + j] == entries[j * order + i]) continue;
      Combination upper = combine_(entries[i * order + j]);
      Combination lower = combine_(entries[j * order + i]);
      const auto in_order = [](Combination& sum) {
        std::sort(sum.parts.begin(), sum.parts.end(),
                  [](const Part& a, const Part& b) { return a.atom < b.atom; });
        sum.parts.push_back({Graph::one, sum.constant});
      };
      in_order(upper);
      in_order(lower);
      const auto same = [](const Part& a, const Part& b) {
        return a.atom == b.atom && a.coefficient.number == b.coefficient.number &&
               a.coefficient.node == b.coefficient.node;
      };
      if (std::equal(upper.parts.begin(), upper.parts.end(), lower.parts.begin(), lower.parts.end(), same))
        continue;
      add_magnitudes(graph_.subtract(entries[i * order + j], entries[j * order + i]), differences);
      add_magnitudes(entries[i * order + j], sizes);
    }
  }
  if (differences.is_zero()) return;
  for (int i = 0; i < order; ++i) add_magnitudes(entries[i * (order + 1)], sizes);
  const NodeId excess =
      graph_.subtract(graph_.scale(matrix_asymmetry, sizes.in(graph_)), differences.in(graph_));
  const NodeId margin = graph_.substitute(excess, [&](NodeId id) {
    if (graph_[id].op != Op::index) return -1;
    const std::size_t k = graph_[id].a;
    if (row.box.empty())
      return graph_.constant(row.points[row.points.size() / row.names.size() / 2 * row.names.size() + k]);
    const double position = std::fmod(std::numbers::egamma * static_cast<double>(k + 1), 1);
    return graph_.add(graph_.scale(1 - position, row.box[k].first),
                      graph_.scale(position, row.box[k].second));
  });
  const std::string fault = fmt::format(
      "the matrix in {} is not symmetric or Hermitian; its symmetric part is (E + E')/2", row.label);
  if (graph_[margin].value < 0) fail(row.place, fault);
  if (!graph_.is_constant(margin)) statement_.conditions.push_back({margin, fault});
}

Statement::Block Epigraph::symmetric_block(std::span<const NodeId> entries, const Statement::Row& row) {
  const int order = static_cast<int>(std::lround(std::sqrt(entries.size())));
  if (order > max_order)
    fail(row.place, fmt::format("the orders of all matrices may add up to at most {}", max_order));
  Statement::Block block{.order = order, .logdet = false, .label = row.label};
  for (int e = 0; e < order * order; ++e) {
    if (graph_.depends(entries[e], on_nonsmooth) || !combine_(entries[e]).is_affine(graph_)) {
      fail(
          row.place,
          fmt::format(
              "entry [{},{}] of the matrix is not affine in the variables; a Schur complement may make it so",
              e / order + 1, e % order + 1));
    }
    if (e / order <= e % order) block.entries.push_back({e / order, e % order, entries[e]});
  }
  demand_symmetry(entries, order, row);
  return block;
}

Statement::Block Epigraph::block_of(NodeId atom) {
  const Mention& mention = *mention_in(atom);
  std::vector<NodeId> entries;
  for (const Term& term : graph_.terms(atom)) entries.push_back(term.operand);
  return symmetric_block(entries,
                         {.label = mention.function, .place = place_in(*mention.formula, mention.offset)});
}

void Epigraph::add_block(Statement::Block block, const Place& place) {
  order_ += block.order;
  if (order_ > max_order)
    fail(place, fmt::format("the orders of all matrices may add up to at most {}", max_order));
  std::erase_if(block.entries, [](const Statement::Entry& entry) { return entry.value == Graph::zero; });
  statement_.blocks.push_back(std::move(block));
}

void Epigraph::require_semidefinite(std::span<const NodeId> entries, const Statement::Row& row) {
  Statement::Block block = symmetric_block(entries, row);
  if (row.names.empty()) return add_block(std::move(block), row.place);
  // The exchange starts from the corners of the box and its centre.
  order_ += block.order * (row.box.size() < 2 ? 4 : 16);
  if (order_ > max_order)
    fail(row.place,
         fmt::format("the orders of all matrices, with those for the first indices, may add up to at most {}",
                     max_order));
  statement_.matrix_inequalities.push_back({row, std::move(block)});
}

}  // namespace siplog
