#pragma once

#include <set>

#include "formula/scope.hpp"
#include "problem/source.hpp"

namespace siplog {

/// Joins a file's parameters with the data given for them, and makes them known to formulas.
/// Values that all instances share become constants, so they can bound sums and make terms vanish.
class ParameterBinder {
 public:
  /// The parameters in `symbolic` never become constants, so formulas can be differentiated in them.
  ParameterBinder(const std::vector<Parameter>& declared, const Bindings& data,
                  const std::vector<std::string>& symbolic, Graph& graph, Scope& scope, Source& source);
  ParameterBinder(const ParameterBinder&) = delete;
  ParameterBinder& operator=(const ParameterBinder&) = delete;
  ParameterBinder(ParameterBinder&&) = delete;
  ParameterBinder& operator=(ParameterBinder&&) = delete;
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
  [[nodiscard]] EntryColumns entry_columns(const std::string& name, std::size_t rank) const;
  std::map<int, std::string> take_entries(const std::string& name, const Array::Extents& shape);
  void check_unused_data(const Settings& settings) const;
  const Array* take(const std::string& name);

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
};

}  // namespace siplog
