#pragma once

#include <array>
#include <cstdint>
#include <functional>

#include "sqp/exchange/exchange_controller.hpp"

namespace siplog {

/// The controller for QPs that are a stage. It does no algebra: in each round it reads one packet of
/// proposals for a slot, and writes one of decisions. There is one inequality, with one index.
class DeviceQpController final : public QpController {
 public:
  /// Runs the QP's stage, for at most this many requests in a slot.
  using Stage = std::function<void(int requests, bool first_round)>;

  DeviceQpController(const SlotLayout& slot_layout, SlotMemory& slot_memory, Stage stage);

  void begin(Slots slots) override;
  int request_columns() override;
  void take_columns(int /*count*/) override {}
  void solve_qps() override;
  void take_peaks() override;
  void end(Slots slots) override { memory.focus(slots); }
  void forget(int slot, const double* row_norms) override;
  [[nodiscard]] Points support(int slot) const override;

 private:
  using Places = std::uint32_t;
  static constexpr int most_places = 32;

  struct PlacedIndexSet {
    /// The places in the set, and those whose columns the device has yet to form.
    Places members = 0;
    Places joining = 0;
    std::array<double, most_places> t{};
  };

  void decide(int slot, Strided proposals);

  Stage stage_;
  std::vector<PlacedIndexSet> sets_;
  Places equalities_;
  /// In this round: the most requests of any slot, or -1 before they are sent.
  int requests_ = -1;
  bool first_round_ = true;
};

}  // namespace siplog
