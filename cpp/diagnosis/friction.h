// What the strain rate does to Poisson's ratio, by letting the network settle at its last strain.
#pragma once

#include "engine.h"
#include "system.h"

namespace gmds {

// Where a run that lasted for `duration` would end if it went on without straining. Collective.
template <int D>
Coordinates<D> settled(System<D>& system, Coordinates<D> point, const Box<D>& free, double load,
                       double damp, double duration);

// Given the `shift` of Poisson's ratio that settling makes.
FrictionEffect judge_friction(double shift, double swing_time, double damp, double duration,
                              double rate);

}  // namespace gmds
