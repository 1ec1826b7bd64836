// A model file is data: its stored code may compute with tensors, and do nothing else.
#pragma once

#include <string>

namespace gmds {

// Why the archive must not be loaded, as the rest of a sentence about the file; empty if it may be.
// Reads the code as text, because libtorch runs parts of it while loading. Throws if the archive
// is damaged.
std::string stored_code_objection(const std::string& bytes);

}  // namespace gmds
