#pragma once

#include "problem/source.hpp"

namespace siplog {

/// A(t) has degree 9 in the paper.
constexpr int lsiplog_terms = 10;

/// The paper's two families. Without data they are drawn at order m; with data, m is 0 or must agree.
Prepared prepare_lsiplog(int m, const Bindings& data, const Settings& settings);
Prepared prepare_nsiplog(int m, const Bindings& data, const Settings& settings);

/// Throws Error unless a family can have this order.
void check_family_order(int m);

}  // namespace siplog
