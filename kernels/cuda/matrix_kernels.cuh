#pragma once

#include "cuda/stage_kernels.cuh"
#include "device/primitives.hpp"

// What has to be done around the libraries' calls, on slots that are not interleaved. A square stored by rows
// is, to the libraries, its transpose, so the upper factor R is their lower factor L.
namespace siplog::SIPLOG_TARGET {

/// Calls work(slot's numbers, k, lane) with a warp for slot k.
template <class Work>
__global__ void warp_kernel(Focus focus, Work work) {
  const std::ptrdiff_t k = thread_number() / warp;
  if (k < focus.count) work(slot_in(focus, k), k, static_cast<int>(threadIdx.x % warp));
}

/// The same with work(slot's numbers, team), for work that needs shared memory.
template <class Work>
__global__ void team_work_kernel(Focus focus, Work work) {
  with_team(focus, work);
}

/// Calls work(slot's numbers, row, lane) with a warp for each of `rows` rows of each slot.
template <class Work>
__global__ void warp_rows_kernel(Focus focus, int rows, Work work) {
  const std::ptrdiff_t k = thread_number() / warp;
  if (k < std::ptrdiff_t{focus.count} * rows)
    work(slot_in(focus, k / rows), static_cast<int>(k % rows), static_cast<int>(threadIdx.x % warp));
}

struct Operands {
  int at[3];
};

/// An array of pointers for each operand, one after another.
template <class Pointer>
__global__ void pointers_kernel(Focus focus, Operands operands, Pointer* pointers) {
  const std::ptrdiff_t k = thread_number();
  for (int c = 0; c < 3 && k < focus.count; ++c)
    pointers[c * focus.count + k] = slot_in(focus, k) + operands.at[c];
}

/// Puts the identity in place of a square that a factorisation must not see, and notes that.
template <class Flag>
__global__ void screen_kernel(Focus focus, Range numbers, Square matrix, Flag* usable) {
  with_team(focus, [&](Row row, const Team& team) {
    const bool finite =
        is_finite(team.sum_of(numbers.count(), [&](int e) { return square(row[numbers.first + e]); }));
    team.alone([&] { usable[blockIdx.x] = finite ? 1 : 0; });
    if (!finite)
      team.for_square(matrix.order, [&](int i, int j, int e) { row[matrix.at + e] = i == j ? 1 : 0; });
  });
}

/// What a factorisation made of each matrix.
struct Outcome {
  const int* usable;
  const int* info;

  [[nodiscard]] SIPLOG_STAGE bool good(std::ptrdiff_t k) const { return usable[k] != 0 && info[k] == 0; }
};

/// Makes a product symmetric to the last bit.
struct CopyUpperTriangle {
  Square square;

  SIPLOG_STAGE void operator()(double* slot, std::ptrdiff_t /*k*/, int lane) const {
    const int m = square.order;
    for (int j = lane; j < m; j += warp) {
      const double* from = slot + square.at + j * m;
      for (int i = j + 1; i < m; ++i) slot[square.at + i * m + j] = from[i];
    }
  }
};

/// Clears the library's scratch triangle. A failure raises `flag`, and leaves the identity.
struct FinishFactor {
  Square square;
  Outcome outcome;
  int flag;

  SIPLOG_STAGE void operator()(double* slot, std::ptrdiff_t k, int lane) const {
    const int m = square.order;
    const bool good = outcome.good(k);
    for (int j = lane; j < m; j += warp) {
      for (int i = good ? j + 1 : 0; i < m; ++i) slot[square.at + i * m + j] = i == j ? 1 : 0;
    }
    if (lane == 0 && !good) slot[flag] += 1;
  }
};

/// The eigensolvers take only matrices that follow each other.
template <bool into_slot>
struct CopyNumbers {
  int at;
  int count;
  double* packed;

  SIPLOG_STAGE void operator()(double* slot, std::ptrdiff_t k, int lane) const {
    double* own = packed + k * count;
    for (int e = lane; e < count; e += warp)
      (into_slot ? slot[at + e] : own[e]) = into_slot ? own[e] : slot[at + e];
  }
};

/// Takes the eigenvalues, and writes zeros at `zeros` unless that is negative. A failure raises `flag`.
struct FinishEigenvalues {
  CopyNumbers<true> eigenvalues;
  int zeros;
  Outcome outcome;
  int flag;

  SIPLOG_STAGE void operator()(double* slot, std::ptrdiff_t k, int lane) const {
    eigenvalues(slot, k, lane);
    for (int e = lane; e < eigenvalues.count && zeros >= 0; e += warp) slot[zeros + e] = 0;
    if (lane == 0 && !outcome.good(k)) slot[flag] += 1;
  }
};

/// The symmetric matrices whose packed gradients the features are, and then that of `gradient`. The features'
/// change only with the instance.
struct CopyFeaturesToSquares {
  int features;
  int stride;
  int count;
  int gradient;
  int fresh;
  Square first;

  SIPLOG_STAGE void operator()(double* slot, const Team& team) const {
    const int m = first.order;
    for (int f = slot[fresh] > 0 ? 0 : count; f <= count; ++f) {
      const double* from = slot + (f < count ? features + f * stride : gradient);
      double* to = slot + first.at + f * m * m;
      // One triangle is written by columns, which only shared memory does not mind.
      double* own = team.work_space(0, m * m, to);
      team.for_upper(
          m, [=](int i, int j, int e) { own[i * m + j] = own[j * m + i] = (i == j ? 1 : 0.5) * from[e]; });
      if (own != to) team.copy(own, m * m, to);
    }
  }
};

/// Z_k = (P'A_k P) .* entry_scale, packed. Row i of product k starts at (i count + k) m.
struct WeighProducts {
  int products;
  int count;
  FeatureScaling job;

  SIPLOG_STAGE void operator()(double* slot, std::ptrdiff_t /*k*/, int lane) const {
    const int m = job.basis.order;
    for (int i = 0; i < m; ++i) {
      for (int j = i + lane; j < m; j += warp) {
        const double scale = slot[job.entry_scale + packed(i, j, m)];
        const double* from = slot + products + i * count * m + j;
        double* to = slot + job.Z + packed(i, j, m);
        for (int f = 0; f < count; ++f) to[f * job.height] = scale * from[f * m];
      }
    }
  }
};

/// B + diag(added), from its packed upper triangle.
struct CopyHessianToSquare {
  Hessian hessian;
  Square square;

  /// A warp takes every so many rows.
  static constexpr int parts = 8;

  SIPLOG_STAGE void operator()(double* slot, int part, int lane) const {
    const int n = square.order;
    for (int i = part; i < n; i += parts) {
      const double* from = slot + hessian.B + packed(i, 0, n);
      for (int j = i + lane; j < n; j += warp)
        slot[square.at + i * n + j] = from[j] + (i == j ? slot[hessian.added + i] : 0);
    }
  }
};

struct NoteFailure {
  Outcome outcome;
  int flag;

  SIPLOG_STAGE void operator()(double* slot, std::ptrdiff_t k, int lane) const {
    if (lane == 0) slot[flag] = outcome.good(k) ? 0 : 1;
  }
};

struct CopyVector {
  int from;
  int to;
  int count;

  SIPLOG_STAGE void operator()(double* slot, std::ptrdiff_t /*k*/, int lane) const {
    for (int e = lane; e < count; e += warp) slot[to + e] = slot[from + e];
  }
};

}  // namespace siplog::SIPLOG_TARGET
