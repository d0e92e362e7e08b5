#pragma once

#include "cuda/stage_kernels.cuh"
#include "device/engine.hpp"
#include "lanes/lsiplog_rule.hpp"
#include "model/table_storage.hpp"
#include "support/hash.hpp"

namespace siplog::SIPLOG_TARGET {

/// LSIPLOG's record consists of constants, and of the candidate's matrices as gradients: packed, with their
/// entries off the diagonal doubled.
struct RecordPlan {
  struct Matrix {
    int to = 0;
    double sign = 0;
  };
  struct Constant {
    int to;
    double value;
  };

  explicit RecordPlan(const TableStorage& storage) {
    const Setup& setup = storage.setup;
    const int m = storage.tables.order;
    for (const auto& [at, value] : setup.fixed) constants.push_back({at, value});
    int k = 0;
    for (const Setup::Run& run : setup.runs) {
      for (int to = run.to; k < run.end; ++k, ++to) {
        if (setup.from[k] % (m * m) == 0) matrices.at(setup.from[k] / (m * m)) = {to, setup.factors[k]};
      }
    }
  }

  std::array<Matrix, lsiplog_terms + 1> matrices;
  std::vector<Constant> constants;
};

struct DrawJob {
  LsiplogStream stream;
  std::array<RecordPlan::Matrix, lsiplog_terms + 1> matrices;
  const RecordPlan::Constant* constants;
  int constant_count;
  int number;
  int fingerprint;
  /// A candidate, and then the rule's work space.
  int work;
};

inline int draw_work(int m) { return lsiplog_entries(m) + 3 + rejection_work(m); }

/// A member draws four entries at a time. Shared memory puts a team's in order, so that its stores coalesce.
SIPLOG_LARGE_STAGE void draw_candidate(Team team, LsiplogStream stream, std::uint64_t instance,
                                       std::uint32_t attempt, Row entries) {
  const int count = lsiplog_entries(stream.m);
  for (int first = 0; first < count; first += 4 * team.size()) {
    const Row drawn = team.work_space(0, 4 * warp, entries + first);
    team.for_each(team.size(), [&](int member) {
      draw_lsiplog_block(stream.seed, instance, attempt, first + 4 * member,
                         [&](int w, double entry) { drawn[4 * member + w] = entry; });
    });
    if (!team.is_one()) team.copy(drawn, std::min(4 * warp, count - first), entries + first);
  }
}

template <class Job>
__global__ void __launch_bounds__(block_threads, 1)
    draw_kernel(Focus focus, const __grid_constant__ Job job) {
  with_team(focus, [&](Row slot, const Team& team) {
    const Row entries = slot + job.work;
    const int m = job.stream.m;
    const auto instance = static_cast<std::uint64_t>(slot[job.number]);
    std::uint32_t attempt = 0;
    do {
      draw_candidate(team, job.stream, instance, attempt++, entries);
    } while (!is_cut_off(entries, m, job.stream.mu, entries + (lsiplog_entries(m) + 3), team));
    team.for_each(job.constant_count, [&](int k) { slot[job.constants[k].to] = job.constants[k].value; });
    for (int l = 0; l <= lsiplog_terms; ++l) {
      const RecordPlan::Matrix own = job.matrices[l];
      const ConstRow drawn = entries + l * triangle(m);
      team.for_upper(m,
                     [=](int i, int j, int e) { slot[own.to + e] = (i == j ? 1 : 2) * own.sign * drawn[e]; });
    }
  });
}

/// Of the instances that have just been drawn. The hash is one chain, so it takes a thread each.
template <class Job>
__global__ void fingerprint_kernel(Focus focus, Job job) {
  if (thread_number() >= focus.count) return;
  const Row slot = slot_in(focus, thread_number());
  const int m = job.stream.m;
  const auto parameter = [&](std::size_t p) {
    return slot[job.work + entry_of_parameter(static_cast<int>(p), m)];
  };
  Hash hash;
  hash.add_word(job.stream.fingerprint).add_each((lsiplog_terms + 1) * m * m, parameter);
  slot[job.fingerprint] = std::bit_cast<double>(hash.value());
}

}  // namespace siplog::SIPLOG_TARGET
