#pragma once

#include <stdexcept>

namespace siplog {

/// Bad input or usage, or output that cannot be written. The message is one line that names the place
/// and the cause. What happens to a well-formed instance is a Status, never an Error.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Thrown by a run whose Settings::interrupted returned true.
class Interrupted : public std::runtime_error {
 public:
  Interrupted() : std::runtime_error("interrupted") {}
};

}  // namespace siplog
