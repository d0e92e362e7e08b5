#pragma once

#include <unordered_map>
#include <vector>

#include "model/model.hpp"

namespace siplog {

/// Turns expressions into a Model's routines, and gives the data that they read a place in the record.
class Assembler {
 public:
  explicit Assembler(Model& model) : model_(model), graph_(model.statement.graph) {}

  /// The next free register.
  [[nodiscard]] int next() const { return model_.tables.record.first + model_.tables.record.size; }
  /// Reserves registers in the record, and returns the first.
  int reserve(int count);
  /// Appends the value of an expression of parameters to the record, and returns its register.
  int store(NodeId value);
  int store_parameter(int parameter);
  /// Appends to Model::integers, and returns where.
  int list(const std::vector<int>& values);

  /// With `tabulated`, terms in t alone are looked up, and are listed there in the order of their columns.
  Routine routine(const std::vector<NodeId>& outputs, std::vector<NodeId>* tabulated = nullptr);
  /// A routine whose outputs are the registers -1, -2, ..., which `function` fills.
  Routine callback_routine(int output_count, std::function<void(Strided)> function);
  Curvature curvature(NodeId expression);

  /// Compiles what store() was given into Model::setup.
  void finish();

 private:
  /// Throws if the graph has no room for the Hessian, before it is built.
  void check_hessian_size(NodeId expression, const std::map<int, NodeId>& gradient);
  int register_of_input(NodeId id);

  Model& model_;
  Graph& graph_;
  std::unordered_map<NodeId, int> shared_;
  /// Registers with their expressions. Parameter k, which a large Q would fill the graph with, is -1 - k.
  std::vector<std::pair<int, NodeId>> stored_;
};

}  // namespace siplog
