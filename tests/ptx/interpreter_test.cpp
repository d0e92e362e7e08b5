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

TEST(Ptx, MinusOneIsATruePredicate) {
  Program program = parse(R"(
.visible .entry negate(.param .u64 negate_param_0) {
  .reg .pred %p<3>;
  .reg .b64 %rd<3>;
  ld.param.u64 %rd1, [negate_param_0];
  mov.pred %p1, 1;
  xor.pred %p2, %p1, -1;
  selp.u64 %rd2, 5, 7, %p2;
  st.global.u64 [%rd1], %rd2;
  ret;
})");
  std::uint64_t chosen = 0;
  const std::uint64_t* address = &chosen;
  Counts counts;
  run_kernel(program.functions.at("negate"), 1, 1, {reinterpret_cast<const char*>(&address), 8}, counts);
  EXPECT_EQ(chosen, 7);
}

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

/// Thread i takes the number of thread i + 1 through shared memory, and adds that of thread i ^ 2 by a
/// shuffle.
constexpr std::string_view team_kernel = R"(
.extern .shared .align 16 .b8 tile[];
.visible .entry team(.param .u64 team_param_0) {
  .reg .pred %p<2>;
  .reg .b32 %r<8>;
  .reg .b64 %rd<3>;
  ld.param.u64 %rd1, [team_param_0];
  mov.u32 %r1, %tid.x;
  mul.wide.s32 %rd2, %r1, 4;
  add.s64 %rd1, %rd1, %rd2;
  ld.global.u32 %r2, [%rd1];
  mov.u32 %r3, tile;
  mad.lo.s32 %r4, %r1, 4, %r3;
  st.shared.u32 [%r4], %r2;
  bar.warp.sync -1;
  add.s32 %r5, %r1, 1;
  and.b32 %r5, %r5, 31;
  mad.lo.s32 %r5, %r5, 4, %r3;
  ld.shared.u32 %r6, [%r5];
  shfl.sync.bfly.b32 %r7|%p1, %r2, 2, 31, -1;
  add.s32 %r6, %r6, %r7;
  st.global.u32 [%rd1], %r6;
  ret;
})";

/// Runs that kernel on 0, 100, 200, ..., after one change of its text. Returns the fault, if there is one.
std::string run_team(std::array<int, warp>& values, std::string_view from = "ret",
                     std::string_view to = "ret", unsigned blocks = 1) {
  for (int i = 0; i < warp; ++i) values[i] = 100 * i;
  std::string text(team_kernel);
  text.replace(text.find(from), from.size(), to);
  const int* address = values.data();
  Counts counts;
  RaceDetector races;
  try {
    run_kernel(parse(text).functions.at("team"), blocks, warp, {reinterpret_cast<const char*>(&address), 8},
               counts, 4 * warp, &races);
  } catch (const std::runtime_error& error) {
    return error.what();
  }
  EXPECT_EQ(counts.global_bytes, 2 * 4 * warp);
  return "";
}

TEST(Ptx, LanesShareMemoryAndShuffle) {
  std::array<int, warp> values{};
  EXPECT_EQ(run_team(values), "");
  for (int i = 0; i < warp; ++i) EXPECT_EQ(values[i], 100 * ((i + 1) % warp + (i ^ 2)));
}

// Lanes that run together would give the right numbers without the barrier.
TEST(Ptx, TheDetectorFindsPlantedRaces) {
  std::array<int, warp> values{};
  const auto expect_fault = [&](const std::string& fault, const char* words) {
    EXPECT_NE(fault.find(words), std::string::npos) << fault;
  };
  expect_fault(run_team(values, "bar.warp.sync -1;", ""), "reads what another lane has written");
  expect_fault(run_team(values, "ret;", "st.shared.u32 [%r4], %r6; ret;"),
               "writes what another lane has read");
  expect_fault(run_team(values, "[%r4], %r2", "[%r3], %r2"), "writes what another lane has written");
  expect_fault(run_team(values, "ret", "ret", 2), "another warp has written");
  expect_fault(run_team(values, "st.shared.u32 [%r4], %r2;", ""), "has not written");
  expect_fault(run_team(values, "bar.warp", "setp.eq.s32 %p1, %r1, 0; @%p1 bar.warp"), "not all threads");
}

TEST(Ptx, WhatItDoesNotKnowFails) {
  for (const auto& [known, unknown] :
       {std::pair("add.f64", "add.rz.f64"), {"ld.global.f64", "ld.const.f64"}, {"%tid.x", "%laneid"}}) {
    std::string text(looping_kernel);
    text.replace(text.find(known), std::string_view(known).size(), unknown);
    EXPECT_THROW(parse(text), std::runtime_error) << unknown;
  }
}

}  // namespace
}  // namespace ptx
