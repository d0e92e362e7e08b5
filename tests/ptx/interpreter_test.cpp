#include <gtest/gtest.h>

#include <bit>
#include <cmath>
#include <numeric>

#include "ptx/program.hpp"

namespace ptx {
namespace {

/// Thread i adds 1.5 to its number i % 4 times.
constexpr std::string_view looping_kernel = R"(
.visible .entry count(.param .u64 count_param_0) {
  .reg .pred %p<2>;
  .reg .b32 %r<3>;
  .reg .f64 %fd<2>;
  .reg .b64 %rd<3>;
  ld.param.u64 %rd1, [count_param_0];
  mov.u32 %r1, %tid.x;
  mul.wide.s32 %rd2, %r1, 8;
  add.s64 %rd1, %rd1, %rd2;
  ld.global.f64 %fd1, [%rd1];
  and.b32 %r2, %r1, 3;
$L_top:
  setp.eq.s32 %p1, %r2, 0;
  @%p1 bra $L_end;
  add.f64 %fd1, %fd1, 0d3FF8000000000000;
  add.s32 %r2, %r2, -1;
  bra.uni $L_top;
$L_end:
  st.global.f64 [%rd1], %fd1;
  ret;
})";

TEST(Ptx, LanesPartAndMeetAgainAndAllIsCounted) {
  Program program = parse(looping_kernel);
  std::vector<double> values(warp);
  std::iota(values.begin(), values.end(), 0.0);
  const double* address = values.data();
  Counts counts;
  EXPECT_EQ(run_kernel(program.functions.at("count"), 1, warp, {reinterpret_cast<const char*>(&address), 8},
                       counts),
            10 + 3 * 5);
  for (int i = 0; i < warp; ++i) EXPECT_EQ(values[i], i + 1.5 * (i % 4));
  EXPECT_EQ(counts.global_bytes, 2 * 8 * warp);
  EXPECT_EQ(counts.warp_instructions, 6 + 3 * 5 + 2 + 2);
  EXPECT_EQ(counts.lane_instructions, 10 * warp + 5 * (8 + 16 + 24));
  EXPECT_EQ(counts.double_instructions, 3);
}

TEST(Ptx, LanesThatLieApartPayForWholeSectors) {
  alignas(32) std::array<double, 5 * warp> values{};
  const double* address = values.data();
  for (const auto& [stride, sectors] : {std::pair("0", 1), {"8", 8}, {"16", 16}, {"40", 32}}) {
    std::string text(looping_kernel);
    text.replace(text.find("%r1, 8;"), 6, std::string("%r1, ") + stride);
    Counts counts;
    run_kernel(parse(text).functions.at("count"), 1, warp, {reinterpret_cast<const char*>(&address), 8},
               counts);
    EXPECT_EQ(counts.sector_bytes, 2 * 32 * sectors) << stride;
  }
}

TEST(Ptx, NanBecomesTheLeastInteger) {
  std::array<Register, 2> registers{};
  registers[1][0] = std::bit_cast<std::uint64_t>(std::nan(""));
  Counts counts;
  operation_named("cvt.rzi.s32.f64")({registers.data(), 0, 0, counts}, {.operands = {0, 1}}, 1);
  EXPECT_EQ(static_cast<std::int32_t>(registers[0][0]), INT32_MIN);
}

TEST(Ptx, WhatItDoesNotKnowFails) {
  for (const auto& [known, unknown] :
       {std::pair("add.f64", "add.rz.f64"), {"ld.global.f64", "ld.shared.f64"}, {"%tid.x", "%laneid"}}) {
    std::string text(looping_kernel);
    text.replace(text.find(known), std::string_view(known).size(), unknown);
    EXPECT_THROW(parse(text), std::runtime_error) << unknown;
  }
}

}  // namespace
}  // namespace ptx
