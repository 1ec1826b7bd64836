// The `fast` preset's coarse step: an anchor from the history and the network, then Newton-CG.
// simulator/implicit.py is its differentiable twin.
#pragma once

#include <memory>

#include "model/model.h"
#include "stepping/stepper.h"

namespace gmds {

// `model` may be null, and otherwise outlives the stepper.
template <int D>
std::unique_ptr<Stepper<D>> make_implicit_stepper(Model* model);

}  // namespace gmds
