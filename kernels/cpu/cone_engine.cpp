// Compiled once for each instruction set, as namespace SIPLOG_TARGET.
#include "cone/cone_method.hpp"

namespace siplog::SIPLOG_TARGET {

std::unique_ptr<Engine> make_cone_engine(const ConeProgram& program, const Method& method) {
  return std::make_unique<cone::ConeMethod>(program, method);
}

}  // namespace siplog::SIPLOG_TARGET
