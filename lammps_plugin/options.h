// The arguments of the fix command.
#pragma once

#include <span>
#include <string>

#include "host.h"

namespace gmds::plugin {

struct Options {
  std::string model, device = "cpu";
  double erate = 0, damp = 10;
  double press = 0;  // in LAMMPS's pressure unit
  Axes axes;
  int itpo_every = 1;  // 0 is off
  int threads = 1;
};

// `words` are those after the style name.
Options parse_options(LAMMPS& lmp, std::span<char*> words);

}  // namespace gmds::plugin
