#include "run/explanation.hpp"

#include <fmt/format.h>

#include "search/maximum.hpp"

namespace siplog {
namespace {

constexpr int most_listed_rows = 12;

std::string counted(std::ptrdiff_t count, const char* one, const char* many = nullptr) {
  return fmt::format("{} {}", count, count == 1 ? one : (many != nullptr ? many : one + std::string("s")));
}

const char* kind_of_proof(const RowTable& row) {
  return !row.has_rest && row.features <= largest_bernstein_degree ? "Bernstein's bounds"
                                                                   : "interval subdivision";
}

std::string describe_row(const Model& model, int r) {
  const RowTable& row = model.rows[r];
  std::string text = model.source_of(r).label +
                     (row.affine ? " is affine in the variables" : " is not affine in the variables");
  if (row.polynomial) text += fmt::format(", which multiply a polynomial of degree {}", row.features - 1);
  if (row.finite) return text + fmt::format("; it is checked at its {}", counted(row.points, "point"));
  text += fmt::format("; it is searched from {} and ", counted(row.points, "grid point"));
  if (row.slope.callback >= 0) return text + "only sampled, since it is a callback";
  return text + "proved by " + kind_of_proof(row);
}

const char* describe_step(StepKind step) {
  if (step == StepKind::triangular)
    return "triangular, in O(m^3), since x is one matrix, f is linear and the rows have few terms";
  if (step == StepKind::reduced)
    return "reduced, in O(m^3) with an eigendecomposition, as the scaling or the settings ask";
  return "dense, in O(n^3), since the problem or the scaling allows no smaller one";
}

void explain_convexity(const Model& model, Explanation& lines) {
  std::array<int, 3> listed{};
  for (const auto& [row, proof] : model.convexity->proofs()) {
    const std::string& label =
        row == Convexity::objective ? model.statement.objective_label : model.statement.rows[row].label;
    if (++listed.at(static_cast<int>(proof)) > most_listed_rows) continue;
    const std::array texts{label + " is proved convex",
                           label + " is judged for each instance, since its curvature may depend on the data",
                           model.convexity->describe_unproved(row)};
    lines.emplace_back("convexity", texts.at(static_cast<int>(proof)));
  }
  if (model.convexity->proofs().empty())
    lines.emplace_back("convexity", "all functions are affine, so the optimum is global");
}

void explain_loop(const Model& model, const Method& method, Explanation& lines) {
  for (int r = 0, listed = 0; r < model.tables.row_count && listed < most_listed_rows; ++r) {
    if (model.rows[r].indices == 0) continue;
    lines.emplace_back("found", describe_row(model, r));
    ++listed;
  }
  explain_convexity(model, lines);
  if (method.trace_row >= 0)
    lines.emplace_back("scheme",
                       "Newton's method on the multipliers, with points that slide, since the trace of the "
                       "one matrix is bounded");
  if (model.tables.scalars > 0)
    lines.emplace_back("found", counted(model.tables.scalars, "scalar") + " beside the one matrix");
  lines.emplace_back("step", describe_step(method.step));
  const auto where = [](bool is_stage) { return is_stage ? "in lockstep" : "on the host"; };
  lines.emplace_back(
      "stages", fmt::format("the start {}, the QPs {}, the stopping test {}", where(method.lockstep.start),
                            where(method.lockstep.qp), where(method.lockstep.stopping_test)));
}

void explain_cones(const ConeProgram& program, Explanation& lines) {
  lines.emplace_back("found", fmt::format("{}, {}, {} and {} in the objective",
                                          counted(program.linear - program.equalities, "linear inequality",
                                                  "linear inequalities"),
                                          counted(std::ssize(program.cones), "second-order cone"),
                                          counted(std::ssize(program.blocks), "semidefinite block"),
                                          counted(std::ssize(program.products), "product")));
  for (std::size_t q = 0; q < std::min<std::size_t>(program.sets.size(), most_listed_rows); ++q) {
    const IndexedSet& set = program.sets[q];
    lines.emplace_back(
        "found",
        fmt::format("{} is held at {} points that move; it is searched from {} and proved by {}",
                    program.labels[q], set.points, counted(set.grid_points, "grid point"),
                    set.kind == IndexedSet::Kind::block ? "interval subdivision"
                                                        : kind_of_proof(program.indexed->rows->rows[q])));
  }
  if (!program.perspectives.empty())
    lines.emplace_back("found", counted(std::ssize(program.perspectives), "exponential or power cone"));
  lines.emplace_back(
      "convexity", "the conic form proves it, for each instance whose weights have the signs that it needs");
  const EliminationTable& order = program.elimination;
  lines.emplace_back("step",
                     fmt::format("Mehrotra's, with {} in its system, of which {} are eliminated sparsely",
                                 counted(order.size(), "unknown"), order.sparse()));
}

}  // namespace

Explanation explain(StatementSolver& solver) {
  Dispatcher& first = solver.first_solver();
  const Plan& plan = first.plan();
  const Shape& shape = solver.shape();
  Explanation lines{
      {"problem", fmt::format("{}, {}, and matrices of order {} in all", counted(shape.variables, "variable"),
                              counted(shape.equalities, "equality", "equalities"), shape.order)},
      {"method", name_of(plan.first)},
      {"reason", plan.reason}};
  if (solver.has_matrix_exchange() && (!plan.cone_program || plan.cone_program->sets.empty()))
    lines.emplace_back("found",
                       "matrix inequalities over an index, which that method solves at ever more points");
  plan.cone_program ? explain_cones(*plan.cone_program, lines)
                    : explain_loop(*first.model(), first.loop()->method(), lines);

  Summary summary;
  first.devices().describe(summary);
  lines.emplace_back("device",
                     fmt::format("{} ({}){}{}", summary.device, summary.processor,
                                 summary.device_note.empty() ? "" : ", since ", summary.device_note));
  const bool has_second_loop = plan.cone_program ? !plan.skips_loop : first.loop()->method().lockstep.qp;
  lines.emplace_back("rescue", has_second_loop
                                   ? "sqp with the host's general code, and then barrier, on the CPU"
                                   : "barrier, on the CPU");
  return lines;
}

}  // namespace siplog
