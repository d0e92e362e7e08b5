#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "ptx/race_detector.hpp"

// nvcc's PTX, decoded for an interpreter that runs a warp's 32 lanes together.
namespace ptx {

constexpr int warp = 32;
/// One bit for each lane.
using Mask = std::uint32_t;
/// A register of any type, in the low bits.
using Register = std::array<std::uint64_t, warp>;

struct Instruction;
struct Function;

struct Counts {
  std::int64_t launches = 0;
  std::int64_t warp_instructions = 0;
  /// Those of them that compute in doubles.
  std::int64_t double_instructions = 0;
  std::int64_t lane_instructions = 0;
  /// What the lanes ask of global memory, and the whole sectors that each warp's requests touch.
  std::int64_t global_bytes = 0;
  std::int64_t sector_bytes = 0;
};

/// What an instruction can touch.
struct Frame {
  Register* registers;
  /// Loads and stores in this range are a thread's own, parameters or shared memory. All others count as
  /// global.
  std::uint64_t own_first;
  std::uint64_t own_size;
  Counts& counts;
  /// A block's shared memory is the first part of that range.
  std::uint64_t shared_size = 0;
  /// Or null.
  RaceDetector* races = nullptr;
};

using Operation = void (*)(const Frame& frame, const Instruction& instruction, Mask lanes);

struct Instruction {
  enum class Kind { operation, branch, call, barrier };

  Kind kind = Kind::operation;
  Operation operation = nullptr;
  bool in_doubles = false;
  /// All lanes of the warp have to run it together.
  bool collective = false;
  /// Its address is an offset in shared memory.
  bool in_shared = false;
  /// A predicate register, or -1.
  int guard = -1;
  bool negated = false;
  /// Registers, in the order of the text. Numbers and addresses of symbols have registers too.
  std::vector<int> operands;
  /// Added to an address.
  std::int64_t offset = 0;
  /// For a branch: where it goes, and where the lanes that it parts meet again.
  int target = 0;
  int meeting = 0;
  /// For a call. The operands are the result's registers, and then the arguments'.
  Function* callee = nullptr;
};

struct Function {
  /// The first registers of every function.
  enum Special { thread_index, block_index, block_size, local_memory, carry, special_count };

  struct Parameter {
    /// A kernel's holds its address, and a function's its value.
    int first_register;
    int bytes;
  };

  std::vector<Parameter> parameters;
  std::vector<int> results;
  std::vector<Instruction> code;
  /// No function calls itself, so each has one set.
  std::vector<Register> registers;
  int local_bytes = 0;
};

struct Program {
  std::map<std::string, Function> functions;
  std::deque<std::vector<std::uint8_t>> arrays;
};

/// Throws std::runtime_error on anything that it does not know.
Program parse(std::string_view text);
/// For a mnemonic with all its suffixes, or null.
Operation operation_named(const std::string& name);
/// Sets each branch's `meeting` to its immediate post-dominator.
void find_meetings(std::vector<Instruction>& code);

/// Runs the blocks one after another. `arguments` holds each parameter, padded to 8 bytes. Returns the
/// instructions of the longest thread. Blocks with barriers or shared memory are one warp.
std::int64_t run_kernel(Function& kernel, unsigned blocks, unsigned threads, const std::string& arguments,
                        Counts& counts, int shared_bytes = 0, RaceDetector* races = nullptr);

}  // namespace ptx
