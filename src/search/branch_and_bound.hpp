#pragma once

#include <functional>
#include <span>
#include <vector>

#include "model/interval.hpp"
#include "model/program.hpp"
#include "search/maximum.hpp"
#include "search/quadratic_bound.hpp"

namespace siplog {

struct Box {
  BoxPoint lower{};
  BoxPoint upper{};

  [[nodiscard]] double centre(int i) const { return 0.5 * (lower[i] + upper[i]); }
  [[nodiscard]] double half_width(int i) const { return 0.5 * (upper[i] - lower[i]); }
  /// Of the side that is the largest part of the whole's.
  [[nodiscard]] double share_of(const Box& whole) const {
    double share = 0;
    for (int i = 0; i < max_box_indices; ++i)
      share = std::max(share, whole.half_width(i) > 0 ? half_width(i) / whole.half_width(i) : 0);
    return share;
  }
};

/// Point `number` of an even grid with `side` points along each index, the first varying fastest.
inline BoxPoint uniform_point(const Box& box, int indices, int side, int number) {
  BoxPoint t{};
  for (int i = 0; i < indices; ++i, number /= side)
    t[i] = between(box.lower[i], box.upper[i], number % side / (side - 1.0));
  return t;
}

/// A function on a box: its value and gradient at the centre, and enclosures over the box.
struct Enclosure {
  double value = 0;
  BoxPoint gradient{};
  Interval range;
  /// The upper triangle of the Hessian, by rows.
  std::array<Interval, triangle(max_box_indices)> hessian{};
};

/// Runs one program at the centres of at most sweep_width boxes, and another over them.
void run_on(std::span<const Box> boxes, int indices, Evaluator<PointLanes>& at_centres,
            Evaluator<BoxLanes>& over_boxes);

/// Adds a function's terms to the enclosures of at most sweep_width boxes.
using Encloser = std::function<void(std::span<const Box>, std::span<Enclosure>)>;

/// Bounds a function on a box by second-order Taylor forms, always splitting the piece with the highest
/// bound.
class BranchAndBound {
 public:
  /// If `budget` pieces do not settle it, the result is not `proved`.
  void maximise(const Encloser& enclose, const Box& box, int indices, const MaximumQuery& query, int budget,
                Maximum& found);

 private:
  struct Piece {
    Box box;
    double bound;
    double value;
    int axis;
    bool operator<(const Piece& other) const { return bound < other.bound; }
  };

  void assess(const Box& box, const Enclosure& enclosure, Maximum& found);
  /// A bound that settles the piece.
  [[nodiscard]] double enough(const Piece& piece, const Maximum& found) const;
  bool settle(const Piece& piece, Maximum& found);
  void split(const Box& box, int axis, int parts);
  void split(const Piece& piece, int parts);
  [[nodiscard]] bool is_point(const Piece& piece, int i) const;
  void separate_violations(Maximum& found) const;
  [[nodiscard]] Maximum::Violation violation_at(const Box& box, double value) const;
  [[nodiscard]] double fraction(const Box& box, int i) const;

  Box whole_;
  int indices_ = 0;
  MaximumQuery query_;
  BoxQuadratic quadratic_{};
  /// The highest bound of a piece that holds no other double than its ends.
  double between_doubles_ = 0;
  std::vector<Piece> heap_;
  std::vector<Piece> chosen_;
  std::vector<Box> boxes_;
  std::vector<Enclosure> enclosures_;
};

}  // namespace siplog
