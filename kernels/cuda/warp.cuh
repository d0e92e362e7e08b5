#pragma once

namespace siplog::cuda {

constexpr int warp = 32;

}  // namespace siplog::cuda
