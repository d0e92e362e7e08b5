#include "problem/fingerprint.hpp"

#include <cctype>

#include "support/hash.hpp"

namespace siplog {
namespace {

class WrittenHash {
 public:
  template <class... Parts>
  WrittenHash& operator()(const Parts&... parts) {
    (add(parts), ...);
    return *this;
  }

  [[nodiscard]] std::uint64_t value() const { return hash_.value(); }

 private:
  void add(double number) { hash_.add(number); }
  void add(const std::string& text) { hash_.add_text(text); }
  void add(const Formula& formula) {
    std::string text = formula.text;
    std::erase_if(text, [](unsigned char letter) { return std::isspace(letter) != 0; });
    add(text);
  }
  void add(const Variable& one) {
    (*this)(one.name, one.size, one.symmetric, one.columns, one.lower, one.upper, one.start);
    // Stored results know real variables without these.
    if (one.hermitian > 0 || one.complex) (*this)(one.hermitian, one.complex);
  }
  void add(const Definition& one) { (*this)(one.name, one.formula); }
  void add(const IndexRange& one) { (*this)(one.name, one.lower, one.upper); }
  void add(const Constraint& one) {
    (*this)(one.require, one.for_all, one.for_each.names, one.for_each.values, one.for_each_whole);
  }
  void add(const MatrixBlock& one) { (*this)(one.entries, one.variable, one.logdet); }
  void add(const RivalModel& one) {
    (*this)(one.model, one.estimate, one.probability, one.regressors, one.targets);
  }
  void add(const Candidate& one) { (*this)(one.support, one.weights); }

  template <class Item>
  void add(const std::vector<Item>& items) {
    hash_.add_word(items.size());
    for (const Item& item : items) add(item);
  }

  Hash hash_;
};

}  // namespace

std::uint64_t fingerprint_of(const FormulaProblem& problem) {
  WrittenHash hash;
  hash(problem.variables, problem.objective, problem.maximize, problem.constraints, problem.matrices);
  if (!problem.definitions.empty()) hash(problem.definitions);
  return hash.value();
}

// The arrays themselves are parameters.
std::uint64_t fingerprint_of(const ArrayProblem& problem) {
  WrittenHash hash;
  hash(problem.variables, problem.lower, problem.upper);
  for (const PolynomialConstraint& polynomial : problem.polynomials) hash(polynomial.lower, polynomial.upper);
  for (const AffineMatrix& matrix : problem.matrices) hash(matrix.logdet);
  return hash.value();
}

std::uint64_t fingerprint_of(const DesignProblem& problem) {
  WrittenHash hash;
  hash(problem.model, problem.estimate, problem.regressors, problem.models,
       static_cast<int>(problem.response), problem.variance);
  hash(problem.region, problem.allowed_points, problem.constraints, problem.candidates, problem.done);
  for (const auto& [name, levels] : problem.levels) hash(name, levels.numbers, levels.texts);
  return hash(static_cast<int>(problem.criterion), problem.interest, problem.targets).value();
}

}  // namespace siplog
