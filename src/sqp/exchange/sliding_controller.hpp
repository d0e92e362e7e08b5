#pragma once

#include <cstdint>

#include "sqp/exchange/exchange_controller.hpp"

namespace siplog {

/// The controller for points that slide on the device. It decides which places hold a point, and is asked
/// only when the device proposes that one should join or leave.
class SlidingController final : public ExchangeController {
 public:
  SlidingController(const SlotLayout& slot_layout, SlotMemory& slot_memory);

  /// At the start of an iteration.
  void begin(Slots slots);
  /// Reads the proposals of these slots, and writes a decision for each that has one. Returns those, in a
  /// list that may be the next call's argument.
  Slots decide(Slots slots);
  void forget(int slot, const double* row_norms) override;
  [[nodiscard]] Points support(int slot) const override;

 private:
  struct Members {
    std::uint32_t places = 0;
    bool has_begun = false;
    /// The place that the proposed peak gets, or -1; and where that is.
    int joining = -1;
    int row = 0;
    double t = 0;
  };

  /// For the proposed peak; or -1.
  [[nodiscard]] int free_place(const Members& members) const;

  std::vector<Members> members_;
  std::vector<int> asking_;
  std::vector<char> asks_;
};

}  // namespace siplog
