#pragma once

#include <algorithm>

#include "sqp/spectral_step.hpp"
#include "sqp/stages/exchange_stages.hpp"
#include "sqp/stages/reduced_qp.hpp"

namespace siplog::SIPLOG_TARGET {

/// NT's or HKM's step for one matrix variable and a linear f, in O(m^3): no n by n matrix is formed.
template <class Device>
class ReducedStep final : public SpectralStep<Device> {
  using Base = SpectralStep<Device>;
  using Base::at, Base::blocks, Base::scaling, Base::Pt, Base::D, Base::E, Base::lambda, Base::roots;

 public:
  ReducedStep(const Method& method, SlotLayout& layout)
      : Base(method, layout), features_(take_scaled_features(layout)) {}

  // Z_k = (P'A_k P) ./ sqrt(w), for each feature and for the gradient
  void pose_qp(Device& device) override {
    device.template map<solve_lyapunov_scales>(scaling, lambda, features_.entry_scale, roots);
    device.scale_features({square_of(Pt, blocks[0]),
                           false,
                           {at.tables.linear},
                           features_.entry_scale,
                           features_.Z,
                           features_.height});
    if (at.tables.scalars > 0) {
      device.template map<scale_scalar_slopes>(Offset{at.tables.linear}, features_.entry_scale, features_.Z,
                                               features_.height);
    }
    device.template map<factor_features>(features_, at.qp);
  }

  void write_columns(Device& device, int count) override {
    device.template map<write_reduced_columns>(count, at.qp, at.packet, at.scratch);
  }

  void find_peaks(Device& device) override {
    device.template map<find_reduced_peaks>(at.qp, at.grid, at.packet);
  }

  // dF = P D P' passes through E, which is found last.
  void recover_direction(Device& device) override {
    const Offset dF = E;
    device.template map<expand_reduced_step>(at.qp, features_, D, at.direction);
    this->transform_block(device, blocks[0], dF, square_of(Pt, blocks[0]).transpose(), D);
    device.template map<pack_matrix_step>(dF, at.direction.dx);
    device.template map_to_teams<write_dual_target>(scaling, lambda, D, E, roots);
    this->recover_dual_direction(device);
  }

 private:
  ScaledFeatures features_;
};

}  // namespace siplog::SIPLOG_TARGET
