#pragma once

#include <array>
#include <span>
#include <vector>

#include "model/model.hpp"

namespace siplog {

/// A point of one row's index set.
using Index = std::array<double, max_indices>;

/// The registers of one instance on the host, and plain evaluations on them.
class Instance {
 public:
  explicit Instance(const Model& model);

  /// Fills the problem's data from the parameters. False if they are not all finite.
  bool load(const double* parameters, std::int64_t number);

  [[nodiscard]] const Model& model() const { return *model_; }
  double& operator[](int at) { return memory_[model_->tables.temporaries + at]; }
  const double& operator[](int at) const { return memory_[model_->tables.temporaries + at]; }
  [[nodiscard]] const double* record() const { return &(*this)[model_->tables.record.first]; }
  std::span<double> x() {
    return {&(*this)[model_->tables.record.x], static_cast<std::size_t>(model_->tables.n)};
  }

  /// Sets the features to A x + b.
  void update_features();
  void run(const Program& program);
  /// Runs only what does not read t.
  void run_prelude(const Program& program) { execute(program.first, program.body); }
  [[nodiscard]] double output(const Program& program, int k) const {
    return (*this)[model_->output(program, k)];
  }

  [[nodiscard]] Index grid_point(const RowTable& row, int point) const;
  void set_index(const RowTable& row, const Index& t);
  /// g at the current features.
  double constraint(const RowTable& row, const Index& t);

  /// f at x; also its gradient, unless that is empty. Leaves Q x in the record.
  double objective(std::span<double> gradient = {});
  /// out = (the Hessian of f at x) v
  void multiply_hessian(std::span<const double> v, std::span<double> out);
  /// The upper triangle of block `b` of F(x), in a square by rows.
  void matrix(int b, std::vector<double>& square) const;

 private:
  void execute(int first, int last);
  void multiply_quadratic(const double* v, double* out) const;

  const Model* model_;
  std::vector<double> memory_;
  std::vector<double> setup_values_;
};

}  // namespace siplog
