#include "model/functions.hpp"

namespace siplog {
namespace {

void attach(const Callback& callback, std::int64_t number, const std::vector<double>& t, int n,
            Composition& function) {
  function.arguments = n;
  function.callback = [&callback, number, t](auto x, auto gradient, auto hessian) {
    return callback({number, x, t, gradient, hessian});
  };
}

}  // namespace

Functions::Functions(Statement& statement) : statement_(&statement), n_(statement.variables()) {
  Graph& graph = statement.graph;
  std::set<int> read;
  objective_.emplace(graph, statement.objective, false, read);
  for (const Statement::Row& row : statement.rows) {
    rows_.emplace_back(graph, row.g, true, read);
    for (const auto& [lower, upper] : row.box) {
      for (const NodeId id : graph.reachable(std::array{lower, upper})) {
        if (graph[id].op == Op::parameter) read.insert(graph[id].a);
      }
    }
  }
  for (const Statement::Block& block : statement.blocks) {
    std::vector<Expansion>& entries = blocks_.emplace_back();
    for (const Statement::Entry& entry : block.entries) entries.emplace_back(graph, entry.value, true, read);
  }
  slope_parameters_.assign(read.begin(), read.end());
  for (int e = 0; e < n_ * n_ && statement.quadratic >= 0; ++e)
    slope_parameters_.push_back(statement.quadratic + e);
}

Composition Functions::objective(InstanceData data) const {
  const Statement& statement = *statement_;
  Composition f = objective_->at(data.parameters, nullptr);
  f.extract_norms();
  if (statement.quadratic < 0 && statement.quartic == 0 && !statement.callback) return f;
  f.prepend_variables(n_);
  Composition::Sum last = std::move(f.sums.back());
  f.sums.pop_back();
  // x'Qx = sum x_i (Qx)_i
  for (int i = 0; i < n_ && statement.quadratic >= 0; ++i) {
    last.calls.push_back({Op::multiply, i, f.size(), 0.5});
    Affine& product = f.sums.emplace_back().affine;
    for (int j = 0; j < n_; ++j) {
      const double entry = data.parameters[statement.quadratic + i * n_ + j];
      if (entry != 0) product.slopes.emplace_back(j, entry);
    }
  }
  if (statement.quartic != 0) {
    last.calls.push_back({Op::square, f.size(), f.size(), statement.quartic});
    Composition::Sum& squares = f.sums.emplace_back();
    for (int i = 0; i < n_; ++i) squares.calls.push_back({Op::square, i, i, 1});
  }
  f.sums.push_back(std::move(last));
  if (statement.callback) attach(statement.callback, data.number, {}, n_, f);
  return f;
}

Composition Functions::row(int source, InstanceData data, const double* t) const {
  const Statement::Row& stated = statement_->rows[source];
  Composition g = rows_[source].at(data.parameters, t);
  g.extract_norms();
  if (!stated.callback) return g;
  g.prepend_variables(n_);
  attach(stated.callback, data.number, {t, t + stated.box.size()}, n_, g);
  return g;
}

std::vector<MatrixEntry> Functions::block(int b, InstanceData data) const {
  std::vector<MatrixEntry> entries;
  for (std::size_t e = 0; e < blocks_[b].size(); ++e) {
    const Statement::Entry& entry = statement_->blocks[b].entries[e];
    entries.push_back(
        {entry.i, entry.j, std::move(blocks_[b][e].at(data.parameters, nullptr).sums[0].affine)});
  }
  return entries;
}

}  // namespace siplog
