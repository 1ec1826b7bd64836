// Errors for the user.
#pragma once

#include <sstream>
#include <stdexcept>

namespace gmds {

template <class... Parts>
[[noreturn]] void fail(const Parts&... parts) {
  std::ostringstream message;
  (message << ... << parts);
  throw std::runtime_error(message.str());
}

}  // namespace gmds
