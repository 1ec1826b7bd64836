// Where the plugin is installed. Its libraries and the shipped models lie side by side.
#pragma once

#include <dlfcn.h>

#include <filesystem>

namespace gmds::plugin {

inline std::filesystem::path own_folder() {
  Dl_info library{};
  dladdr(reinterpret_cast<void*>(&own_folder), &library);
  return std::filesystem::absolute(library.dli_fname).parent_path();
}

}  // namespace gmds::plugin
