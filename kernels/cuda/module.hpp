#pragma once

#include <memory>

#include "batch/engine.hpp"
#include "batch/primitives.hpp"
#include "method/method.hpp"
#include "model/model.hpp"

// The CUDA back end is a module, loaded on demand: linking its libraries would slow every start.
namespace siplog {

struct GpuOptions {
  int card = 0;
  int host_threads = 1;
  /// The most slots, or 0.
  int batch = 0;
  /// The share of the free memory that one engine may take.
  double memory_share = 0.4;
};

/// What the module exports, as `siplog_cuda_module`. Its functions throw Error.
struct GpuModule {
  const char* version;
  /// A description of each card.
  std::vector<std::string> (*cards)();
  std::unique_ptr<Engine> (*make_engine)(const Model&, const Method&, const GpuOptions&, std::int64_t tasks);
  Probe (*probe)(const Model&, const Method&, int card);
};

}  // namespace siplog
