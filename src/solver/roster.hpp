#pragma once

#include <vector>

#include "solver/engine.hpp"

namespace siplog {

class Seat;
struct Workbench;

/// The host's side of a batch. It moves small data between the seats and the device, for whole lists of
/// slots at a time, and gives the slots of finished instances to waiting ones.
class Roster {
 public:
  Roster(const Model& model, const Method& method, const Plan& plan, Port& port);
  Roster(const Roster&) = delete;
  Roster& operator=(const Roster&) = delete;
  Roster(Roster&&) = delete;
  Roster& operator=(Roster&&) = delete;
  ~Roster();

  /// Fills the free slots. False when there is nothing left to do.
  bool refill(Job& job);

  void begin_exchange();
  [[nodiscard]] bool exchanging() const { return !open_.empty(); }
  /// Sends the next points that need columns, and returns the most that any slot asked for.
  int request_columns();
  void take_columns(int count);
  void solve_qps();
  void take_peaks();
  void end_exchange();

  /// Reviews the iteration, and stores the results of the instances that are done.
  void retire(Job& job);

 private:
  template <class Visit>
  void for_each(const std::vector<int>& slots, Visit visit);
  template <class Measure>
  int most(const std::vector<int>& slots, Measure measure);

  const Plan& plan_;
  Port& port_;
  std::vector<Seat> seats_;
  std::vector<Workbench> benches_;
  /// The slots that are occupied; still exchanging; last told so; and picked for the step at hand.
  std::vector<int> active_;
  std::vector<int> open_;
  std::vector<int> told_;
  std::vector<int> picked_;
  bool announced_ = false;
};

}  // namespace siplog
