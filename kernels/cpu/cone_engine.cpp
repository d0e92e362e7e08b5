// Compiled once for each instruction set, as namespace SIPLOG_TARGET.

#include "cone/cone_engine.hpp"

#include "cone/cone_method.hpp"
#include "cpu/tile.hpp"

namespace siplog::SIPLOG_TARGET {
namespace {

class ConeTile final : public ConeDevice {
 public:
  ConeTile(const ConeTables& program, const ConeRule& rule)
      : packet_(program),
        tile_(checked_slot_size(cone::ConeMethod::slot_size(program, packet_))),
        arena_(tile_.row(0)),
        method_(program, packet_, rule, arena_) {}

  SlotMemory& memory() override { return tile_; }

  void iterate(int iteration, bool along_ray) override { method_.iterate(iteration, along_ray); }

 private:
  ConePacket packet_;
  Tile tile_;
  Arena arena_;
  cone::ConeMethod method_;
};

}  // namespace

std::unique_ptr<Engine> make_cone_engine(const ConeProgram& program, const Method& method) {
  return cone_engine_on(std::make_unique<ConeTile>(program, cone_rule_of(method)), program, method);
}

}  // namespace siplog::SIPLOG_TARGET
