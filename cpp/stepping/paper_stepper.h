// The `paper` preset's coarse step: molecular dynamics until there is a history, and from then on
// the network, the damped piston and Adam ITPO. paper/stepper.py is its differentiable twin.
#pragma once

#include <memory>

#include "model/model.h"
#include "stepping/stepper.h"

namespace gmds {

// `model` outlives the stepper.
std::unique_ptr<Stepper<2>> make_paper_stepper(Model& model);

}  // namespace gmds
