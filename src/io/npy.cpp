#include "io/npy.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <charconv>
#include <cstring>

#include "support/text.hpp"

namespace siplog {
namespace {

static_assert(std::endian::native == std::endian::little, "arrays are written as they lie in memory");

std::string_view after_key(std::string_view dictionary, std::string_view key, const std::string& label) {
  const std::size_t at = dictionary.find(key);
  const std::size_t colon = dictionary.find(':', at);
  if (colon == std::string_view::npos) fail({label}, fmt::format("the array's header has no {}", key));
  return trim(dictionary.substr(colon + 1));
}

template <class Stored>
void convert_as(const char* bytes, int stride, bool swapped, std::int64_t count, double* out) {
  for (std::int64_t i = 0; i < count; ++i) {
    std::array<char, sizeof(Stored)> entry{};
    std::memcpy(entry.data(), bytes + i * stride, sizeof(Stored));
    if (swapped) std::reverse(entry.begin(), entry.end());
    out[i] = static_cast<double>(std::bit_cast<Stored>(entry));
  }
}

template <class Signed>
auto integer_converter(char kind) {
  return kind == 'i' ? convert_as<Signed> : convert_as<std::make_unsigned_t<Signed>>;
}

}  // namespace

NpyHeader parse_npy_header(std::string_view dictionary, const std::string& label) {
  NpyHeader header;
  std::string_view type = after_key(dictionary, "'descr'", label);
  type = type.starts_with('\'') ? type.substr(1, type.find('\'', 1) - 1) : "a record";
  header.type = type;
  header.big_endian = type.starts_with('>');
  constexpr std::array known{"f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "b1", "c8", "c16"};
  const bool numeric =
      type.size() >= 3 && std::find(known.begin(), known.end(), type.substr(1)) != known.end();
  header.kind = numeric ? type[1] : '\0';
  header.width = numeric ? std::stoi(std::string(type.substr(2))) : 0;
  header.fortran_order = after_key(dictionary, "'fortran_order'", label).starts_with("True");

  std::string_view shape = after_key(dictionary, "'shape'", label);
  if (!shape.starts_with('(') || shape.find(')') == std::string_view::npos)
    fail({label}, "the array's shape is not a tuple");
  shape = shape.substr(1, shape.find(')') - 1);
  double entries = 1;
  for (std::size_t at = 0; (at = shape.find_first_not_of(", L", at)) != std::string_view::npos;) {
    std::int64_t extent = -1;
    at = std::from_chars(shape.data() + at, shape.data() + shape.size(), extent).ptr - shape.data();
    entries *= static_cast<double>(std::max<std::int64_t>(extent, 1));
    if (extent < 0 || entries > 1e15 || header.shape.size() == 32)
      fail({label}, fmt::format("the shape {} is impossible", in_quotes(shape)));
    header.shape.push_back(extent);
    header.entries *= extent;
  }
  return header;
}

std::int64_t fortran_position(const Array::Extents& shape, std::int64_t position) {
  std::int64_t stored = 0;
  for (auto extent = shape.rbegin(); extent != shape.rend(); position /= *extent++)
    stored = stored * *extent + position % *extent;
  return stored;
}

void convert_npy(const NpyHeader& header, const char* bytes, std::int64_t count, bool imaginary,
                 double* out) {
  const int part = header.kind == 'c' ? header.width / 2 : header.width;
  const bool whole = header.kind != 'f' && header.kind != 'c';
  auto convert = part == 4 ? convert_as<float> : convert_as<double>;
  if (whole && header.width <= 2) {
    convert = header.width == 1 ? integer_converter<std::int8_t>(header.kind)
                                : integer_converter<std::int16_t>(header.kind);
  } else if (whole) {
    convert = header.width == 4 ? integer_converter<std::int32_t>(header.kind)
                                : integer_converter<std::int64_t>(header.kind);
  }
  convert(bytes + (imaginary ? part : 0), header.width, header.big_endian, count, out);
}

std::string npy_header(const std::string& type, const Array::Extents& shape) {
  constexpr std::size_t length = 192 - 10;
  std::string text =
      fmt::format("{{'descr': '{}', 'fortran_order': False, 'shape': {}, }}", type, shape_text(shape));
  text.resize(length - 1, ' ');
  return std::string("\x93NUMPY\x01\0", 8) + static_cast<char>(length) + '\0' + text + '\n';
}

}  // namespace siplog
