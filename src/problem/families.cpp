#include "problem/families.hpp"

#include <fmt/format.h>

#include <numbers>

#include "problem/random.hpp"
#include "siplog/error.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

constexpr int largest_order = 64;
constexpr int most_lsiplog_terms = 400;

/// The family's two arrays, in any letter case.
std::array<Array, 2> find_arrays(const Bindings& data, const char* family,
                                 const std::array<std::string, 2>& names, const Settings& settings) {
  std::vector<std::string> given;
  for (const auto& [name, values] : data) given.push_back(name);
  std::array<Array, 2> found;
  for (std::size_t k = 0; k < names.size(); ++k) {
    const int place = find_name(names[k], given);
    if (place < 0) {
      fail({data.begin()->second.origin()},
           fmt::format("{} needs the arrays {} and {}, but there is no '{}' among {}", family, names[0],
                       names[1], names[k], in_quotes(fmt::format("{}", fmt::join(given, ", ")))));
    }
    found[k] = data.at(given[place]);
    given.erase(given.begin() + place);
  }
  for (const std::string& name : given) {
    warn(settings,
         fmt::format("{} is not a parameter of {}, and is ignored{}", array_label(name, data.at(name)),
                     family, name == "mu" ? "; mu is set by its own option" : ""));
  }
  return found;
}

int order_from_data(int asked, std::int64_t found, const std::string& label) {
  if (found < 2 || found > largest_order)
    throw Error(fmt::format("{} gives m = {}, but m must be from 2 to {}", label, found, largest_order));
  if (asked != 0 && asked != found)
    throw Error(fmt::format("{} gives m = {}, but m = {} was asked for", label, found, asked));
  return static_cast<int>(found);
}

void check_rank(const std::string& name, const Array& values, int rank, const char* shape) {
  if (values.rank() == rank || values.rank() == rank + 1) return;
  throw Error(fmt::format("{} has shape {}, but needs ({}) or (N, {})", array_label(name, values),
                          shape_text(values.shape()), shape, shape));
}

/// X, which starts at I / m, and T = [0, 1].
Statement common_statement(int m) {
  check_family_order(m);
  Statement statement;
  statement.absolute = true;
  statement.add_matrix_variable("X", m);
  statement.blocks.push_back(statement.matrix_block(0, m));
  for (const Statement::Entry& entry : statement.blocks[0].entries) {
    statement.hints[packed(entry.i, entry.j, m)].start =
        statement.graph.constant(entry.i == entry.j ? 1.0 / m : 0);
  }
  statement.rows.push_back({.box = {{Graph::zero, Graph::one}}, .names = {"t"}, .label = "the constraint"});
  return statement;
}

}  // namespace

void check_family_order(int m) {
  if (m < 2 || m > largest_order)
    throw Error(fmt::format("m must be from 2 to {}, not {}", largest_order, m));
}

// minimise -A0 . X - mu logdet X subject to -A(t) . X <= 0 and trace X = 1
Prepared prepare_lsiplog(int m, const Bindings& data, const Settings& settings) {
  Source source;
  int terms = lsiplog_terms;
  if (data.empty()) {
    source.add_generated("A0", {m, m});
    source.add_generated("A", {terms, m, m});
  } else {
    const auto [A0, A] = find_arrays(data, "lsiplog", {"A0", "A"}, settings);
    check_rank("A0", A0, 2, "m, m");
    check_rank("A", A, 3, "q+1, m, m");
    m = order_from_data(m, A0.shape().back(), array_label("A0", A0));
    const std::int64_t given = A.shape()[A.rank() - 3];
    if (given < 1 || given > most_lsiplog_terms)
      throw Error(fmt::format("{} has {} terms, but may have 1 to {}", array_label("A", A), given,
                              most_lsiplog_terms));
    terms = static_cast<int>(given);
    source.add_array("A0", {m, m}, A0, true);
    source.add_array("A", {terms, m, m}, A, true);
  }
  Statement statement = common_statement(m);
  Graph& graph = statement.graph;
  statement.parameters = source.width();
  statement.objective = graph.negate(statement.inner_product(0, m));
  NodeId& g = statement.rows[0].g;
  for (int l = 0; l < terms; ++l) {
    g = graph.subtract(g, graph.multiply(graph.power(graph.leaf(Op::index, 0), l),
                                         statement.inner_product((l + 1) * m * m, m)));
  }
  NodeId trace = graph.constant(-1);
  for (int i = 0; i < m; ++i) trace = graph.add(trace, graph.leaf(Op::variable, packed(i, i, m)));
  statement.rows.push_back({.g = trace, .equality = true, .label = "trace X = 1"});
  return {std::move(statement), std::move(source), data.empty() ? m : 0};
}

// minimise x'Mx / 2 + c'x + |x|^4 / 100 - mu logdet(X + I / 100)
// subject to sum x_i t^(i-1) <= sum t^(2i) + sin(9 pi t) + 2
Prepared prepare_nsiplog(int m, const Bindings& data, const Settings& settings) {
  Source source;
  if (data.empty()) {
    const std::int64_t n = triangle(m);
    source.add_generated("M", {n, n});
    source.add_generated("c", {n});
    source.set_generator(
        [n](std::uint64_t seed, std::int64_t first, std::int64_t count, double* out, std::int64_t stride) {
          for (std::int64_t instance = first; instance < first + count; ++instance, out += stride) {
            draw_symmetric({seed, instance, 0}, n, out);
            draw_signed_uniform({seed, instance, 1}, {out + n * n, static_cast<std::size_t>(n)});
          }
        });
  } else {
    const auto [M, c] = find_arrays(data, "nsiplog", {"M", "c"}, settings);
    check_rank("M", M, 2, "n, n");
    check_rank("c", c, 1, "n");
    const std::int64_t n = c.shape().back();
    const auto order = static_cast<std::int64_t>(std::sqrt(2.0 * static_cast<double>(n)));
    if (order * (order + 1) / 2 != n)
      throw Error(
          fmt::format("{} has length {}, which is not m (m + 1) / 2 for any m", array_label("c", c), n));
    m = order_from_data(m, order, array_label("c", c));
    source.add_array("M", {n, n}, M, true);
    source.add_array("c", {n}, c);
  }
  Statement statement = common_statement(m);
  Graph& graph = statement.graph;
  const int n = triangle(m);
  statement.parameters = source.width();
  statement.quadratic = 0;
  statement.quartic = 0.01;
  statement.objective = statement.linear_form(n * n);
  for (Statement::Entry& entry : statement.blocks[0].entries) {
    if (entry.i == entry.j) entry.value = graph.add(entry.value, graph.constant(0.01));
  }
  const NodeId t = graph.leaf(Op::index, 0);
  NodeId g = graph.subtract(graph.constant(-2), graph.apply(Op::sin, graph.scale(9 * std::numbers::pi, t)));
  for (int i = 0; i < n; ++i) {
    g = graph.subtract(graph.add(g, graph.multiply(graph.leaf(Op::variable, i), graph.power(t, i))),
                       graph.power(t, 2 * i + 2));
  }
  statement.rows[0].g = g;
  return {std::move(statement), std::move(source)};
}

}  // namespace siplog
