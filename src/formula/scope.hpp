#pragma once

#include <functional>
#include <map>
#include <optional>

#include "formula/parser.hpp"
#include "model/graph.hpp"

namespace siplog {

/// The most operations that the formulas of one problem may expand to.
constexpr std::int64_t max_expansion = 3'000'000;

/// What a name in a formula stands for.
struct Symbol {
  Array::Extents shape;
  /// The entry at a position in C order.
  std::function<NodeId(std::int64_t)> entry;
  /// If the shape is that of an array in the data: its name and whole shape, for messages.
  std::string shaped_by{};
  bool used = false;
};

/// Turns formulas into expressions: looks up names, and writes out sums.
class Scope {
 public:
  explicit Scope(Graph& graph) : graph_(graph) {}

  /// Throws Error if the name is taken, or is not one that a formula could use.
  void define(const std::string& name, const Place& place, Symbol symbol);
  void forget(const std::string& name) { symbols_.erase(name); }
  [[nodiscard]] bool knows(const std::string& name) const { return symbols_.contains(name); }
  [[nodiscard]] bool uses(const std::string& name) const { return symbols_.at(name).used; }
  [[nodiscard]] std::vector<std::string> names() const;
  /// Asked about a name that is not defined, with its number of subscripts. It may define it.
  void on_unknown(std::function<void(const std::string&, int)> handler) { on_unknown_ = std::move(handler); }

  NodeId expression(const Formula& formula);
  /// One side of a constraint.
  NodeId side(const Formula& formula, const Syntax& syntax);
  /// An expression that may not depend on variables or indices. `role` names it in the message.
  NodeId of_parameters(const Formula& formula, const char* role);

 private:
  [[noreturn]] void stop(const Syntax& where, const std::string& cause) const;
  NodeId expand(const Formula& formula, const Syntax& syntax, bool in_constraint);
  /// Counts the operations that `syntax` will expand to, `times` over, without making them.
  void count(const Syntax& syntax, double times);
  std::pair<std::int64_t, std::int64_t> range_of_sum(const Syntax& syntax);
  NodeId expand(const Syntax& syntax);
  NodeId look_up(const Syntax& syntax);
  const Symbol& symbol(const Syntax& syntax, int subscripts);
  NodeId call(const Syntax& syntax);
  NodeId sum(const Syntax& syntax);
  NodeId trace(const Syntax& syntax);
  std::int64_t whole_number(const Syntax& syntax, const char* role);

  Graph& graph_;
  std::map<std::string, Symbol> symbols_;
  /// The counters of the sums that are being written out.
  std::map<std::string, std::int64_t> counters_;
  std::function<void(const std::string&, int)> on_unknown_;
  const Formula* formula_ = nullptr;
  bool in_constraint_ = false;
  double expanded_ = 0;
};

}  // namespace siplog
