#pragma once

// A thread that has its instances to itself. algebra/team.hpp says what these members mean.

namespace siplog::SIPLOG_TARGET {

class TeamMembers {
 public:
  static constexpr bool may_be_several = false;

  SIPLOG_STAGE static constexpr int size() { return 1; }
  SIPLOG_STAGE static constexpr int rank() { return 0; }
  SIPLOG_STAGE static void sync() {}
  SIPLOG_STAGE static Real of_member(Real value, int /*rank*/) { return value; }
  SIPLOG_STAGE static Row work_space(int /*first*/, int /*count*/, Row otherwise) { return otherwise; }

  template <class Action>
  SIPLOG_INLINED_STAGE static void separately(Action action) {
    action();
  }
};

}  // namespace siplog::SIPLOG_TARGET
