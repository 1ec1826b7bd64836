// Opening libgmds, and with it libtorch, which is too slow to load for every LAMMPS run.
#pragma once

#include <memory>

#include "engine.h"
#include "options.h"
#include "ranks.h"

namespace gmds::plugin {

// Collective. `communicator` outlives the engine.
std::unique_ptr<Engine> load_engine(const Options& options, int dimension, const Ranks& ranks,
                                    Communicator& communicator);

}  // namespace gmds::plugin
