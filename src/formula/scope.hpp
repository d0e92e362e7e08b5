#pragma once

#include <functional>
#include <map>

#include "formula/parser.hpp"
#include "formula/value.hpp"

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

/// Where a nonsmooth term was written.
struct Mention {
  const Formula* formula;
  std::size_t offset;
  std::string function;
};

/// Turns formulas into expressions: looks up names, and writes out sums.
class Scope {
 public:
  explicit Scope(Graph& graph) : graph_(graph) {}

  /// Throws Error if the name is taken, or is not one that a formula could use.
  void define(const std::string& name, const Place& place, Symbol symbol);
  void forget(const std::string& name) {
    symbols_.erase(name);
    counters_.erase(name);
  }
  [[nodiscard]] bool knows(const std::string& name) const { return symbols_.contains(name); }
  [[nodiscard]] bool uses(const std::string& name) const { return symbols_.at(name).used; }
  [[nodiscard]] std::vector<std::string> names() const;
  /// Gives a name the value of a counter, until it is forgotten.
  void set_counter(const std::string& name, std::int64_t value) { counters_[name] = value; }
  /// Asked about a name that is not defined, with its number of subscripts. It may define it.
  void on_unknown(std::function<void(const std::string&, int)> handler) { on_unknown_ = std::move(handler); }

  /// A parameter that was taken as one number for each of `instances`, but may be meant as a vector. If it is
  /// used like one, that is a ShapeError.
  void doubt(NodeId parameter, std::int64_t instances) { doubted_[parameter] = instances; }

  Value value(const Formula& formula);
  /// A formula that must be one number, with its dots. `role` names it in the message.
  NodeId scalar(const Formula& formula, const char* role);
  /// The same, written out.
  NodeId expression(const Formula& formula) { return graph_.written_out(scalar(formula, "this formula")); }
  /// Side k of a constraint.
  Value side(const Formula& formula, const Syntax& relation, std::size_t k);
  /// One side less the other, entry by entry. `where` is the later of them.
  Value difference(const Formula& formula, const Syntax& where, const Value& left, const Value& right);
  /// A value that may not depend on variables or indices.
  Value array_of_parameters(const Formula& formula, const char* role);
  NodeId of_parameters(const Formula& formula, const char* role);

  /// The latest mention of each. The formulas must still exist.
  [[nodiscard]] const std::map<NodeId, Mention>& nonsmooth_terms() const { return mentions_; }
  /// How many operations on values have succeeded.
  [[nodiscard]] int progress() const { return progress_; }
  [[nodiscard]] bool used_arrays() const { return used_arrays_; }

 private:
  /// The positions that a subscript takes on its axis, and the axes that they span.
  struct Selection {
    std::vector<std::int64_t> positions;
    Array::Extents shape;
  };

  [[noreturn]] void stop(const Syntax& where, const std::string& cause) const;
  /// Does the work, and gives its errors the place.
  template <class Work>
  auto at(const Syntax& where, Work work) const;
  Value expand(const Formula& formula, const Syntax& syntax, bool in_constraint);
  /// Counts the operations that `syntax` will expand to, `times` over, without making them.
  void count(const Syntax& syntax, double times);
  std::pair<std::int64_t, std::int64_t> range_of_sum(const Syntax& syntax);
  Value expand(const Syntax& syntax);
  Value combine(char sign, const Syntax& where, const Value& left, const Value& right);
  void check_doubts(const Value& value, std::int64_t length) const;
  Value look_up(const Syntax& syntax);
  const Symbol& symbol(const Syntax& syntax);
  Selection select(const Syntax& subscript, std::int64_t extent, const std::string& name);
  Value subscripted(const Symbol& whole, std::span<const Syntax> subscripts, const std::string& name);
  Value part_of(const Syntax& syntax);
  Value list(const Syntax& syntax);
  Value call(const Syntax& syntax);
  Value sum(const Syntax& syntax);
  std::int64_t whole(const Syntax& syntax, const char* role);

  Graph& graph_;
  Algebra algebra_{graph_};
  std::map<std::string, Symbol> symbols_;
  /// The counters of the sums that are being written out.
  std::map<std::string, std::int64_t> counters_;
  std::map<NodeId, std::int64_t> doubted_;
  std::map<NodeId, Mention> mentions_;
  std::function<void(const std::string&, int)> on_unknown_;
  const Formula* formula_ = nullptr;
  /// For messages: the last array that was used whole, and whose shape the data gave.
  std::string shape_from_data_;
  bool in_constraint_ = false;
  bool used_arrays_ = false;
  int progress_ = 0;
  double expanded_ = 0;
};

}  // namespace siplog
