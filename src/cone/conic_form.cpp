#include "cone/conic_form.hpp"

#include "cone/atom_cones.hpp"
namespace siplog {
namespace {

/// Each entry of an array Q becomes a node.
constexpr int largest_quadratic = 1000;

class Recogniser {
 public:
  Recogniser(Statement& statement, double mu)
      : statement_(statement), graph_(statement.graph), combine_(graph_), mu_(mu) {}

  std::optional<ConicForm> recognise() {
    form_.variables = statement_.variables();
    for (const Statement::Block& block : statement_.blocks) take(block);
    for (int r = 0; r < std::ssize(statement_.rows) && conic_; ++r) {
      const Statement::Row& row = statement_.rows[r];
      if (!row.box.empty()) {
        take_indexed(row, r);
      } else {
        row.points.empty() ? take(row) : take_table(row);
      }
    }
    for (int q = 0; q < std::ssize(statement_.matrix_inequalities) && conic_; ++q) {
      const auto& [set, block] = statement_.matrix_inequalities[q];
      take(block);
      form_.indexed.push_back({.source = q, .block = std::move(form_.blocks.back())});
      form_.blocks.pop_back();
      conic_ = conic_ && !set.box.empty();
    }
    if (conic_) take_objective();
    return conic_ ? std::optional(std::move(form_)) : std::nullopt;
  }

 private:
  using Part = Combination::Part;

  [[nodiscard]] bool may_have_sign(const Part& part, double sign) const {
    return !part.coefficient.is_constant() || sign * part.coefficient.number > 0;
  }

  Coefficient coefficient(NodeId value) { return combine_.times({1}, value); }

  Combination affine(NodeId expression, Coefficient scale = {1}) {
    Combination form = combine_(expression, scale);
    conic_ = conic_ && form.is_affine(graph_);
    return form;
  }

  /// Appends the form whose square is `factor`^2 times the part. The root of a negative weight is NaN, which
  /// leaves the instance to the loop.
  void append_root(const Part& part, NodeId factor, std::vector<Combination>& forms) {
    conic_ = conic_ && graph_[part.atom].op == Op::square && may_have_sign(part, 1);
    if (conic_)
      forms.push_back(
          affine(graph_[part.atom].a,
                 coefficient(graph_.multiply(factor, graph_.apply(Op::sqrt, part.coefficient.in(graph_))))));
  }

  /// head >= the part, which is the root of a sum of squares
  ConicForm::Cone cone_of(const Part& norm, Combination head) {
    ConicForm::Cone cone{{std::move(head)}};
    const NodeId weight = norm.coefficient.in(graph_);
    const NodeId factor =
        graph_.is_constant(weight) ? weight : graph_.apply(Op::square, graph_.apply(Op::sqrt, weight));
    const Combination squares = combine_(graph_[norm.atom].a);
    conic_ =
        conic_ && may_have_sign(norm, 1) && (!squares.constant.is_constant() || squares.constant.number >= 0);
    for (const Part& square : squares.parts) append_root(square, factor, cone.forms);
    if (!squares.constant.is_zero())
      cone.forms.push_back(
          {{}, coefficient(graph_.multiply(factor, graph_.apply(Op::sqrt, squares.constant.in(graph_))))});
    return cone;
  }

  /// A new variable that is at least the part.
  NodeId bound(const Part& norm) {
    const NodeId variable = graph_.leaf(Op::variable, form_.variables++);
    form_.cones.push_back(cone_of(norm, {{{variable, {1}}}, {}}));
    return variable;
  }

  /// Whether it is a square or a norm of affine forms; or in the objective a product or a log of those.
  bool needs_no_helper(const Part& part, bool in_objective) {
    const Node node = graph_[part.atom];
    const auto is_affine = [&](NodeId operand) { return combine_(operand).is_affine(graph_); };
    if (node.op == Op::sqrt) {
      const std::vector<Part> squares = combine_(node.a).parts;
      return std::all_of(squares.begin(), squares.end(), [&](const Part& own) {
        return graph_[own.atom].op == Op::square && is_affine(graph_[own.atom].a);
      });
    }
    const bool known =
        node.op == Op::square || (in_objective && (node.op == Op::multiply || node.op == Op::log));
    return known && is_affine(node.a) && is_affine(node.b);
  }

  /// Leaves in the sum its affine parts and bounds of the curved ones, and returns those that need no helper.
  /// The bounds are from above if `side` is 1, which it is for the objective, and from below if it is -1.
  std::vector<Part> take_curved(Combination& sum, double side) {
    const auto curved = std::stable_partition(sum.parts.begin(), sum.parts.end(), [&](const Part& part) {
      return graph_[part.atom].op == Op::variable;
    });
    std::vector<Part> parts(curved, sum.parts.end());
    sum.parts.erase(curved, sum.parts.end());
    const NodeId sign = graph_.constant(side);
    std::erase_if(parts, [&](const Part& part) {
      if (!conic_ || needs_no_helper(part, side > 0)) return false;
      conic_ = !at_index_;
      if (!conic_) return false;
      if (!atoms_) atoms_.emplace(statement_, form_);
      const std::optional<Combination> bound =
          atoms_->bound({part.atom, combine_.times(part.coefficient, sign)});
      conic_ = bound.has_value();
      if (!bound) return false;
      for (const Part& own : bound->parts)
        sum.parts.push_back({own.atom, combine_.times(own.coefficient, sign)});
      sum.constant =
          coefficient(graph_.add(sum.constant.in(graph_), graph_.scale(side, bound->constant.in(graph_))));
      return true;
    });
    return parts;
  }

  void take(const Statement::Block& block) {
    const Coefficient weight =
        block.weight >= 0 ? coefficient(block.weight) : Coefficient{block.logdet ? mu_ : 0};
    form_.blocks.push_back({block.order, std::vector<Combination>(triangle(block.order)), weight});
    for (const Statement::Entry& entry : block.entries)
      form_.blocks.back().entries[packed(entry.i, entry.j, block.order)] = affine(entry.value);
    conic_ = conic_ && block.asymmetries.empty();
  }

  void take(const Statement::Row& row) {
    if (row.equality) return form_.equalities.push_back(affine(row.g));
    Combination slack = combine_(row.g, {-1});
    std::vector<Part> curved = take_curved(slack, -1);
    if (!conic_) return;
    for (Part& part : curved) part.coefficient = combine_.times(part.coefficient, graph_.constant(-1));
    if (curved.empty()) {
      // A row that always holds with equality would leave no interior.
      if (!slack.parts.empty() || !slack.constant.is_constant() || !(slack.constant.number >= 0))
        form_.rows.push_back({{std::move(slack)}, row.number});
      return;
    }
    if (curved.size() == 1 && graph_[curved[0].atom].op == Op::sqrt) {
      form_.cones.push_back(cone_of(curved[0], std::move(slack)));
      form_.cones.back().number = row.number;
      return;
    }
    std::erase_if(curved, [&](const Part& part) {
      if (graph_[part.atom].op == Op::sqrt) slack.parts.push_back({bound(part), {-1}});
      return graph_[part.atom].op == Op::sqrt;
    });
    if (curved.empty()) return form_.rows.push_back({{std::move(slack)}, row.number});
    take_squares(curved, std::move(slack), row.number);
  }

  void take_indexed(const Statement::Row& row, int source) {
    const int variables = form_.variables;
    const std::size_t rows = form_.rows.size();
    const std::size_t cones = form_.cones.size();
    at_index_ = true;
    take(row);
    at_index_ = false;
    conic_ =
        conic_ && form_.variables == variables && form_.rows.size() + form_.cones.size() == rows + cones + 1;
    if (!conic_) return;
    std::vector<ConicForm::Cone>& grown = form_.rows.size() > rows ? form_.rows : form_.cones;
    form_.indexed.push_back({source, std::move(grown.back())});
    grown.pop_back();
  }

  void take_table(const Statement::Row& table) {
    const auto width = std::ssize(table.names);
    for (auto point = table.points.begin(); point != table.points.end() && conic_; point += width) {
      const auto at_point = [&](NodeId id) {
        return graph_[id].op == Op::index ? graph_.constant(point[graph_[id].a]) : -1;
      };
      const auto rows = std::ssize(form_.rows);
      const auto cones = std::ssize(form_.cones);
      take({.g = graph_.substitute(table.g, at_point), .number = table.number});
      for (ConicForm::Cone& row : std::span(form_.rows).subspan(rows)) row.point.assign(point, point + width);
      for (ConicForm::Cone& cone : std::span(form_.cones).subspan(cones))
        cone.point.assign(point, point + width);
    }
  }

  // |r|^2 <= s is |r| <= sqrt s if s is constant, and otherwise |(s - 1, 2 r)| <= s + 1.
  void take_squares(const std::vector<Part>& squares, Combination slack, int number) {
    ConicForm::Cone cone{{}, number};
    const bool constant = slack.parts.empty();
    if (constant) {
      const NodeId root = graph_.apply(Op::sqrt, slack.constant.in(graph_));
      cone.forms.push_back({{}, coefficient(root)});
      cone.factor = coefficient(graph_.divide(graph_.constant(0.5), root));
    } else {
      cone.forms = {slack, std::move(slack)};
      cone.forms[0].constant.number += 1;
      cone.forms[1].constant.number -= 1;
      cone.heads = 2;
    }
    cone.of_squares = constant ? 1 : 2;
    for (const Part& square : squares) append_root(square, graph_.constant(cone.of_squares), cone.forms);
    form_.cones.push_back(std::move(cone));
  }

  void take_objective() {
    form_.cost = combine_(statement_.objective);
    for (const Part& part : take_curved(form_.cost, 1)) {
      const Node node = graph_[part.atom];
      if (!conic_) return;
      if (node.op == Op::square || node.op == Op::multiply) {
        form_.products.push_back({part.coefficient, affine(node.a)});
        if (node.op == Op::multiply) form_.products.back().q = affine(node.b);
      } else if (node.op == Op::sqrt) {
        form_.cost.parts.push_back({bound(part), {1}});
      } else {
        conic_ = node.op == Op::log && may_have_sign(part, -1);
        if (conic_)
          form_.blocks.push_back(
              {1, {affine(node.a)}, combine_.times(part.coefficient, graph_.constant(-1)), false});
      }
    }
    const int n = statement_.variables();
    for (int i = 0; i < n && statement_.quadratic >= 0; ++i) {
      Combination row;
      for (int j = i; j < n; ++j)
        row.parts.push_back(
            {graph_.leaf(Op::variable, j),
             {0,
              graph_.scale(i == j ? 0.5 : 1, graph_.leaf(Op::parameter, statement_.quadratic + i * n + j))}});
      form_.products.push_back({{1}, {{{graph_.leaf(Op::variable, i), {1}}}, {}}, std::move(row)});
    }
  }

  Statement& statement_;
  Graph& graph_;
  Combiner combine_;
  double mu_;
  ConicForm form_;
  std::optional<AtomCones> atoms_;
  bool conic_ = true;
  /// A row over a box would need helpers for each of its points.
  bool at_index_ = false;
};

}  // namespace

std::optional<ConicForm> conic_form_of(Statement& statement, double mu) {
  const auto is_general = [](const Statement::Row& row) { return row.callback || !row.abs_factors.empty(); };
  if (statement.absolute || statement.callback || statement.quartic != 0 ||
      (statement.quadratic >= 0 && statement.variables() > largest_quadratic) ||
      std::any_of(statement.rows.begin(), statement.rows.end(), is_general))
    return std::nullopt;
  return Recogniser(statement, mu).recognise();
}

}  // namespace siplog
