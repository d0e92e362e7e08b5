#pragma once

#include "exchange/polynomial_search.hpp"
#include "solver/course.hpp"
#include "solver/engine.hpp"
#include "solver/start.hpp"
#include "solver/stopping_test.hpp"

namespace siplog {

/// Scratch space for one host thread.
struct Workbench {
  Workbench(const Model& model, const Plan& plan) : search(plan), test(model) {}

  Starter starter;
  PolynomialSearch search;
  StoppingTest test;
};

/// The host's side of one slot: the instance in it, from its start to its result.
class Seat {
 public:
  Seat(const Model& model, const Method& method, const Plan& plan, Strided slot);

  /// Takes tasks until one can start, and writes its record. Those with bad data, or data
  /// that do not suit the loop, get their results at once.
  void load(Job& job, Workbench& bench);
  /// Writes what the device needs to know for the next iteration.
  void write_control();

  void begin_exchange(Workbench& bench);
  /// Lists the next points that wait for their columns, and returns how many.
  int request_columns();
  void take_columns();
  void solve_qp();
  void take_peaks();
  void end_exchange();

  /// Judges the iteration. True if it has to be concluded, for which x and V are needed.
  bool review();
  /// Confirms and stores the result. If there is a peak that the grid misses, it is pinned and the instance
  /// stays.
  void conclude(Job& job, Workbench& bench);

  [[nodiscard]] bool occupied() const { return task_ != nullptr; }
  [[nodiscard]] bool exchanging() const { return exchanging_; }
  [[nodiscard]] int support_size() const { return set_.support().size(); }
  [[nodiscard]] int pin_count() const { return pins_.size(); }

 private:
  /// False if the instance stays.
  bool judge(Workbench& bench, Result& result);
  /// Puts these pins before the older ones.
  void pin(Points all);
  void pin_violations(std::span<const FeasibilityTest::Peak> found);
  void pin_support();
  void store_answer(Result& result);
  void write_step();

  const Method* method_;
  const Plan* plan_;
  Strided slot_;
  Instance instance_;
  Course course_;
  IndexSet set_;
  Points pins_;
  const Task* task_ = nullptr;
  Course::Verdict verdict_ = Course::Verdict::go_on;
  /// The instance is new, or has new pins, so the device must evaluate it.
  bool fresh_ = false;
  int qps_ = 0;
  /// How often the confirmation over T has found a peak.
  int confirmations_ = 0;
  bool exchanging_ = false;
  bool contradicted_ = false;
};

}  // namespace siplog
