#pragma once

#include "cuda/module.hpp"

// What the module's sources give to its entry point. The loop is compiled once for each mapping.

namespace siplog::cuda {

namespace threads {
std::unique_ptr<Engine> make_engine(const Model& model, const Method& method, const GpuOptions& options,
                                    std::int64_t tasks);
std::unique_ptr<Engine> make_cone_engine(const ConeProgram& program, const Method& method,
                                         const GpuOptions& options, std::int64_t tasks);
Probe probe(const Model& model, const Method& method, int card);
}  // namespace threads

namespace warps {
std::unique_ptr<Engine> make_engine(const Model& model, const Method& method, const GpuOptions& options,
                                    std::int64_t tasks);
Probe probe(const Model& model, const Method& method, int card);
}  // namespace warps

}  // namespace siplog::cuda
