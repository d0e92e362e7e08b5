#pragma once

#include <set>

#include "formula/scope.hpp"
#include "problem/source.hpp"
#include "support/immovable.hpp"

namespace siplog {

/// Data that no file declares, for a name without subscripts, may or may not have the instances on their
/// first axis. One reading of all such names has a bit for each, which is set to take the less likely of the
/// two.
struct Reading {
  unsigned bits = 0;
  /// How many such names there have been.
  int names = 0;
};

/// Joins a file's parameters with the data given for them, and makes them known to formulas.
/// Values that all instances share become constants, so they can bound sums and make terms vanish.
class ParameterBinder : Immovable {
 public:
  /// The parameters and data in `symbolic` never become constants, so that they can change, and formulas can
  /// be differentiated in them.
  ParameterBinder(const std::vector<Parameter>& declared, const Bindings& data,
                  const std::vector<std::string>& symbolic, Graph& graph, Scope& scope, Source& source,
                  Reading* reading = nullptr);
  ~ParameterBinder() { scope_.on_unknown({}); }

  /// Defines a name that only the data give, if they do, as having this many subscripts.
  void adopt(const std::string& name, int subscripts);
  /// After all formulas: data that nothing used are an error if they are plainly meant as a parameter that
  /// has none, and otherwise a warning. So are parameters that no formula uses.
  void check_unused(const Settings& settings) const;

 private:
  /// Columns that each give one entry, with its subscripts.
  using EntryColumns = std::vector<std::pair<Array::Extents, std::string>>;

  void declare(const Parameter& parameter);
  void define(const Parameter& parameter, const Array::Extents& shape, const Array& values,
              bool shaped_by_data);
  /// The entries of a real parameter, or of one component of a complex one.
  Symbol::Entry entries_of(const Parameter& parameter, const Array::Extents& shape, const Array& values,
                           const std::string& key, Source::Component component);
  [[nodiscard]] EntryColumns entry_columns(const std::string& name, std::size_t rank) const;
  std::map<int, std::string> take_entries(const std::string& name, const Array::Extents& shape);
  /// The number of axes of one instance's value.
  int guess_rank(const Array& given);
  void check_unused_data(const Settings& settings) const;
  const Array* take(const std::string& name);
  /// Its name in the data, if it is one of them.
  [[nodiscard]] std::string key_of(const Array& values) const;

  const Bindings& data_;
  std::vector<std::string> given_;
  std::vector<std::string> declared_;
  std::vector<Place> places_;
  /// The keys that were taken, and the parameters that took some.
  std::set<std::string> used_;
  std::set<std::string> bound_;
  std::set<std::string> symbolic_;
  Graph& graph_;
  Scope& scope_;
  Source& source_;
  Reading* reading_;
};

}  // namespace siplog
