#pragma once

#include <utility>
#include <vector>

#include "cuda/launch.cuh"
#include "cuda/module.hpp"
#include "cuda/packets.cuh"
#include "cuda/resources.cuh"
#include "device/slot_memory.hpp"
#include "support/thread_pool.hpp"

namespace siplog::cuda {

/// The slots of a batch in a GPU's memory, with the stream that works on them. Packets are filled and read in
/// pinned memory, and only a read waits for the stream.
class CudaSlots : public SlotMemory {
 public:
  explicit CudaSlots(const GpuOptions& options)
      : options_(options), stream_(options.card), pool_(options.pool) {}
  ~CudaSlots() override = default;

  struct Shape {
    /// The numbers in a slot, those of them before offset 0, and those that it needs elsewhere.
    int size = 0;
    int negative = 0;
    std::size_t extra = 0;
    /// So many slots are interleaved.
    int stride = warp;
    /// In the shared memory of a team.
    int shared = 0;
  };

  /// Makes a slot for each task, or as many as fit. All start as zeros. allocate_extra(count) takes the rest.
  void allocate(const Shape& shape, std::int64_t tasks, const std::function<void(int)>& allocate_extra = {}) {
    for (int count = fitting(shape, tasks); slots_ == 0; count /= 2) {
      try {
        if (allocate_extra) allocate_extra(count);
        allocate_slots(shape, count);
      } catch (const OutOfMemory&) {
        if (count == 1) throw;
      }
    }
  }

  /// Queued work must end before its memory goes.
  void drain() const { static_cast<void>(cudaStreamSynchronize(stream_.get())); }

  [[nodiscard]] int slots() const final { return slots_; }
  [[nodiscard]] int workers() const final { return pool_ == nullptr ? 1 : pool_->size(); }
  [[nodiscard]] bool is_one_tile() const final { return false; }
  [[nodiscard]] int in_focus() const { return focus_.count; }
  [[nodiscard]] const Focus& focus() const { return focus_; }
  [[nodiscard]] const Stream& stream() const { return stream_; }

  void focus(Slots slots) final {
    if (std::equal(slots.begin(), slots.end(), listed_.begin(), listed_.end())) return;
    listed_.assign(slots.begin(), slots.end());
    focus_.count = static_cast<int>(slots.size());
    int* pinned = reinterpret_cast<int*>(claim(doubles_for_ints(focus_.count)));
    std::copy(slots.begin(), slots.end(), pinned);
    stream_.copy(list_.get(), pinned, slots.size(), cudaMemcpyHostToDevice);
  }

  void read(Slots slots, Range range, Work work, Visit take) final {
    in_pieces(slots, range.count(), [&](Slots own, const Focus& part) {
      const std::size_t size = own.size() * range.count();
      double* pinned = claim(size);
      const Packet packet{packet_.get(), range.first, range.count(), nullptr};
      run(packet_kernel<true>, packet.threads(part.count), part, packet);
      stream_.copy(pinned, packet_.get(), size, cudaMemcpyDeviceToHost);
      wait();
      visit(own, work, range.count(), take,
            [&](std::ptrdiff_t k) { return pinned + k * range.count() - range.first; });
    });
  }

  void write(Slots slots, Range range, Work work, Visit fill) final {
    in_pieces(slots, range.count(), [&](Slots own, const Focus& part) {
      const std::size_t size = own.size() * range.count();
      double* pinned = claim(size);
      visit(own, work, range.count(), fill,
            [&](std::ptrdiff_t k) { return pinned + k * range.count() - range.first; });
      stream_.copy(packet_.get(), pinned, size, cudaMemcpyHostToDevice);
      const Packet packet{packet_.get(), range.first, range.count(), nullptr};
      run(packet_kernel<false>, packet.threads(part.count), part, packet);
    });
  }

  void write_list(Slots slots, int first, const PointList& list, FunctionRef<int(int)> points,
                  Visit fill) final {
    in_pieces(slots, list.row(list.capacity) - first, [&](Slots own, const Focus& part) {
      int longest = 0;
      starts_.resize(own.size() + 1);
      for (std::size_t k = 0; k < own.size(); ++k) {
        const int length = list.row(points(own[k])) - first;
        longest = std::max(longest, length);
        starts_[k + 1] = starts_[k] + length;
      }
      const std::size_t head = doubles_for_ints(part.count + 1);
      double* pinned = claim(head + starts_.back());
      std::copy(starts_.begin(), starts_.end(), reinterpret_cast<int*>(pinned));
      visit(own, Work::light, longest, fill,
            [&](std::ptrdiff_t k) { return pinned + head + starts_[k] - first; });
      stream_.copy(packet_.get(), pinned, head + starts_.back(), cudaMemcpyHostToDevice);
      const Packet packet{packet_.get() + head, first, longest, reinterpret_cast<const int*>(packet_.get())};
      run(packet_kernel<false>, packet.threads(part.count), part, packet);
    });
  }

  /// Leaves only the slots in focus whose flag is set, unless there is none.
  bool narrow_to(int flag) {
    const std::vector<int> before = listed_;
    if (wide_.empty()) wide_ = before;
    flags_.resize(slots_);
    read(before, {flag, flag + 1}, Work::light,
         [&](int slot, Strided own, int /*worker*/) { flags_[slot] = own[flag]; });
    std::vector<int> kept;
    std::copy_if(before.begin(), before.end(), std::back_inserter(kept),
                 [&](int slot) { return flags_[slot] > 0; });
    if (!kept.empty()) focus(kept);
    return !kept.empty();
  }

  /// Undoes all narrowing.
  void widen() { focus(std::exchange(wide_, {})); }

  template <class... Parameters>
  void run(void (*kernel)(Parameters...), std::ptrdiff_t threads,
           std::type_identity_t<Parameters>... arguments) {
    run_blocks(kernel, blocks_for(threads, block_threads), block_threads, 0, arguments...);
  }

  template <class... Parameters>
  void run_blocks(void (*kernel)(Parameters...), int blocks, int threads, std::size_t shared_bytes,
                  std::type_identity_t<Parameters>... arguments) {
    if (blocks > 0)
      check(launch(kernel, blocks, threads, shared_bytes, stream_.get(), arguments...), "a kernel launch");
  }

 private:
  /// No library call then has a larger batch than all of them are known to take.
  static constexpr std::int64_t most_slots = 16'384;
  /// A transfer goes in pieces of at most this many numbers, if its slots allow.
  static constexpr int longest_packet = 1 << 22;
  /// Moving fewer numbers than this takes less time than waking a thread.
  static constexpr int numbers_for_a_thread = 1 << 14;
  static constexpr int heavy_visits_for_a_thread = 16;

  static std::size_t doubles_for_ints(int count) { return (count + 1) / 2; }

  [[nodiscard]] int fitting(const Shape& shape, std::int64_t tasks) const {
    std::size_t free = 0;
    std::size_t total = 0;
    check(cudaMemGetInfo(&free, &total), "cudaMemGetInfo");
    const auto bytes = static_cast<double>(sizeof(double) * (shape.size + shape.extra));
    const auto groups =
        static_cast<std::int64_t>(options_.memory_share * static_cast<double>(free) / bytes) / shape.stride;
    const std::int64_t most =
        options_.batch > 0 ? std::min<std::int64_t>(options_.batch, most_slots) : most_slots;
    return static_cast<int>(
        std::clamp<std::int64_t>(std::min(tasks, std::max<std::int64_t>(groups, 1) * shape.stride), 1, most));
  }

  void allocate_slots(const Shape& shape, int count) {
    const std::size_t size = std::size_t{1} * blocks_for(count, shape.stride) * shape.stride * shape.size;
    arena_.reset();
    arena_ = device_array<double>(size);
    list_ = device_array<int>(count);
    stream_.zero(arena_.get(), size * sizeof(double));
    focus_ = {arena_.get() + std::ptrdiff_t{shape.negative} * shape.stride,
              shape.size,
              shape.stride,
              list_.get(),
              0,
              shape.shared};
    slots_ = count;
  }

  void wait() {
    stream_.wait();
    claimed_ = 0;
  }

  /// A part of the pinned buffer that no queued copy reads.
  double* claim(std::size_t size) {
    if (claimed_ + size > capacity_) wait();
    if (size > capacity_) {
      capacity_ = 0;
      pinned_.reset();
      packet_.reset();
      pinned_ = pinned_array<double>(2 * size);
      packet_ = device_array<double>(2 * size);
      capacity_ = 2 * size;
    }
    return pinned_.get() + std::exchange(claimed_, claimed_ + size);
  }

  template <class Move>
  void in_pieces(Slots slots, int length, Move move) {
    if (slots.empty()) return;
    focus(slots);
    const int piece = std::max(1, longest_packet / std::max(length, 1));
    for (int first = 0; first < focus_.count; first += piece) {
      Focus part = focus_;
      part.slots += first;
      part.count = std::min(piece, focus_.count - first);
      move(slots.subspan(first, part.count), part);
    }
  }

  template <class Origin>
  void visit(Slots slots, Work work, int length, Visit action, Origin origin) {
    const auto some = [&](std::int64_t first, std::int64_t last, int worker) {
      for (std::int64_t k = first; k < last; ++k) action(slots[k], {origin(k)}, worker);
    };
    if (pool_ == nullptr) return some(0, std::ssize(slots), 0);
    const int piece =
        work == Work::heavy ? heavy_visits_for_a_thread : 1 + numbers_for_a_thread / std::max(length, 1);
    pool_->for_pieces(std::ssize(slots), piece, some);
  }

  GpuOptions options_;
  Stream stream_;
  ThreadPool* pool_;
  DeviceArray<double> arena_;
  int slots_ = 0;
  Focus focus_{};
  /// The slots in focus, on either side; and those from before the narrowing.
  DeviceArray<int> list_;
  std::vector<int> listed_;
  std::vector<int> wide_;
  std::vector<double> flags_;
  /// What crosses the bus, on either side.
  DeviceArray<double> packet_;
  PinnedArray<double> pinned_;
  std::size_t capacity_ = 0;
  std::size_t claimed_ = 0;
  std::vector<int> starts_;
};

}  // namespace siplog::cuda
