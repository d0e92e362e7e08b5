#include "io/npy.hpp"
#include "support/helpers.hpp"

namespace siplog {
namespace {

TEST(Npy, ReadsItsOwnHeaderAndTheOtherByteOrder) {
  const std::string written = npy_header("<f8", {3, 2});
  EXPECT_EQ(written.size() % 64, 0);
  EXPECT_EQ(parse_npy_header(written.substr(written.find('{')), "a").shape, (Array::Extents{3, 2}));
  const NpyHeader header = parse_npy_header("{'descr': '>i2', 'fortran_order': False, 'shape': (2,), }", "a");
  std::array<double, 2> values{};
  convert_npy(header, "\x01\x02\xFF\xFE", 2, false, values.data());
  EXPECT_EQ(values, (std::array{258.0, -2.0}));
  EXPECT_TRUE(contains(error_of([] { parse_npy_header("{'descr': '<f8'}", "the label"); }), "the label"));
}

}  // namespace
}  // namespace siplog
