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
  double driven_axis = -1, damp = 0, press = 0;
  double bead_width = 0;
  double force_field = 0;  // a checksum

  bool operator==(const Conditions&) const = default;
};

struct Progress {
  std::array<double, 2> first_box{};  // LAMMPS's x and y edges at the first run
  std::array<double, 2> strain{};     // along LAMMPS's x and y
  StepReport last_step;
  Conditions conditions;
  std::vector<double> globals;  // of the core's State; empty before the first run
};

void write_progress(const Progress& progress, std::FILE* file);
// Throws for a newer format.
Progress read_progress(const char* bytes);

}  // namespace gmds::plugin
