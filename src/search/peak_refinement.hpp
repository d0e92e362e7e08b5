#pragma once

// How every search over T climbs from a grid point to a local maximum.
namespace siplog::peak_refinement {

/// Newton's method takes a few passes. The rest are for flat peaks, at which it is only linear.
constexpr int most_passes = 40;
/// What is left of the trust radius after a step that did not rise.
constexpr double shrinkage = 0.2;
/// A peak need only be known to this share of the height that makes it count.
constexpr double accuracy = 0.01;

}  // namespace siplog::peak_refinement
