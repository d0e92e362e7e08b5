#pragma once

#include <limits>

#include "support/anywhere.hpp"

// What `solved` allows. The host's stopping test and the one that is a stage both take it from here, so a
// Number is a double or a vector of them.
namespace siplog {

/// The share of a sum's terms that its round-off may reach.
constexpr double round_off_share = 64 * std::numeric_limits<double>::epsilon();
/// Data are often computed, with some digits cancelled. So constraints contradict each other only if they
/// miss by this many roundings of their terms.
constexpr double contradicting_roundings = 6400;
/// A form's rate along a ray counts as 0 if it is below this share of its terms.
constexpr double ray_round_off = 1e-12;
/// The round-off that the constraints are allowed along a ray can buy a fall of the objective, at multipliers
/// far above 1. So the objective's forms must stand still, or move by this share of their terms.
constexpr double clear_rate = 1e-7;
/// Where x is so many times farther along a ray, affine rows hold to round-off only if they hold all the way.
constexpr double far_along = 1e18;
/// With a logdet, a singular V means that there is no optimum. So V must stay positive definite without
/// this share of its diagonal, which round-off cannot have supplied.
constexpr double definite_margin = 1e-12;
/// The multipliers' gap may take this share of the goal. The rest is for what the violations buy.
constexpr double share_of_goal = 0.9;
/// Where two boundaries only touch, the objective gains the root of the violation: twice its linear part.
constexpr double price_of_multiplier = 2;
/// Terms below this share of a row's size are 0 as far as a solver's steps can tell.
constexpr double vanishing_terms = 1e-6;
/// A row without a multiplier gives no price for its violation, so it gets only this share of the tolerance.
constexpr double unpriced_share = 1e-3;
/// A multiplier may understate what a violation buys. So one that uses all that is allowed costs this share
/// of the gap's budget besides.
constexpr double least_cost = 0.1;
/// A proof's bound may exceed the maximum of g by this share of what is allowed. A closer bound takes more
/// subdivisions. For the families it is a share of tol, or of the room that the loop's violation leaves.
constexpr double slack_of_allowed = 0.3;
constexpr double slack_of_tol = 0.02;
constexpr double slack_of_room = 0.4;
/// The maximum has to stay this many slacks below what is allowed.
constexpr double slacks_below_allowed = 1.25;
template <class Number>
SIPLOG_ANYWHERE Number at_least_one(Number objective) {
  const Number size = objective < 0 ? -objective : objective;
  return size > 1 ? size : Number{} + 1;
}

/// The message of an instance that is called infeasible.
inline constexpr const char* proof_of_infeasibility =
    "the multipliers y, z and V add the constraints up to one that no x satisfies";

inline constexpr const char* proof_of_unboundedness =
    "from the feasible point x, the objective improves without limit along the direction ray";

/// The largest gap of an instance that is called solved.
template <class Number>
SIPLOG_ANYWHERE Number promised_gap(double tol, Number objective) {
  return 10 * tol * at_least_one(objective);
}

/// The gap to aim at. Below the promised one, it follows the objective's own size.
template <class Number>
SIPLOG_ANYWHERE Number gap_goal(double tol, bool absolute, Number objective, Number objective_unit) {
  const Number size = absolute ? Number{} + 1 : at_least_one(objective);
  return tol * (objective_unit < size ? objective_unit : size);
}

}  // namespace siplog
