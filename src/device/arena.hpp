#pragma once

#include "algebra/arithmetic.hpp"

namespace siplog::SIPLOG_TARGET {

/// An array in a slot. It is to its numbers what a std::vector is, but it does not own them.
class Numbers {
 public:
  SIPLOG_STAGE Numbers(Row first, int count) : first_(first), count_(count) {}
  Numbers(const Numbers&) = delete;
  Numbers& operator=(const Numbers&) = delete;
  Numbers(Numbers&&) = delete;
  Numbers& operator=(Numbers&&) = delete;
  ~Numbers() = default;

  [[nodiscard]] SIPLOG_STAGE int size() const { return count_; }
  [[nodiscard]] SIPLOG_STAGE Row data() { return first_; }
  [[nodiscard]] SIPLOG_STAGE ConstRow data() const { return first_; }
  SIPLOG_STAGE Real& operator[](int i) { return first_[i]; }
  SIPLOG_STAGE const Real& operator[](int i) const { return first_[i]; }
  SIPLOG_STAGE Row operator+(int offset) { return first_ + offset; }
  SIPLOG_STAGE ConstRow operator+(int offset) const { return first_ + offset; }

  SIPLOG_STAGE void set_all(double value) { fill(first_, count_, value); }
  /// From an array that is as long.
  SIPLOG_STAGE void assign(const Numbers& other) { copy(other.first_, count_, first_); }

 private:
  Row first_;
  int count_;
};

/// Gives out the memory of a slot in order. Objects that are made from it in the same way get the same parts,
/// so they keep their state in the slot, from one kernel to the next. Their constructors must not write.
class Arena {
 public:
  SIPLOG_STAGE explicit Arena(Row first) : first_(first) {}

  /// One that only counts, and gives out the same number for everything.
  static Arena counting(Row any_number) {
    Arena arena(any_number);
    arena.counts_only_ = true;
    return arena;
  }

  SIPLOG_STAGE Row row(std::ptrdiff_t count) {
    const auto first = static_cast<int>(counts_only_ ? 0 : taken_);
    taken_ += count;
    return first_ + first;
  }

  SIPLOG_STAGE Numbers numbers(std::ptrdiff_t count) { return {row(count), static_cast<int>(count)}; }
  SIPLOG_STAGE Real& number() { return row(1)[0]; }
  SIPLOG_STAGE Mask& mask() { return reinterpret_cast<Mask&>(number()); }

  [[nodiscard]] SIPLOG_STAGE std::ptrdiff_t taken() const { return taken_; }

 private:
  Row first_;
  std::ptrdiff_t taken_ = 0;
  bool counts_only_ = false;
};

}  // namespace siplog::SIPLOG_TARGET
