#include "condition/whitening.hpp"

#include "algebra/eigenvalues.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/QR>

namespace siplog {
namespace {

/// The square of a smaller one would underflow.
constexpr double smallest_slope = 1e-150;
/// A pivot near round-off that is this much smaller than the one before is round-off.
constexpr double rank_jump = 1e-7;

/// An entry this far below the largest of its group and of its variable says nothing about their scales.
constexpr double negligible_entry = 1e-10;

struct GroupEntry {
  int group;
  int variable;
  double size;
};

/// Curtis and Reid's scaling: it minimises the squares of the entries' logarithms, by alternating means.
void balance_logarithms(std::vector<GroupEntry> entries, Vector& scale, Vector& unit) {
  for (const GroupEntry& entry : entries) {
    scale[entry.group] = std::max(scale[entry.group], entry.size);
    unit[entry.variable] = std::max(unit[entry.variable], entry.size);
  }
  std::erase_if(entries, [&](const GroupEntry& entry) {
    return entry.size < negligible_entry * std::min(scale[entry.group], unit[entry.variable]);
  });
  Vector in_group = Vector::Zero(scale.size());
  for (GroupEntry& entry : entries) {
    entry.size = std::log(entry.size);
    in_group[entry.group] += 1;
  }
  // A group with one entry fits any unit, and would only slow the others down.
  std::erase_if(entries, [&](const GroupEntry& entry) { return in_group[entry.group] < 2; });
  Vector of_variable = Vector::Zero(unit.size());
  for (const GroupEntry& entry : entries) of_variable[entry.variable] += 1;
  unit.setZero();
  Vector before;
  for (int pass = 0; pass < 200 && (pass == 0 || (unit - before).cwiseAbs().maxCoeff() > 0.02); ++pass) {
    before = unit;
    scale.setZero();
    for (const auto& [group, variable, size] : entries)
      scale[group] -= (size + unit[variable]) / in_group[group];
    unit.setZero();
    for (const auto& [group, variable, size] : entries)
      unit[variable] -= (size + scale[group]) / of_variable[variable];
  }
  for (double& value : unit) value = std::exp(value);
}

}  // namespace

int Stack::add_groups(int count) {
  members_.resize(members_.size() + count);
  return static_cast<int>(members_.size()) - count;
}

void Stack::add(const Affine& form, int group) {
  const auto finite = [](const auto& slope) { return std::isfinite(static_cast<double>(slope.second)); };
  if (form.slopes.empty() || !std::all_of(form.slopes.begin(), form.slopes.end(), finite)) return;
  forms_.emplace_back(&form, group);
  ++members_[group];
}

void Stack::add(const Composition& function, int first) {
  members_.resize(std::max<std::size_t>(members_.size(), first + function.size()));
  for (int j = 0; j < function.size(); ++j) add(function.sums[j].affine, first + j);
}

Vector Stack::equilibrate(bool with_constants) {
  std::stable_sort(forms_.begin(), forms_.end(), [](auto& a, auto& b) { return a.second < b.second; });
  std::vector<GroupEntry> entries;
  // The constants are the slopes of one more variable.
  const int columns = n_ + (with_constants ? 1 : 0);
  std::vector<std::ptrdiff_t> place(columns, -1);
  const auto enter = [&](int group, int i, Wide slope) {
    const double size = std::abs(static_cast<double>(slope));
    if (size < smallest_slope) return;
    if (place[i] < 0 || entries[place[i]].group != group) {
      place[i] = std::ssize(entries);
      entries.push_back({group, i, 0});
    }
    entries[place[i]].size = std::max(entries[place[i]].size, size);
  };
  for (const auto& [form, group] : forms_) {
    for (const auto& [i, slope] : form->slopes) {
      if (i < n_) enter(group, i, slope);
    }
    if (with_constants && !form->slopes.empty()) enter(group, n_, form->constant);
  }
  scale_ = Vector::Zero(std::ssize(members_));
  unit_ = Vector::Zero(columns);
  balance_logarithms(entries, scale_, unit_);
  // Sinkhorn's passes then give groups and variables unit lengths, which entries near 0 cannot disturb.
  Vector squares;
  for (int pass = 0; pass < 3; ++pass) {
    scale_.setZero();
    for (const auto& [group, variable, size] : entries) scale_[group] += std::pow(size * unit_[variable], 2);
    for (double& value : scale_) value = value > 0 ? 1 / std::sqrt(value) : 0;
    squares.setZero(columns);
    for (const auto& [group, variable, size] : entries)
      squares[variable] += std::pow(size * scale_[group], 2);
    for (int i = 0; i < columns; ++i) unit_[i] = squares[i] > 0 ? 1 / std::sqrt(squares[i]) : unit_[i];
  }
  for (int group = 0; group < scale_.size(); ++group)
    scale_[group] /= std::sqrt(std::max(members_[group], 1));
  return unit_.head(n_);
}

Eigen::Index Stack::count_below(int groups) const {
  return std::count_if(forms_.begin(), forms_.end(), [&](auto& one) { return one.second < groups; });
}

Matrix Stack::rows(int groups) const {
  const Eigen::Index count = count_below(groups);
  Matrix all = Matrix::Zero(count, n_);
  for (Eigen::Index k = 0; k < count; ++k) {
    for (const auto& [i, slope] : forms_[k].first->slopes) {
      if (i < n_) all(k, i) = static_cast<double>(slope) * scale_[forms_[k].second] * unit_[i];
    }
  }
  return all;
}

Vector Stack::shortfalls(const Wide* x, int groups) const {
  Vector all(count_below(groups));
  for (Eigen::Index k = 0; k < all.size(); ++k) {
    const auto value = static_cast<double>(forms_[k].first->at(x));
    all[k] = std::isfinite(value) ? -value * scale_[forms_[k].second] : 0;
  }
  return all;
}

Whitening whiten(const Matrix& rows, bool with_columns) {
  const Eigen::Index n = rows.cols();
  Whitening found{Matrix::Identity(n, n), Matrix::Identity(n, n)};
  if (with_columns) found.orthonormal.setZero(rows.rows(), n);
  if (rows.size() == 0) return found;
  const Eigen::ColPivHouseholderQR<Matrix> qr(rows);
  const Matrix& R = qr.matrixR();
  const double largest = std::max(std::abs(R(0, 0)), 1.0);
  for (Eigen::Index& k = found.rank; k < std::min(n, rows.rows()); ++k) {
    const double pivot = std::abs(R(k, k)) / largest;
    // Data that were themselves computed carry more round-off, but it shows as a sudden drop.
    if (!(pivot > dependent_pivot) || (pivot < 1e3 * dependent_pivot && pivot < rank_jump * found.smallest))
      break;
    found.factor.row(k).tail(n - k) = R.row(k).tail(n - k);
    found.smallest = pivot;
  }
  if (with_columns && found.rank > 0)
    found.orthonormal.leftCols(found.rank) =
        Matrix(qr.householderQ() * Matrix::Identity(rows.rows(), found.rank));
  found.factor.triangularView<Eigen::Upper>().solveInPlace(found.inverse);
  found.factor = found.factor * qr.colsPermutation().transpose();
  found.inverse = qr.colsPermutation() * found.inverse;
  return found;
}

RowSpace row_space(const Matrix& rows, double threshold) {
  const Eigen::Index n = rows.cols();
  if (rows.size() == 0) return {Matrix::Identity(n, n), Matrix::Zero(n, rows.rows())};
  Eigen::ColPivHouseholderQR<Matrix> qr(rows.transpose());
  qr.setThreshold(threshold);
  const Eigen::Index rank = qr.rank();
  const Matrix Q = qr.householderQ() * Matrix::Identity(n, n);
  const Matrix R = qr.matrixR().topLeftCorner(rank, rank);
  Matrix solved = Q.leftCols(rank).transpose();
  R.triangularView<Eigen::Upper>().solveInPlace(solved);
  RowSpace found{Q.rightCols(n - rank), Matrix::Zero(n, rows.rows())};
  for (Eigen::Index k = 0; k < rank; ++k)
    found.right_inverse.col(qr.colsPermutation().indices()[k]) = solved.row(k).transpose();
  return found;
}

Vector eigendecompose(Matrix& symmetric) {
  const Eigen::SelfAdjointEigenSolver<Matrix> solver(symmetric);
  symmetric = solver.eigenvectors();
  return solver.eigenvalues();
}

std::vector<double> eigendecompose(std::vector<double>& square, int order) {
  Matrix vectors = Eigen::Map<Matrix>(square.data(), order, order);
  const Vector values = eigendecompose(vectors);
  std::copy_n(vectors.data(), square.size(), square.begin());
  return {values.data(), values.data() + order};
}

}  // namespace siplog
