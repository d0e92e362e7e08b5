#pragma once

#include <cstddef>

#include "support/anywhere.hpp"

namespace siplog {

/// One instance's numbers, which may be interleaved with other instances'.
struct Strided {
  double* base = nullptr;
  std::ptrdiff_t stride = 1;

  SIPLOG_ANYWHERE double& operator[](std::ptrdiff_t i) const { return base[i * stride]; }
  SIPLOG_ANYWHERE Strided operator+(std::ptrdiff_t offset) const { return {base + offset * stride, stride}; }
};

}  // namespace siplog
