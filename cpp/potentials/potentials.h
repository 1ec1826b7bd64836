// The interactions that ITPO knows. Each has a plain PyTorch twin in physics/potentials.py.
#pragma once

#include <memory>

#include "potentials/potential.h"

namespace gmds {

std::unique_ptr<Potential> harmonic_bonds(std::span<const Bond> bonds);
std::unique_ptr<Potential> harmonic_angles(std::span<const Angle> angles);
std::unique_ptr<Potential> lennard_jones(std::span<const Pair> pairs);

}  // namespace gmds
