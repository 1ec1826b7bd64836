// A model file is a zip archive. This tells one from anything else before libtorch opens it.
#pragma once

#include <string>

namespace gmds {

inline constexpr const char* kMetadataRecord = "extra/gmds.json";

// Returns the file's bytes, or throws with what the file is instead.
std::string read_model_archive(const std::string& path);

}  // namespace gmds
