#pragma once

#include <memory>

#include "sqp/dense_step.hpp"
#include "sqp/reduced_step.hpp"
#include "sqp/triangular_step.hpp"

namespace siplog::SIPLOG_TARGET {

template <class Device>
std::unique_ptr<Step<Device>> make_step(const Method& method, SlotLayout& layout) {
  switch (method.step) {
    case StepKind::triangular: return std::make_unique<TriangularStep<Device>>(method, layout);
    case StepKind::reduced: return std::make_unique<ReducedStep<Device>>(method, layout);
    default: return std::make_unique<DenseStep<Device>>(method, layout);
  }
}

}  // namespace siplog::SIPLOG_TARGET
