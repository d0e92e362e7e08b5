#pragma once

#include <functional>
#include <map>

#include "formula/library.hpp"
#include "formula/parser.hpp"
#include "formula/value.hpp"

namespace siplog {

/// The most operations that the formulas of one problem may expand to.
constexpr std::int64_t max_expansion = 3'000'000;

/// What a name in a formula stands for.
struct Symbol {
  /// The entry at a position in C order.
  using Entry = std::function<NodeId(std::int64_t)>;

  Array::Extents shape;
  Entry entry;
  /// Empty unless it is complex.
  Entry imaginary{};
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
  /// Names a formula, which must outlive the scope. It is written out once, unless it reads what changes.
  void define(const Definition& definition);
  void forget(const std::string& name) {
    ++changes_.indices;
    ++changes_.counters;
    symbols_.erase(name);
    counters_.erase(name);
  }
  [[nodiscard]] bool knows(const std::string& name) const {
    return symbols_.contains(name) || definitions_.contains(name);
  }
  [[nodiscard]] bool uses(const std::string& name) const { return symbols_.at(name).used; }
  [[nodiscard]] std::vector<std::string> names() const;
  /// Gives a name the value of a counter, until it is forgotten.
  void set_counter(const std::string& name, std::int64_t value) {
    counters_[name] = value;
    ++changes_.counters;
  }
  /// Asked about a name that is not defined, with its number of subscripts. It may define it.
  void on_unknown(std::function<void(const std::string&, int)> handler) { on_unknown_ = std::move(handler); }

  /// A parameter that was taken as one number for each of `instances`, but may be meant as a vector. If it is
  /// used like one, that is a ShapeError.
  void doubt(NodeId parameter, std::int64_t instances) { doubted_[parameter] = instances; }

  /// Told of a value that must be real, and is for the parameters at which `margin` is not negative. Without
  /// a handler that is an error.
  using RealityHandler = std::function<void(NodeId margin, const Place& place, const std::string& fault)>;
  void on_doubtful_reality(RealityHandler handler) { on_doubtful_reality_ = std::move(handler); }
  /// The real part of a value that must be real. `role` names it.
  Value as_real(Value value, const Place& place, const std::string& role);
  Algebra& algebra() { return algebra_; }

  /// It must be real.
  Value value(const Formula& formula, const char* role = "this formula");
  /// A formula that must be one number, with its dots. `role` names it in the message.
  NodeId scalar(const Formula& formula, const char* role);
  /// The same, written out.
  NodeId expression(const Formula& formula) { return graph_.written_out(scalar(formula, "this formula")); }
  /// Side k of a constraint, which may be complex.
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

  /// How often the indices and the counters have changed; or for a value, -1 where it does not read them.
  struct Changes {
    std::int64_t indices = -1;
    std::int64_t counters = -1;
  };
  struct Defined {
    const Formula* formula;
    Syntax syntax;
    std::shared_ptr<const Value> value{};
    Changes as_of{};
    bool open = false;
  };

  /// Whether all its names stand for the same everywhere. `bound` are the counters of its own sums.
  bool is_settled(const Syntax& syntax, std::vector<std::string> bound) const;
  std::shared_ptr<const Value> value_of(Defined& defined, const Syntax& use);
  Value look_up_definition(const Syntax& syntax);
  void check_new_name(const std::string& name, const Place& place) const;
  const Function& function_named(const Syntax& syntax, const std::string& name) const;
  Value complex_combination(char sign, const Syntax& where, Value left, Value right);
  Value transpose(const Syntax& syntax);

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
  Value part_of(const Value& whole, const Syntax& where, std::span<const Syntax> subscripts,
                const std::string& name);
  Value list(const Syntax& syntax);
  Value call(const Syntax& syntax);
  Value sum(const Syntax& syntax);
  std::int64_t whole(const Syntax& syntax, const char* role);

  Graph& graph_;
  Algebra algebra_{graph_};
  std::map<std::string, Symbol> symbols_;
  /// The counters of the sums that are being written out.
  std::map<std::string, std::int64_t> counters_;
  std::map<std::string, Defined> definitions_;
  Changes changes_{0, 0};
  /// What the definition at hand has read, and how deep the open ones are nested.
  Changes read_;
  int depth_ = 0;
  RealityHandler on_doubtful_reality_;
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

template <class Work>
auto Scope::at(const Syntax& where, Work work) const {
  try {
    return work();
  } catch (const ShapeError& error) {
    throw ShapeError(describe(place_in(*formula_, where.offset)) + ": " + error.what());
  } catch (const Error& error) {
    stop(where, error.what());
  }
}

}  // namespace siplog
