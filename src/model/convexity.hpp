#pragma once

#include <memory>

#include "model/known_signs.hpp"

namespace siplog {

/// A function that is not affine in x, ready to be judged and evaluated for any instance.
struct CurvedFunction {
  CurvedFunction(Graph& graph, NodeId expression, const KnownSigns& signs, const Statement::Row* row);

  [[nodiscard]] AtomTree<Wide> at(const double* parameters, const double* t) const;
  /// Of each sum, over a box of indices. Parameters that are NaN may be anything.
  [[nodiscard]] std::vector<Behaviour> behaviour(const double* parameters, const Interval* box,
                                                 std::span<const Bounds> variables) const;
  /// Whether it only adds up products, squares, norms and logs of affine forms, whose barriers are
  /// self-concordant.
  [[nodiscard]] bool is_conic() const;

  StatedTree tree;
  /// It has a power whose exponent may be negative.
  bool has_poles = false;
  Program varying_parts;
};

/// Which of a statement's functions are convex. What holds whatever the parameters are is proved once.
class Convexity {
 public:
  /// The place of the objective among the rows.
  static constexpr int objective = -1;

  enum class Proof { always, for_each_instance, none };

  /// The statement must outlive it, and keep its rows. `curved` lists the objective and rows that are not
  /// affine.
  Convexity(Statement& statement, std::span<const int> curved);

  /// Null if it is affine, or a callback.
  [[nodiscard]] const CurvedFunction* function(int row) const;
  [[nodiscard]] bool is_conic() const;
  [[nodiscard]] std::vector<Bounds> variable_bounds(const double* parameters) const {
    return signs_->variable_bounds(parameters);
  }
  /// For those that are not affine.
  [[nodiscard]] const std::map<int, Proof>& proofs() const { return proofs_; }
  /// The objective and the rows that are not proved convex for this instance.
  [[nodiscard]] std::vector<int> unproved(const double* parameters) const;
  /// What a local result says of one of those.
  [[nodiscard]] std::string describe_unproved(int row) const;

 private:
  /// A function that has to be convex; or the factor of an abs, which must not be negative.
  struct Claim {
    int row;
    bool of_sign;
    CurvedFunction function;
    Program ends;
    Proof proof = Proof::none;
  };

  void add_claim(Graph& graph, int row, NodeId expression, bool of_sign);
  [[nodiscard]] bool holds(const Claim& claim, const double* parameters,
                           std::span<const Bounds> variables) const;
  [[nodiscard]] bool has_semidefinite_quadratic(const double* parameters) const;

  const Statement& statement_;
  int variables_;
  std::unique_ptr<KnownSigns> signs_;
  std::vector<Claim> claims_;
  std::map<int, std::size_t> functions_;
  std::map<int, Proof> proofs_;
};

/// The ending of the message of every local result.
inline constexpr const char* not_proved_convex = "so the optimum is only known to be local";

}  // namespace siplog
