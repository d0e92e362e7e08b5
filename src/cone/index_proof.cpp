#include "cone/index_proof.hpp"

#include "certify/matrix_allowance.hpp"

namespace siplog {

IndexedConstraints::IndexedConstraints(Statement& statement) {
  for (const Statement::MatrixInequality& inequality : statement.matrix_inequalities)
    naming_place(inequality.set.place, [&] { matrices.emplace_back(statement, inequality); });
  Statement alone;
  std::copy_if(statement.rows.begin(), statement.rows.end(), std::back_inserter(alone.rows),
               [](const Statement::Row& row) { return !row.box.empty(); });
  if (alone.rows.empty()) return;
  alone.graph = statement.graph;
  alone.variable_names = statement.variable_names;
  alone.hints.resize(statement.hints.size());
  alone.parameters = statement.parameters;
  for (Statement::Row& row : alone.rows)
    naming_place(row.place, [&] { row.g = alone.graph.written_out(row.g); });
  rows = std::make_unique<Model>(std::move(alone), ModelOptions{.hessians = false});
}

bool IndexedConstraints::is_never_proved_convex() const {
  const auto is_unproved = [](const auto& row) { return row.second == Convexity::Proof::none; };
  return rows && std::any_of(rows->convexity->proofs().begin(), rows->convexity->proofs().end(), is_unproved);
}

bool IndexedConstraints::is_proved_convex(const double* parameters) const {
  return !rows || rows->convexity->proofs().empty() || rows->convexity->unproved(parameters).empty();
}

IndexProof::IndexProof(const IndexedConstraints& compiled) : compiled_(compiled) {
  if (compiled.rows) {
    instance_.emplace(*compiled.rows);
    rows_.emplace(*compiled.rows);
    sizes_.resize(compiled.rows->rows.size());
    multipliers_.resize(sizes_.size());
  }
  constraints.resize(sizes_.size() + compiled.matrices.size());
}

void IndexProof::test_rows(const double* parameters, std::span<const double> x, double tol, double budget,
                           Outcome& outcome) {
  outcome.defined = instance_->load(parameters, 0);
  if (!outcome.defined) return;
  std::copy(x.begin(), x.end(), instance_->x().begin());
  instance_->update_features();
  for (std::size_t r = 0; r < sizes_.size(); ++r) {
    sizes_[r] = constraints[r].size;
    multipliers_[r] = constraints[r].prices[0];
  }
  const FeasibilityTest::Outcome& found =
      rows_->run(*instance_, {.tol = tol, .sizes = sizes_, .multipliers = multipliers_, .budget = budget});
  for (const FeasibilityTest::Peak& peak : found.peaks) constraints[peak.row].peaks.push_back(peak.t);
  outcome = {found.holds(), found.undefined.empty(), found.proved, found.violation, found.cost};
}

bool IndexProof::holds_along(const double* parameters, std::span<const double> x, std::span<const double> ray,
                             double tol) {
  double ratio = 1;
  for (std::size_t i = 0; i < x.size(); ++i)
    ratio = std::max(ratio, ray[i] == 0 ? 0 : std::abs(x[i] / ray[i]));
  instance_->load(parameters, 0);
  for (std::size_t i = 0; i < x.size(); ++i) instance_->x()[i] = x[i] + far_along * ratio * ray[i];
  instance_->update_features();
  const FeasibilityTest::Outcome& found =
      rows_->run(*instance_, {.tol = tol, .round_off = 4 * ray_round_off, .sizes = sizes_});
  return found.holds() && found.proved;
}

IndexProof::Outcome IndexProof::run(const double* parameters, std::span<const double> x, double tol,
                                    double budget) {
  for (Constraint& constraint : constraints) constraint.peaks.clear();
  const double share = budget / static_cast<double>(constraints.size());
  Outcome outcome;
  if (rows_) test_rows(parameters, x, tol, share * static_cast<double>(sizes_.size()), outcome);
  for (std::size_t q = 0; q < compiled_.matrices.size() && outcome.defined; ++q) {
    Constraint& constraint = constraints[sizes_.size() + q];
    MatrixBound bound(compiled_.matrices[q], parameters);
    const MatrixAllowance allowance(bound.take(x), constraint.prices, tol, share);
    MatrixBound::Outcome found = bound.prove(allowance.allowed, constraint.lowest);
    outcome.holds = outcome.holds && found.peaks.empty();
    outcome.defined = found.undefined.empty();
    outcome.proved = outcome.proved && found.proved;
    outcome.violation = std::max(outcome.violation, found.violation);
    outcome.cost += allowance.cost;
    constraint.peaks = std::move(found.peaks);
  }
  return outcome;
}

}  // namespace siplog
