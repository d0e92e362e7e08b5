#pragma once

#include "algebra/strided.hpp"
#include "cone/cone_packet.hpp"
#include "cone/cone_program.hpp"
#include "device/engine.hpp"

namespace siplog {

/// Turns the answer in a packet into a result, once the host has proved that it holds over the sets.
class AnswerReader {
 public:
  AnswerReader(const ConeProgram& program, const ConePacket& packet, double tol);

  /// False if the proof of an optimum fails. Then `refutation` gets the packet's part from `resumed` on.
  bool conclude(const Task& task, ConeVerdict verdict, Strided slot, std::vector<double>& refutation);

 private:
  bool take_optimum(const Task& task, Strided slot, std::vector<double>& refutation);
  void take_ray(const Task& task, Strided slot);
  void describe_sets(Strided slot);
  void write_refutation(const IndexProof::Outcome& outcome, std::vector<double>& refutation) const;
  void read_multipliers(Strided slot, Result& result) const;
  void list_points(const IndexedSet& set, const SetAnswer& at, Strided slot, Result& result) const;

  const ConeProgram& program_;
  const ConePacket& packet_;
  double tol_;
  std::optional<IndexProof> proof_;
};

}  // namespace siplog
