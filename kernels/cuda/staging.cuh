#pragma once

#include "batch/slot.hpp"

// How each kind of matrix goes to a library and comes back. A square stored by rows is, to the libraries, its
// transpose, so the upper factor R is their lower factor L.
namespace siplog::cuda {

/// Numbers as they lie. Vectors of `length` lie `stride` apart.
struct ReadPlain {
  int at;
  int length;
  int stride;

  SIPLOG_STAGE double operator()(Row row, int /*slot*/, int e) const {
    return row[at + e / length * stride + e % length];
  }
};

/// Writes in the slots where `flag` is set.
struct WritePlain {
  ReadPlain place;
  int flag;

  SIPLOG_STAGE void operator()(Row row, int /*slot*/, int e, double value) const {
    if (row[flag] > 0) row[place.at + e / place.length * place.stride + e % place.length] = value;
  }
};

/// A square, or the identity in place of one that a factorisation must not see.
struct ReadScreened {
  Square square;
  const int* usable;

  SIPLOG_STAGE double operator()(Row row, int slot, int e) const {
    return usable[slot] != 0 ? row[square.at + e] : (e % (square.order + 1) == 0 ? 1 : 0);
  }
};

/// The upper triangle of a product, mirrored so that it is symmetric to the last bit.
struct WriteSymmetric {
  Square square;

  SIPLOG_STAGE void operator()(Row row, int /*slot*/, int e, double value) const {
    const int i = e / square.order;
    const int j = e % square.order;
    if (i <= j) row[square.at + e] = row[square.at + j * square.order + i] = value;
  }
};

/// What a factorisation made of each matrix.
struct Outcome {
  const int* usable;
  const int* info;

  [[nodiscard]] SIPLOG_STAGE bool good(int slot) const { return usable[slot] != 0 && info[slot] == 0; }
};

/// A Cholesky factor without the library's scratch triangle. A failure raises `flag`, and leaves the
/// identity.
struct WriteFactor {
  Square square;
  Outcome outcome;
  int flag;

  SIPLOG_STAGE void operator()(Row row, int slot, int e, double value) const {
    const int i = e / square.order;
    const int j = e % square.order;
    row[square.at + e] = outcome.good(slot) ? (i <= j ? value : 0) : (i == j ? 1 : 0);
    if (e == 0 && !outcome.good(slot)) row[flag] += 1;
  }
};

/// Eigenvalues, and zeros at `zeros` unless that is negative. A failure raises `flag`.
struct WriteEigenvalues {
  int at;
  int zeros;
  Outcome outcome;
  int flag;

  SIPLOG_STAGE void operator()(Row row, int slot, int e, double value) const {
    row[at + e] = value;
    if (zeros >= 0) row[zeros + e] = 0;
    if (e == 0 && !outcome.good(slot)) row[flag] += 1;
  }
};

/// The features and then the gradient, as the symmetric matrices whose packed gradients they are.
struct ReadFeatures {
  int features;
  int count;
  int gradient;
  int m;

  SIPLOG_STAGE double operator()(Row row, int /*slot*/, int e) const {
    const int k = e / (m * m);
    const int i = e / m % m;
    const int j = e % m;
    const int at = k < count ? features + k * triangle(m) : gradient;
    return (i == j ? 1 : 0.5) * row[at + (i < j ? packed(i, j, m) : packed(j, i, m))];
  }
};

/// Packs and scales the products P'A_k P, of which entry (i, j) arrives at (j count + k) m + i.
struct WriteScaledFeatures {
  int at;
  int scale;
  int m;
  int count;
  int height;

  SIPLOG_STAGE void operator()(Row row, int /*slot*/, int e, double value) const {
    const int i = e % m;
    const int j = e / m / count;
    if (i <= j) row[at + e / m % count * height + packed(i, j, m)] = value * row[scale + packed(i, j, m)];
  }
};

/// B + diag(added), from its packed upper triangle.
struct ReadHessian {
  int B;
  int added;
  int n;
  const int* usable;

  SIPLOG_STAGE double operator()(Row row, int slot, int e) const {
    const int i = e / n;
    const int j = e % n;
    if (usable[slot] == 0 || i > j) return i == j ? 1 : 0;
    return row[B + packed(i, j, n)] + (i == j ? row[added + i] : 0);
  }
};

/// Sets a flag to whether the factorisation failed.
struct WriteFailure {
  Outcome outcome;
  int flag;

  SIPLOG_STAGE void operator()(Row row, int slot, int /*e*/, double /*value*/) const {
    row[flag] = outcome.good(slot) ? 0 : 1;
  }
};

}  // namespace siplog::cuda
