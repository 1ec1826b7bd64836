// Errors for the user.
#pragma once

#include <sstream>
#include <stdexcept>

namespace gmds {

// Thrown on every rank together. Any other exception may have struck one rank alone.
class SharedError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

template <class... Parts>
std::string written(const Parts&... parts) {
  std::ostringstream message;
  (message << ... << parts);
  return message.str();
}

template <class Error = SharedError, class... Parts>
[[noreturn]] void fail(const Parts&... parts) {
  throw Error(written(parts...));
}

}  // namespace gmds
