#pragma once

#include "run/matrix_exchange.hpp"

namespace siplog {

/// Solves the instances of any statement, and gives their results in the user's terms.
class StatementSolver {
 public:
  StatementSolver(Statement statement, const Method& method, const Settings& settings, ThreadPool& pool);

  [[nodiscard]] const Shape& shape() const { return shape_; }
  void expect(std::int64_t count);
  /// Returns the seconds that solving took.
  double solve(const Chunk& chunk);
  /// The one that starts the instances.
  Dispatcher& first_solver() { return dispatcher_ ? *dispatcher_ : exchange_->first_solver(); }
  [[nodiscard]] const Dispatcher& first_solver() const {
    return dispatcher_ ? *dispatcher_ : exchange_->first_solver();
  }
  [[nodiscard]] bool has_matrix_exchange() const { return exchange_.has_value(); }
  [[nodiscard]] std::int64_t chunk_size(std::size_t bytes_per_instance) const;
  /// Null unless the loop solves the statement as it stands.
  [[nodiscard]] const BatchSolver* loop() const { return dispatcher_ ? dispatcher_->loop() : nullptr; }
  const Model* model() { return dispatcher_ ? dispatcher_->model() : nullptr; }

 private:
  /// The tasks that meet the conditions. The others get their results.
  [[nodiscard]] std::vector<Task> admitted(std::span<const Task> tasks) const;
  void put_in_users_terms(Result& result) const;

  ThreadPool& pool_;
  Shape shape_;
  std::vector<Statement::Condition> conditions_;
  Program condition_values_;
  std::vector<Statement::Origin> origins_;
  /// The blocks that results show, if some are hidden.
  std::optional<std::vector<DiagonalPart>> shown_blocks_;
  /// The numbers in each tau of the solver below.
  int indices_;
  std::vector<Statement::Shown> shown_;
  /// The variables that are no helpers.
  int declared_;
  bool has_helpers_;
  std::optional<Dispatcher> dispatcher_;
  std::optional<MatrixExchange> exchange_;
};

}  // namespace siplog
