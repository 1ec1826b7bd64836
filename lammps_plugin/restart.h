// The part of the fix's state that belongs to no atom, and its form in restart files.
#pragma once

#include <array>
#include <cstdio>
#include <vector>

#include "engine.h"
#include "host.h"

namespace gmds::plugin {

// What a history of steps depends on, besides the timestep and the rate, which the core watches.
struct Conditions {
  double driven = -1;  // the box's entry in Voigt order, or −1 for none
  double damp = 0, press = 0;
  double bead_width = 0;
  double force_field = 0;  // a checksum, with the supports
  double sides = 0, free_tilt = 0;
  Vec3 periodic{1, 1, 0};

  bool operator==(const Conditions&) const = default;
};

struct Progress {
  Box<3> first_cell = Box<3>::identity();  // at the first run
  Box<3> flips = Box<3>::identity();       // as in HostBox
  StepReport last_step;
  Conditions conditions;
  std::vector<double> globals;      // of the core's State; empty before the first run
  bool atoms_are_mirrored = false;  // format 1 put the driven axis first in each atom's state
};

void write_progress(const Progress& progress, std::FILE* file);
// Throws for a newer format.
Progress read_progress(const char* bytes);

}  // namespace gmds::plugin
