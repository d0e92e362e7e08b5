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
  /// After all formulas: data that nothing used are an error if they look misspelt, and otherwise a warning.
  void check_unused(const Settings& settings) const;

 private:
  void declare(const Parameter& parameter);
  void define(const Parameter& parameter, const Array::Extents& shape, const Array& values);
  std::vector<std::pair<int, std::string>> entry_columns(const Parameter& parameter,
                                                         const Array::Extents& shape);
  const Array* take(const std::string& name);

  const Bindings& data_;
  std::vector<std::string> given_;
  std::vector<std::string> declared_;
  std::set<std::string> used_;
  std::set<std::string> symbolic_;
  Graph& graph_;
  Scope& scope_;
  Source& source_;
};

}  // namespace siplog
