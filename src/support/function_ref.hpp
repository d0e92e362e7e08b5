#pragma once

#include <utility>

namespace siplog {

template <class Signature>
class FunctionRef;

/// A callable that is only borrowed, so that passing one never allocates. It stands in for C++26's.
template <class Returned, class... Parameters>
class FunctionRef<Returned(Parameters...)> {
 public:
  template <class Callable>
  // NOLINTNEXTLINE(google-explicit-constructor): a lambda is passed in its place.
  FunctionRef(const Callable& callable)
      : callable_(&callable), call_([](const void* own, Parameters... arguments) -> Returned {
          return (*static_cast<const Callable*>(own))(std::forward<Parameters>(arguments)...);
        }) {}

  Returned operator()(Parameters... arguments) const { return call_(callable_, arguments...); }

 private:
  const void* callable_;
  Returned (*call_)(const void*, Parameters...);
};

}  // namespace siplog
