#pragma once

#include "design/model/region.hpp"
#include "formula/scope.hpp"
#include "siplog/design.hpp"

namespace siplog {

constexpr std::size_t max_levels = 100'000;
constexpr std::size_t max_allowed_points = 100'000;

/// Checks the problem's region, and defines its factors in the scope.
Region read_region(const DesignProblem& problem, Graph& graph, Scope& scope);

/// 1 where the text factor `f` has this level, and 0 at the others.
NodeId level_indicator(Graph& graph, int f, int level);
/// Defines a factor with text levels as its indicators for each level but the first.
void define_indicators(const Region& region, int f, Graph& graph, Scope& scope);
/// For each factor, whether one of the expressions reads it.
std::array<bool, max_factors> factors_in(const Graph& graph, std::span<const NodeId> roots);

[[noreturn]] void refuse_empty_region(const Place& place, const std::string& cause);

/// The points of a design that the user lists. If one is outside the region, `on_outside` gets the cause.
WeightedPoints listed_points(const Candidate& listed, const std::string& label, const Region& region,
                             const std::function<void(const std::string&)>& on_outside);

}  // namespace siplog
