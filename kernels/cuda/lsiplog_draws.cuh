#pragma once

#include "cuda/kernels.cuh"
#include "device/engine.hpp"
#include "lanes/lsiplog_rule.hpp"
#include "model/table_storage.hpp"
#include "support/hash.hpp"

namespace siplog::cuda {

/// A register of the record is `factor` times an entry of the candidate, or just `factor` if `entry` is
/// negative.
struct RecordEntry {
  int to;
  int entry;
  double factor;
};

/// LSIPLOG's record consists of copies alone.
inline std::vector<RecordEntry> record_entries(const TableStorage& storage) {
  const Setup& setup = storage.setup;
  std::vector<RecordEntry> entries;
  for (const auto& [at, value] : setup.fixed) entries.push_back({at, -1, value});
  int k = 0;
  for (const Setup::Run& run : setup.runs) {
    for (int to = run.to; k < run.end; ++k)
      entries.push_back({to++, entry_of_parameter(setup.from[k], storage.tables.order), setup.factors[k]});
  }
  return entries;
}

struct DrawJob {
  LsiplogStream stream;
  const RecordEntry* record;
  int record_size;
  int number;
  int fingerprint;
  /// A candidate, and then the rule's work space.
  int work;
};

inline int draw_work(int m) { return lsiplog_entries(m) + 3 + rejection_work(m); }

template <class Job>
__global__ void __launch_bounds__(block_threads, 1) draw_kernel(Focus focus, Job job) {
  if (thread_number() >= focus.count) return;
  const Row slot = focus.row(thread_number());
  const Row entries = slot + job.work;
  const int m = job.stream.m;
  const auto instance = static_cast<std::uint64_t>(slot[job.number]);
  std::uint32_t attempt = 0;
  do {
    for (int first = 0; first < lsiplog_entries(m); first += 4)
      draw_lsiplog_block(job.stream.seed, instance, attempt, first,
                         [&](int w, double entry) { entries[first + w] = entry; });
    ++attempt;
  } while (!is_cut_off(entries, m, job.stream.mu, entries + (lsiplog_entries(m) + 3)));
  for (int k = 0; k < job.record_size; ++k) {
    const RecordEntry own = job.record[k];
    slot[own.to] = own.entry < 0 ? own.factor : own.factor * entries[own.entry];
  }
  if (!job.stream.marked) return;
  const auto parameter = [&](std::size_t p) { return entries[entry_of_parameter(static_cast<int>(p), m)]; };
  Hash hash;
  hash.add_word(job.stream.fingerprint).add_each((lsiplog_terms + 1) * m * m, parameter);
  slot[job.fingerprint] = std::bit_cast<double>(hash.value());
}

}  // namespace siplog::cuda
