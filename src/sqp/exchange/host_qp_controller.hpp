#pragma once

#include "sqp/exchange/exchange_controller.hpp"
#include "sqp/exchange/index_set.hpp"

namespace siplog {

/// The controller for any problem. It takes the points' columns from the device, and solves the QPs itself.
class HostQpController final : public QpController {
 public:
  HostQpController(const SlotLayout& slot_layout, SlotMemory& slot_memory);

  void begin(Slots slots) override;
  int request_columns() override;
  void take_columns(int count) override;
  void solve_qps() override;
  void take_peaks() override;
  /// Drops the points without multipliers, and sends the others.
  void end(Slots slots) override;
  void forget(int slot, const double* row_norms) override;
  [[nodiscard]] Points support(int slot) const override { return sets_[slot].support(); }

 private:
  [[nodiscard]] int requests(int slot) const;

  std::vector<IndexSet> sets_;
  /// The device knows which slots take part in this round.
  bool announced_ = false;
};

}  // namespace siplog
