// What each instruction does to the lanes that run it.
#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <functional>
#include <limits>
#include <stdexcept>

#include "ptx/program.hpp"

namespace ptx {
namespace {

template <class Type>
Type as(std::uint64_t bits) {
  if constexpr (std::is_same_v<Type, double>) return std::bit_cast<double>(bits);
  if constexpr (std::is_same_v<Type, float>) return std::bit_cast<float>(static_cast<std::uint32_t>(bits));
  if constexpr (std::is_integral_v<Type>) return static_cast<Type>(bits);
}

template <class Type>
std::uint64_t bits_of(Type value) {
  if constexpr (std::is_same_v<Type, double>) return std::bit_cast<std::uint64_t>(value);
  if constexpr (std::is_same_v<Type, float>) return std::bit_cast<std::uint32_t>(value);
  if constexpr (std::is_integral_v<Type>) return static_cast<std::uint64_t>(value);
}

template <class Visit>
void for_lanes(Mask lanes, Visit visit) {
  for (; lanes != 0; lanes &= lanes - 1) visit(std::countr_zero(lanes));
}

/// The first operand = compute(the others, as these types)
template <class Compute, class... Types>
void apply(const Frame& frame, const Instruction& instruction, Mask lanes) {
  [&]<std::size_t... k>(std::index_sequence<k...>) {
    std::uint64_t* out = frame.registers[instruction.operands[0]].data();
    const std::array<const std::uint64_t*, sizeof...(k)> in{
        frame.registers[instruction.operands[k + 1]].data()...};
    const auto one = [=](int lane) { out[lane] = bits_of(Compute{}(as<Types>(in[k][lane])...)); };
    if (lanes != ~Mask{0}) return for_lanes(lanes, one);
    for (int lane = 0; lane < warp; ++lane) one(lane);
  }
  (std::index_sequence_for<Types...>{});
}

/// An access is aligned, and so lies within one sector.
std::int64_t bytes_in_sectors(const Register& addresses, Mask lanes) {
  constexpr int sector = 32;
  Register sectors{};
  auto* end = sectors.begin();
  for_lanes(lanes, [&](int lane) { *end++ = addresses[lane] / sector; });
  if (!std::is_sorted(sectors.begin(), end)) std::sort(sectors.begin(), end);
  return sector * (std::unique(sectors.begin(), end) - sectors.begin());
}

/// A vector's entries are operands of their own. A load names its address last, and a store first.
template <class Type, bool load>
void move_memory(const Frame& frame, const Instruction& instruction, Mask lanes) {
  const int count = static_cast<int>(instruction.operands.size()) - 1;
  Register addresses = frame.registers[instruction.operands[load ? count : 0]];
  for (std::uint64_t& address : addresses) {
    address += instruction.offset;
    if (instruction.in_shared) address = frame.own_first + static_cast<std::uint32_t>(address);
  }
  const int bytes = count * static_cast<int>(sizeof(Type));
  const std::uint64_t in_own = addresses[std::countr_zero(lanes)] - frame.own_first;
  const bool shared = in_own < frame.shared_size;
  if (instruction.in_shared && !shared) throw std::runtime_error("an address past the shared memory");
  if (in_own >= frame.own_size) {
    frame.counts.global_bytes += std::popcount(lanes) * bytes;
    frame.counts.sector_bytes += bytes_in_sectors(addresses, lanes);
  }
  if (frame.races != nullptr && (shared || in_own >= frame.own_size))
    for_lanes(lanes, [&](int lane) { frame.races->touch(addresses[lane], bytes, lane, !load, shared); });
  for (int k = 0; k < count; ++k) {
    Register& values = frame.registers[instruction.operands[load ? k : k + 1]];
    const std::uint64_t alignment = count * sizeof(Type) - 1;
    for_lanes(lanes, [&](int lane) {
      const std::uint64_t address = addresses[lane];
      if ((address & alignment) != 0) throw std::runtime_error("a misaligned address");
      Type* memory = std::bit_cast<Type*>(address) + k;
      if (load) values[lane] = bits_of(*memory);
      if (!load) *memory = as<Type>(values[lane]);
    });
  }
}

/// The same for what a call passes, which lies in registers from the address's own on.
template <class Type, bool load>
void move_value(const Frame& frame, const Instruction& instruction, Mask lanes) {
  const int count = static_cast<int>(instruction.operands.size()) - 1;
  for (int k = 0; k < count; ++k) {
    const std::size_t offset = instruction.offset + k * sizeof(Type);
    Register& words = frame.registers[instruction.operands[load ? count : 0] + offset / 8];
    Register& values = frame.registers[instruction.operands[load ? k : k + 1]];
    for_lanes(lanes, [&](int lane) {
      char* part = reinterpret_cast<char*>(&words[lane]) + offset % 8;
      Type value = as<Type>(values[lane]);
      load ? std::memcpy(&value, part, sizeof value) : std::memcpy(part, &value, sizeof value);
      if (load) values[lane] = bits_of(value);
    });
  }
}

void split_halves(const Frame& frame, const Instruction& instruction, Mask lanes) {
  const auto at = [&](int k) -> Register& { return frame.registers[instruction.operands[k]]; };
  for_lanes(lanes, [&](int lane) {
    at(0)[lane] = at(2)[lane] & 0xFFFFFFFFU;
    at(1)[lane] = at(2)[lane] >> 32U;
  });
}

/// Between an offset in shared memory and its address.
template <bool to_offset>
void convert_shared(const Frame& frame, const Instruction& instruction, Mask lanes) {
  const Register& from = frame.registers[instruction.operands[1]];
  for_lanes(lanes, [&](int lane) {
    frame.registers[instruction.operands[0]][lane] =
        to_offset ? from[lane] - frame.own_first : from[lane] + frame.own_first;
  });
}

/// Over the whole warp. The operands are the result, whether its source was in range, the value, the lane or
/// its mask, the range, and the members.
template <bool butterfly>
void shuffle(const Frame& frame, const Instruction& instruction, Mask lanes) {
  const auto at = [&](int k) -> Register& { return frame.registers[instruction.operands[k]]; };
  if ((at(4)[0] & 0xFFFFU) != warp - 1) throw std::runtime_error("a shuffle within a part of a warp");
  const Register values = at(2);
  for_lanes(lanes, [&](int lane) {
    at(0)[lane] = values[(butterfly ? lane ^ at(3)[lane] : at(3)[lane]) % warp];
    at(1)[lane] = 1;
  });
}

enum class Carried { add, subtract, low_product, high_product };

/// Multi-word arithmetic on 32 bits, which reads or sets the carry.
template <Carried kind, bool reads, bool sets>
void with_carry(const Frame& frame, const Instruction& instruction, Mask lanes) {
  for_lanes(lanes, [&](int lane) {
    const auto in = [&](int k) { return frame.registers[instruction.operands[k]][lane] & 0xFFFFFFFFU; };
    std::uint64_t& carry = frame.registers[Function::carry][lane];
    const std::uint64_t before = reads ? carry : 0;
    std::uint64_t sum = kind == Carried::subtract ? in(1) - in(2) - before : in(1) + in(2) + before;
    if (kind == Carried::low_product) sum = (in(1) * in(2) & 0xFFFFFFFFU) + in(3) + before;
    if (kind == Carried::high_product) sum = (in(1) * in(2) >> 32U) + in(3) + before;
    frame.registers[instruction.operands[0]][lane] = sum & 0xFFFFFFFFU;
    if (sets) carry = sum >> 32U & 1U;
  });
}

/// A double that is NaN sets the highest bit alone, and the rest is clamped.
template <class Whole>
Whole saturated(double value) {
  using Limits = std::numeric_limits<Whole>;
  if (value >= static_cast<double>(Limits::max())) return Limits::max();
  if (std::isnan(value)) return std::is_signed_v<Whole> ? Limits::min() : Limits::max() / 2 + 1;
  return value <= static_cast<double>(Limits::min()) ? Limits::min() : static_cast<Whole>(value);
}

class Table {
 public:
  Table() {
    add_wrapping();
    add_integer<std::int16_t>("s16");
    add_integer<std::uint16_t>("u16");
    add_integer<std::int32_t>("s32");
    add_integer<std::uint32_t>("u32");
    add_integer<std::int64_t>("s64");
    add_integer<std::uint64_t>("u64");
    add_memory<std::int8_t>("s8");
    add_memory<std::uint8_t>("u8");
    add<std::int8_t>("cvt.s32.s8", [](std::int8_t a) { return std::int32_t{a}; });
    add_floating<float>("f32");
    add_floating<double>("f64");
    add_others();
  }

  std::map<std::string, Operation> operations;

 private:
  using Word = std::uint64_t;

  template <class... Types, class Compute>
  void add(const std::string& name, Compute /*compute*/) {
    operations[name] = apply<Compute, Types...>;
  }

  /// The low bits of these results do not depend on the type, and no instruction reads the others.
  void add_wrapping() {
    for (const std::string type : {"s16", "u16", "s32", "u32", "s64", "u64", "f32", "f64"}) {
      add<Word>("mov." + type, [](Word a) { return a; });
      add<Word, Word, Word>("selp." + type,
                            [](Word a, Word b, Word first) { return (first & 1U) != 0 ? a : b; });
      if (type[0] == 'f') continue;
      add<Word, Word>("add." + type, std::plus<Word>());
      add<Word, Word>("sub." + type, std::minus<Word>());
      add<Word, Word>("mul.lo." + type, std::multiplies<Word>());
      add<Word, Word, Word>("mad.lo." + type, [](Word a, Word b, Word c) { return a * b + c; });
      add<Word>("neg." + type, std::negate<Word>());
      add<Word>("not." + type, std::bit_not<Word>());
      add<Word, std::uint32_t>("shl." + type, [](Word a, std::uint32_t by) { return by < 64 ? a << by : 0; });
    }
    for (const std::string type : {"u16", "u32", "u64", "pred"}) {
      add<Word, Word>("and." + type, std::bit_and<Word>());
      add<Word, Word>("or." + type, std::bit_or<Word>());
      add<Word, Word>("xor." + type, std::bit_xor<Word>());
    }
    // A predicate is its register's lowest bit. The constant for true is 1 or -1.
    add<Word>("mov.pred", [](Word a) { return a; });
    add<Word>("not.pred", [](Word a) { return ~a; });
  }

  template <class Type>
  void add_memory(const std::string& type) {
    operations["ld." + type] = move_memory<Type, true>;
    operations["st." + type] = move_memory<Type, false>;
    operations["ld." + type + ".value"] = move_value<Type, true>;
    operations["st." + type + ".value"] = move_value<Type, false>;
  }

  template <class Type>
  void add_comparisons(const std::string& type) {
    add<Type, Type>("setp.eq." + type, std::equal_to<Type>());
    add<Type, Type>("setp.ne." + type, [](Type a, Type b) { return a < b || a > b; });
    add<Type, Type>("setp.lt." + type, std::less<Type>());
    add<Type, Type>("setp.le." + type, std::less_equal<Type>());
    add<Type, Type>("setp.gt." + type, std::greater<Type>());
    add<Type, Type>("setp.ge." + type, std::greater_equal<Type>());
  }

  template <class Type>
  void add_integer(const std::string& type) {
    constexpr unsigned width = 8 * sizeof(Type);
    using Wide = std::conditional_t<std::is_signed_v<Type>, std::int64_t, Word>;
    add_memory<Type>(type);
    add_comparisons<Type>(type);
    add<Type, Type>("min." + type, [](Type a, Type b) { return std::min(a, b); });
    add<Type, Type>("max." + type, [](Type a, Type b) { return std::max(a, b); });
    add<Type, Type>("div." + type, [](Type a, Type b) { return b == 0 ? Wide{0} : Wide{a} / b; });
    add<Type, Type>("rem." + type, [](Type a, Type b) { return b == 0 ? Wide{0} : Wide{a} % b; });
    add<Type, std::uint32_t>("shr." + type,
                             [](Type a, std::uint32_t by) { return Wide{a} >> std::min(by, 63U); });
    if constexpr (width < 64) {
      add<Type, Type>("mul.wide." + type, [](Type a, Type b) { return Wide{a} * b; });
      add<Type, Type>("mul.hi." + type, [](Type a, Type b) { return Wide{a} * b >> width; });
      add<Type, Type, Word>("mad.wide." + type, [](Type a, Type b, Word c) { return Wide{a} * b + c; });
    }
    for (const char* to : {"cvt.s16.", "cvt.u16.", "cvt.s32.", "cvt.u32.", "cvt.s64.", "cvt.u64."})
      add<Type>(to + type, [](Type a) { return a; });
    add<Type>("cvt.f64." + type, [](Type a) { return static_cast<double>(a); });
    add<double>("cvt.rzi." + type + ".f64", [](double a) { return saturated<Type>(std::trunc(a)); });
    add<double>("cvt.rni." + type + ".f64", [](double a) { return saturated<Type>(std::nearbyint(a)); });
  }

  template <class Type>
  void add_floating(const std::string& type) {
    add_memory<Type>(type);
    add_comparisons<Type>(type);
    add<Type, Type>("setp.equ." + type, [](Type a, Type b) { return !(a < b || a > b); });
    add<Type, Type>("setp.neu." + type, [](Type a, Type b) { return a != b; });
    add<Type, Type>("setp.ltu." + type, [](Type a, Type b) { return !(a >= b); });
    add<Type, Type>("setp.leu." + type, [](Type a, Type b) { return !(a > b); });
    add<Type, Type>("setp.gtu." + type, [](Type a, Type b) { return !(a <= b); });
    add<Type, Type>("setp.geu." + type, [](Type a, Type b) { return !(a < b); });
    add<Type, Type>("setp.nan." + type, [](Type a, Type b) { return std::isunordered(a, b); });
    add<Type, Type>("setp.num." + type, [](Type a, Type b) { return !std::isunordered(a, b); });
    add<Type, Type>("add." + type, std::plus<Type>());
    add<Type, Type>("sub." + type, std::minus<Type>());
    add<Type, Type>("mul." + type, std::multiplies<Type>());
    add<Type, Type>("div." + type, std::divides<Type>());
    add<Type, Type, Type>("fma." + type, [](Type a, Type b, Type c) { return std::fma(a, b, c); });
    add<Type, Type>("min." + type, [](Type a, Type b) { return std::fmin(a, b); });
    add<Type, Type>("max." + type, [](Type a, Type b) { return std::fmax(a, b); });
    add<Type, Type>("copysign." + type, [](Type sign, Type size) { return std::copysign(size, sign); });
    add<Type>("neg." + type, std::negate<Type>());
    add<Type>("abs." + type, [](Type a) { return std::abs(a); });
    add<Type>("rcp." + type, [](Type a) { return 1 / a; });
    add<Type>("sqrt." + type, [](Type a) { return std::sqrt(a); });
    add<Type>("cvt.rzi." + type + "." + type, [](Type a) { return std::trunc(a); });
    add<Type>("cvt.rni." + type + "." + type, [](Type a) { return std::nearbyint(a); });
  }

  void add_others() {
    add<float>("cvt.f64.f32", [](float a) { return static_cast<double>(a); });
    add<double>("cvt.f32.f64", [](double a) { return static_cast<float>(a); });
    add<std::int32_t>("abs.s32", [](std::int32_t a) { return std::abs(std::int64_t{a}); });
    // The card's guess has only the upper word.
    add<double>("rcp.approx.ftz.f64", [](double a) { return bits_of(1 / a) >> 32U << 32U; });
    add<double>("rsqrt.approx.ftz.f64", [](double a) { return bits_of(1 / std::sqrt(a)) >> 32U << 32U; });
    add<float>("ex2.approx.ftz.f32", [](float a) { return std::exp2(a); });
    add<Word, Word>("mul.hi.u64",
                    [](Word a, Word b) { return static_cast<Word>(__uint128_t{a} * b >> 64U); });
    add<std::int64_t, std::int64_t>("mul.hi.s64", [](std::int64_t a, std::int64_t b) {
      return static_cast<Word>(__int128_t{a} * b >> 64);
    });
    add<Word>("clz.u64", [](Word a) { return std::countl_zero(a); });
    add<Word, Word, std::uint32_t, std::uint32_t>(
        "bfi.u64", [](Word field, Word into, unsigned at, unsigned length) {
          const Word mask = (length < 64 ? (Word{1} << length) - 1 : ~Word{0}) << at;
          return (into & ~mask) | (field << at & mask);
        });
    add<std::uint32_t, std::uint32_t>("join.u64", [](Word low, Word high) { return low | high << 32U; });
    operations["cvta.shared.u64"] = convert_shared<false>;
    operations["cvta.to.shared.u64"] = convert_shared<true>;
    operations["shfl.sync.idx.u32"] = shuffle<false>;
    operations["shfl.sync.bfly.u32"] = shuffle<true>;
    operations["split.u64"] = split_halves;
    operations["add.cc.u32"] = with_carry<Carried::add, false, true>;
    operations["addc.cc.u32"] = with_carry<Carried::add, true, true>;
    operations["addc.u32"] = with_carry<Carried::add, true, false>;
    operations["sub.cc.u32"] = with_carry<Carried::subtract, false, true>;
    operations["subc.cc.u32"] = with_carry<Carried::subtract, true, true>;
    operations["subc.u32"] = with_carry<Carried::subtract, true, false>;
    operations["mad.lo.cc.u32"] = with_carry<Carried::low_product, false, true>;
    operations["madc.lo.cc.u32"] = with_carry<Carried::low_product, true, true>;
    operations["madc.hi.cc.u32"] = with_carry<Carried::high_product, true, true>;
    operations["madc.hi.u32"] = with_carry<Carried::high_product, true, false>;
  }
};

}  // namespace

Operation operation_named(const std::string& name) {
  static const Table table;
  const auto found = table.operations.find(name);
  return found == table.operations.end() ? nullptr : found->second;
}

}  // namespace ptx
