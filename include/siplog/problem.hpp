#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "siplog/array.hpp"
#include "siplog/formulas.hpp"

namespace siplog {

/// One call of a callback. It returns the value at (x, t), and fills `gradient` (n) and `hessian`
/// (n by n), both in x and both zeroed beforehand, unless they are empty. Several threads call at once.
struct Evaluation {
  std::int64_t instance = 0;
  std::span<const double> x;
  std::span<const double> t;
  std::span<double> gradient;
  std::span<double> hessian;
};
using Callback = std::function<double(const Evaluation&)>;

/// g(x, t) <= 0 for all t in a box of 0 to 3 indices.
struct CallbackConstraint {
  Callback g;
  std::vector<std::pair<double, double>> box{};
  /// Your word that g is convex in x, on which `infeasible` may then rest. A solved result is `local` either
  /// way.
  bool convex = true;
};

/// sum_l t^l (A[l] x - b[l]) <= 0 for all t in [lower, upper]. A is (q+1, n), and b is (q+1) or left out.
struct PolynomialConstraint {
  Array A;
  Array b{};
  double lower = 0;
  double upper = 1;
};

/// The block F0 + sum_i x_i F[i], with F0 (m, m) and F (n, m, m). Without F, x is the upper triangle of a
/// matrix X by rows, and the block is X + F0.
struct AffineMatrix {
  Array F0{};
  Array F{};
  bool logdet = true;
};

/// minimise c'x + x'Qx / 2 + objective(x) - mu logdet F(x)
/// subject to Gx = h, Cx <= d, lower <= x <= upper, and the semi-infinite constraints.
/// Every array may be left out, shared, or given for each instance.
struct ArrayProblem {
  /// The length of x; 0 takes it from c.
  int variables = 0;
  Array c{};
  Array Q{};
  Callback objective{};
  std::vector<AffineMatrix> matrices{};
  Array G{};
  Array h{};
  Array C{};
  Array d{};
  /// Bounds are shared by all instances. Infinite entries are no bounds.
  std::vector<double> lower{};
  std::vector<double> upper{};
  std::vector<PolynomialConstraint> polynomials{};
  std::vector<CallbackConstraint> callbacks{};
};

/// A batch of problems of one structure. Copies are cheap.
class Problem {
 public:
  /// The paper's families at order m, drawn at random.
  static Problem lsiplog(int m);
  static Problem nsiplog(int m);
  /// "lsiplog" or "nsiplog", with its arrays (A0 and A; M and c) still to be set.
  static Problem family(const std::string& name);
  /// A problem file (.toml) or an SDPA sparse file (.dat-s).
  static Problem from_file(const std::string& path);
  /// The text of a problem file. Tables that it names are looked for in `folder`.
  static Problem from_toml(const std::string& text, const std::string& folder = ".");
  explicit Problem(FormulaProblem formulas);
  explicit Problem(ArrayProblem arrays);

  /// Gives a family's array or a parameter its values.
  Problem& set(const std::string& name, Array values);
  /// The same for every array of an .npz file.
  Problem& set_data(const std::string& npz_path);
  /// The same for every column of a CSV file with one instance a row.
  Problem& set_parameters(const std::string& csv_path);
  /// Starts from x, of shape (n) or (N, n). An instance that fails from there is solved again without it.
  Problem& warm_start(Array x);

  struct Content;
  explicit Problem(std::shared_ptr<const Content> content) : content_(std::move(content)) {}
  [[nodiscard]] const Content& content() const { return *content_; }

 private:
  std::shared_ptr<const Content> content_;
};

}  // namespace siplog
