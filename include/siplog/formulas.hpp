#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "siplog/array.hpp"

// A problem stated in formulas: the same content as a problem file.
namespace siplog {

/// Where a piece of text came from, for messages. Line 0 means that it has no line.
struct Place {
  std::string file;
  int line = 0;
  int column = 0;
};

struct Formula {
  Formula() = default;
  Formula(const char* source) : text(source) {}  // NOLINT(google-explicit-constructor)
  Formula(std::string source, Place where = {})  // NOLINT(google-explicit-constructor)
      : text(std::move(source)), place(std::move(where)) {}

  std::string text;
  Place place;
};

struct Variable {
  std::string name;
  /// A vector of this length; 0 for a scalar or a matrix.
  int size = 0;
  /// A symmetric matrix of this order.
  int symmetric = 0;
  /// Each is empty, one formula of parameters for all entries, or one for each entry.
  std::vector<Formula> lower{};
  std::vector<Formula> upper{};
  std::vector<Formula> start{};
  Place place{};
  /// If positive, it is a matrix of `size` rows and this many columns, stored by rows.
  int columns = 0;
  /// A Hermitian matrix of this order. x has its real upper triangle, and then the imaginary parts above the
  /// diagonal.
  int hermitian = 0;
  /// x has all its real parts, and then the imaginary ones.
  bool complex = false;
};

/// A formula that others use by its name. It may read their indices and counters.
struct Definition {
  std::string name;
  Formula formula;
};

/// One index of a box. Its ends are formulas of parameters.
struct IndexRange {
  std::string name;
  Formula lower;
  Formula upper;
};

/// A finite index set: `values` holds one row of `names.size()` numbers for each point. Names such as
/// p[1], p[2], ... make p a vector.
struct PointTable {
  std::vector<std::string> names;
  std::vector<double> values;
};

struct Constraint {
  Formula require;
  std::vector<IndexRange> for_all{};
  PointTable for_each{};
  /// Ranges of whole numbers, which may be subscripts.
  std::vector<IndexRange> for_each_whole{};
};

/// A diagonal block of F: affine `entries`, or the name of a symmetric `variable`.
struct MatrixBlock {
  std::vector<std::vector<Formula>> entries{};
  Formula variable{};
  /// False: the block must be semidefinite but adds nothing to the objective.
  bool logdet = true;
  Place place{};
};

enum class Distribution { fixed, uniform, normal, lognormal, loguniform, complex_normal };

struct Parameter {
  std::string name;
  /// The value of a fixed parameter.
  Array value{};
  Distribution distribution = Distribution::fixed;
  /// The distribution's two numbers: ends, or mean and standard deviation.
  double first = 0;
  double second = 0;
  /// The shape of a draw, or of a parameter whose values only the data give.
  Array::Extents size{};
  Place place{};
  /// The data may not put an array in its place.
  bool is_one_number = false;
};

struct FormulaProblem {
  std::vector<Variable> variables;
  /// Empty means 0.
  Formula objective{};
  bool maximize = false;
  std::optional<double> mu{};
  std::vector<Constraint> constraints{};
  std::vector<MatrixBlock> matrices{};
  std::vector<Parameter> parameters{};
  std::vector<Definition> definitions{};
};

}  // namespace siplog
