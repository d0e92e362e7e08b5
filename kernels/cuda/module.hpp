#pragma once

#include <memory>

#include "device/engine.hpp"
#include "device/primitives.hpp"
#include "model/model.hpp"
#include "sqp/method.hpp"
#include "support/thread_pool.hpp"

// The CUDA back end is a module, loaded on demand: linking its libraries would slow every start.
namespace siplog {

struct ConeProgram;

struct GpuOptions {
  int card = 0;
  /// For the host's work on the slots. All engines share it.
  ThreadPool* pool = nullptr;
  /// The most slots, or 0.
  int batch = 0;
  /// The share of the card's free memory that this engine may take.
  double memory_share = 0.25;
};

struct Card {
  std::string description;
  /// Why the module cannot run on it, or nothing.
  std::string unusable;
};

/// What the module exports, as `siplog_cuda_module`. Its functions throw Error.
struct GpuModule {
  const char* version;
  std::vector<Card> (*cards)();
  /// An engine sets the current device of the thread that makes it, which must also run and destroy it.
  std::unique_ptr<Engine> (*make_engine)(const Model&, const Method&, const GpuOptions&, std::int64_t tasks);
  std::unique_ptr<Engine> (*make_cone_engine)(const ConeProgram&, const Method&, const GpuOptions&,
                                              std::int64_t tasks);
  Probe (*probe)(const Model&, const Method&, int card);
};

}  // namespace siplog
