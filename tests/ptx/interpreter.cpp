#include <algorithm>
#include <bit>
#include <stdexcept>
#include <utility>

#include "ptx/program.hpp"

namespace ptx {
namespace {

/// A block's shared memory, the parameters, and then the stack of local memory.
constexpr std::size_t shared_room = std::size_t{48} << 10U;
constexpr std::size_t parameter_room = 8192;
alignas(16) std::array<char, std::size_t{1} << 20U> own_memory;
/// The instructions that each lane of the present warp has run.
Register thread_instructions;

Mask guarded(const Function& function, const Instruction& instruction, Mask lanes) {
  if (instruction.guard < 0) return lanes;
  Mask set = 0;
  for (int lane = 0; lane < warp; ++lane) set |= (function.registers[instruction.guard][lane] & 1U) << lane;
  return lanes & (instruction.negated ? ~set : set);
}

/// What all functions of a launch share.
struct Launch {
  Counts& counts;
  RaceDetector* races;
  unsigned threads;
  int shared_bytes;
};

void run_warp(Function& function, Mask all, std::size_t stack, const Launch& launch);

void call(Function& caller, const Instruction& instruction, Mask lanes, std::size_t stack,
          const Launch& launch) {
  Function& callee = *instruction.callee;
  if (callee.code.empty()) throw std::runtime_error("a call of a function that the PTX does not hold");
  for (const int special : {Function::thread_index, Function::block_index, Function::block_size})
    callee.registers[special] = caller.registers[special];
  std::size_t next = callee.results.size();
  for (const Function::Parameter& parameter : callee.parameters) {
    for (int k = 0; 8 * k < parameter.bytes; ++k)
      callee.registers[parameter.first_register + k] = caller.registers[instruction.operands.at(next++)];
  }
  run_warp(callee, lanes, stack, launch);
  for (std::size_t k = 0; k < callee.results.size(); ++k)
    caller.registers[instruction.operands[k]] = callee.registers[callee.results[k]];
}

// At a branch that parts the lanes, each side runs in turn up to where they meet.
void run_warp(Function& function, Mask all, std::size_t stack, const Launch& launch) {
  const auto first = std::bit_cast<std::uint64_t>(own_memory.data());
  const std::size_t local = (function.local_bytes + 15) / 16 * 16;
  for (int lane = 0; lane < warp; ++lane, stack += local)
    function.registers[Function::local_memory][lane] = first + stack;
  if (stack > own_memory.size()) throw std::runtime_error("too much local memory");
  Counts& counts = launch.counts;
  const Frame frame{function.registers.data(),
                    first,
                    own_memory.size(),
                    counts,
                    static_cast<std::uint64_t>(launch.shared_bytes),
                    launch.races};
  struct Path {
    int at;
    int end;
    Mask lanes;
  };
  for (std::vector<Path> paths{{0, static_cast<int>(function.code.size()), all}}; !paths.empty();) {
    Path path = paths.back();
    paths.pop_back();
    std::uint64_t together = 0;
    const auto credit_lanes = [&] {
      for (int lane = 0; lane < warp; ++lane)
        thread_instructions[lane] += (path.lanes >> lane & 1U) * together;
      together = 0;
    };
    while (path.at != path.end) {
      const Instruction& instruction = function.code[path.at++];
      ++together;
      ++counts.warp_instructions;
      counts.double_instructions += instruction.in_doubles ? 1 : 0;
      counts.lane_instructions += std::popcount(path.lanes);
      const Mask lanes = guarded(function, instruction, path.lanes);
      if (lanes == 0) continue;
      if (instruction.collective && (lanes != ~Mask{0} || launch.threads != warp))
        throw std::runtime_error("a barrier or a shuffle that not all threads of the block reach together");
      if (instruction.kind == Instruction::Kind::operation) {
        instruction.operation(frame, instruction, lanes);
      } else if (instruction.kind == Instruction::Kind::barrier) {
        if (launch.races != nullptr) launch.races->pass_barrier();
      } else if (instruction.kind == Instruction::Kind::call) {
        call(function, instruction, lanes, stack, launch);
      } else if (lanes == path.lanes) {
        path.at = instruction.target;
      } else {
        credit_lanes();
        paths.push_back({instruction.meeting, path.end, path.lanes});
        paths.push_back({instruction.target, instruction.meeting, lanes});
        path = {path.at, instruction.meeting, path.lanes & ~lanes};
      }
    }
    credit_lanes();
  }
}

}  // namespace

// Cooper, Harvey and Kennedy's iteration, on the reversed graph.
void find_meetings(std::vector<Instruction>& code) {
  const int end = static_cast<int>(code.size());
  const auto successors = [&](int at) {
    if (code[at].kind != Instruction::Kind::branch) return std::array{at + 1, at + 1};
    return std::array{code[at].target, code[at].guard < 0 ? code[at].target : at + 1};
  };
  std::vector<std::vector<int>> predecessors(end + 1);
  for (int at = 0; at < end; ++at) {
    for (const int next : successors(at)) predecessors[next].push_back(at);
  }
  std::vector<int> rank(end + 1, -1);
  std::vector<int> postorder;
  std::vector<bool> seen(end + 1);
  for (std::vector<int> open{end}; !open.empty();) {
    const int at = open.back();
    seen[at] = true;
    if (predecessors[at].empty()) {
      rank[at] = static_cast<int>(postorder.size());
      postorder.push_back(at);
      open.pop_back();
      continue;
    }
    if (!seen[predecessors[at].back()]) open.push_back(predecessors[at].back());
    predecessors[at].pop_back();
  }
  std::vector<int> dominator(end + 1, -1);
  dominator[end] = end;
  for (bool changed = true; std::exchange(changed, false);) {
    for (auto at = postorder.rbegin() + 1; at != postorder.rend(); ++at) {
      auto [a, b] = successors(*at);
      if (dominator[a] < 0) a = b;
      if (dominator[b] < 0) b = a;
      while (a != b) rank[a] < rank[b] ? a = dominator[a] : b = dominator[b];
      if (std::exchange(dominator[*at], a) != a) changed = true;
    }
  }
  for (int at = 0; at < end; ++at) code[at].meeting = dominator[at] < 0 ? end : dominator[at];
}

std::int64_t run_kernel(Function& kernel, unsigned blocks, unsigned threads, const std::string& arguments,
                        Counts& counts, int shared_bytes, RaceDetector* races) {
  if (shared_bytes > std::int64_t{shared_room} || (shared_bytes > 0 && threads != warp))
    throw std::runtime_error("too much shared memory, or in a block of several warps");
  ++counts.launches;
  if (races != nullptr) races->begin_launch();

  std::size_t from = 0;
  std::size_t to = shared_room;
  for (const Function::Parameter& parameter : kernel.parameters) {
    arguments.copy(&own_memory.at(to), parameter.bytes, from);
    kernel.registers[parameter.first_register].fill(std::bit_cast<std::uint64_t>(&own_memory.at(to)));
    from += (parameter.bytes + 7) / 8 * 8;
    to += (parameter.bytes + 15) / 16 * 16;
  }
  kernel.registers[Function::block_size].fill(threads);
  std::uint64_t longest = 0;
  for (unsigned block = 0; block < blocks; ++block) {
    kernel.registers[Function::block_index].fill(block);
    for (unsigned first = 0; first < threads; first += warp) {
      for (int lane = 0; lane < warp; ++lane) kernel.registers[Function::thread_index][lane] = first + lane;
      thread_instructions = {};
      if (races != nullptr) races->begin_warp();
      run_warp(kernel, threads - first >= warp ? ~Mask{0} : (Mask{1} << (threads - first)) - 1,
               shared_room + parameter_room, {counts, races, threads, shared_bytes});
      longest = std::max(longest, *std::max_element(thread_instructions.begin(), thread_instructions.end()));
    }
  }
  return static_cast<std::int64_t>(longest);
}

}  // namespace ptx
