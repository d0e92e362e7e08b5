#pragma once

#include "model/atom_tree.hpp"
#include "model/bounds.hpp"

namespace siplog {

/// What is proved of a function wherever the constraints hold. An affine one is both convex and concave.
struct Behaviour {
  Bounds range{};
  bool convex = false;
  bool concave = false;
};

/// The behaviour of each sum, by the rules of disciplined convex programming.
std::vector<Behaviour> behaviour_of(const AtomTree<Bounds>& tree, std::span<const Bounds> variables);

}  // namespace siplog
