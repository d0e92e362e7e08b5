#include "siplog/array.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "siplog/error.hpp"
#include "support/text.hpp"

namespace siplog {

Array::Array(Extents shape, std::vector<double> values) {
  const auto owned = std::make_shared<const std::vector<double>>(std::move(values));
  *this = view(std::move(shape), owned->data());
  owned_ = owned;
  if (size() != std::ssize(*owned)) {
    throw Error(
        fmt::format("an array of shape {} cannot hold {} numbers", shape_text(shape_), owned->size()));
  }
}

Array::Array(Extents shape, Reader reader, std::string origin)
    : shape_(std::move(shape)), reader_(std::move(reader)), origin_(std::move(origin)) {
  if (std::any_of(shape_.begin(), shape_.end(), [](std::int64_t extent) { return extent < 0; })) {
    throw Error(fmt::format("an array cannot have the shape {}", shape_text(shape_)));
  }
}

Array Array::view(Extents shape, const double* values) {
  const auto reader = [values](std::int64_t first, std::int64_t count, double* out) {
    std::copy_n(values + first, count, out);
  };
  Array array(std::move(shape), reader, "");
  array.memory_ = values;
  return array;
}

Array Array::complex(const Array& real, const Array& imag) {
  if (real.shape() != imag.shape() || real.is_complex() || imag.is_complex()) {
    throw Error(fmt::format("a complex array needs two real parts of one shape, not {} and {}",
                            shape_text(real.shape()), shape_text(imag.shape())));
  }
  const auto refuse = [origin = real.origin()](std::int64_t /*first*/, std::int64_t /*count*/,
                                               double* /*out*/) {
    fail({origin}, "an array is complex, but only the parameters of a problem in formulas may be");
  };
  Array array(real.shape(), refuse, real.origin());
  array.parts_ = std::make_shared<const std::vector<Array>>(std::vector{real, imag});
  return array;
}

Array Array::imag() const {
  return (is_complex() ? parts_->back() : Array(shape_, std::vector<double>(size()))).from(origin_);
}

std::int64_t Array::size() const {
  return std::accumulate(shape_.begin(), shape_.end(), std::int64_t{1}, std::multiplies<>());
}

std::vector<double> Array::values() const {
  std::vector<double> all(size());
  read(0, size(), all.data());
  return all;
}

Array Array::from(std::string origin) const {
  Array named = *this;
  named.origin_ = std::move(origin);
  return named;
}

Array Array::stack(const std::vector<Array>& items) {
  if (std::any_of(items.begin(), items.end(), [](const Array& item) { return item.is_complex(); })) {
    std::vector<Array> real;
    std::vector<Array> imag;
    for (const Array& item : items) {
      real.push_back(item.real());
      imag.push_back(item.imag());
    }
    return complex(stack(real), stack(imag));
  }
  Extents shape = items.empty() ? Extents{} : items.front().shape();
  std::vector<double> all;
  for (const Array& item : items) {
    if (item.shape() != shape) {
      throw Error(fmt::format("cannot stack arrays of shapes {} and {}", shape_text(shape),
                              shape_text(item.shape())));
    }
    const std::vector<double> values = item.values();
    all.insert(all.end(), values.begin(), values.end());
  }
  shape.insert(shape.begin(), std::ssize(items));
  return {std::move(shape), std::move(all)};
}

}  // namespace siplog
