#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>

namespace siplog {

/// Anything with Eigen's dense interface. It is copied entry by entry, so no Eigen type crosses the
/// library's boundary and the caller may compile for any processor.
template <class T>
concept DenseMatrix = requires(const T& matrix) {
  T::IsVectorAtCompileTime;
  matrix.rows();
  matrix.cols();
  matrix.eval()(0, 0);
};

/// Numbers in C order. With one axis more than its role needs, the first axis counts instances;
/// otherwise all instances share it.
class Array {
 public:
  using Extents = std::vector<std::int64_t>;
  /// Copies `count` entries from position `first` of the flattened array to `out`.
  using Reader = std::function<void(std::int64_t first, std::int64_t count, double* out)>;

  Array() = default;
  Array(Extents shape, std::vector<double> values);
  /// An array that is read on demand, by one thread at a time. `origin` names it in messages.
  Array(Extents shape, Reader reader, std::string origin);
  Array(double value) : Array({}, std::vector<double>{value}) {}  // NOLINT(google-explicit-constructor)

  template <DenseMatrix Matrix>
  Array(const Matrix& matrix) : Array(copy_of(matrix)) {}  // NOLINT(google-explicit-constructor)

  /// Stacks equal shapes along a new first axis: one item an instance, or the terms of a sum.
  template <class Item>
  Array(const std::vector<Item>& items)  // NOLINT(google-explicit-constructor)
      : Array(stack(std::vector<Array>(items.begin(), items.end()))) {}

  /// Refers to memory that the caller keeps alive and unchanged.
  static Array view(Extents shape, const double* values);

  /// Complex numbers, from two arrays of one shape. Only a formula's parameter may be complex.
  static Array complex(const Array& real, const Array& imag);

  [[nodiscard]] bool is_complex() const { return parts_ != nullptr; }
  /// The parts of a complex array. Its own entries cannot be read.
  [[nodiscard]] Array real() const { return is_complex() ? parts_->front().from(origin_) : *this; }
  [[nodiscard]] Array imag() const;
  [[nodiscard]] bool given() const { return static_cast<bool>(reader_); }
  [[nodiscard]] const Extents& shape() const { return shape_; }
  [[nodiscard]] int rank() const { return static_cast<int>(shape_.size()); }
  [[nodiscard]] std::int64_t size() const;
  [[nodiscard]] const std::string& origin() const { return origin_; }
  /// The entries, if they are in memory; otherwise null.
  [[nodiscard]] const double* memory() const { return memory_; }
  [[nodiscard]] std::vector<double> values() const;
  void read(std::int64_t first, std::int64_t count, double* out) const { reader_(first, count, out); }
  [[nodiscard]] Array from(std::string origin) const;

 private:
  static Array stack(const std::vector<Array>& items);

  template <DenseMatrix Matrix>
  static Array copy_of(const Matrix& matrix) {
    const auto& plain = matrix.eval();
    if constexpr (requires { plain(0, 0).imag(); }) {
      return complex(copy_of(plain.real()), copy_of(plain.imag()));
    } else {
      std::vector<double> values;
      for (std::int64_t i = 0; i < plain.rows(); ++i) {
        for (std::int64_t j = 0; j < plain.cols(); ++j) values.push_back(static_cast<double>(plain(i, j)));
      }
      if (Matrix::IsVectorAtCompileTime) return {Extents{plain.rows() * plain.cols()}, std::move(values)};
      return {Extents{plain.rows(), plain.cols()}, std::move(values)};
    }
  }

  Extents shape_;
  Reader reader_;
  std::shared_ptr<const std::vector<double>> owned_;
  const double* memory_ = nullptr;
  std::string origin_;
  std::shared_ptr<const std::vector<Array>> parts_;
};

}  // namespace siplog
