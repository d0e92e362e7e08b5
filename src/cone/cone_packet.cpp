#include "cone/cone_packet.hpp"

namespace siplog {

ConePacket::ConePacket(const ConeTables& program) {
  const auto take = [this](std::ptrdiff_t count) {
    return std::exchange(end, end + static_cast<int>(count));
  };
  parameters = take(program.parameters);
  for (int* one : {&verdict, &reported, &f, &residual, &miss, &barrier, &step, &iterations, &objective, &gap,
                   &violation, &goal})
    *one = take(1);
  x = take(program.stated_variables);
  z = take(program.equalities);
  y = take(std::ssize(program.inequalities));
  V = end;
  for (const ConeTables::Block& block : program.blocks) take(block.diagonal >= 0 ? triangle(block.order) : 0);
  sets = end;
  for (const IndexedSet& set : program.sets) end = SetAnswer(set, end).end;
  ray = take(program.stated_variables);
  for (int* one : {&resumed, &undefined, &refuted}) *one = take(1);
  pins = end;
  for (const IndexedSet& set : program.sets) take(size_of_pins(set));
}

}  // namespace siplog
