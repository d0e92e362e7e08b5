#pragma once

#include <string>
#include <string_view>

#include "siplog/array.hpp"

// NumPy's format for one array.
namespace siplog {

struct NpyHeader {
  /// 'f', 'c', 'i', 'u' or 'b', and the bytes of one entry. Other kinds are not numbers that siplog reads.
  char kind = 'f';
  int width = 8;
  bool big_endian = false;
  bool fortran_order = false;
  std::string type;
  Array::Extents shape;
  std::int64_t entries = 1;

  [[nodiscard]] bool numeric() const { return kind != 0; }
};

/// Reads the Python dictionary that follows the magic string. `label` starts its messages.
NpyHeader parse_npy_header(std::string_view dictionary, const std::string& label);
/// Where Fortran order has the entry that C order has at this position.
std::int64_t fortran_position(const Array::Extents& shape, std::int64_t position);
/// Of complex entries it takes one part.
void convert_npy(const NpyHeader& header, const char* bytes, std::int64_t count, bool imaginary, double* out);

/// The whole header, always of the same length, for a C-order array of a type such as "<f8".
std::string npy_header(const std::string& type, const Array::Extents& shape);

}  // namespace siplog
