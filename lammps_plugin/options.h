// The arguments of the fix command.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "host.h"

namespace gmds::plugin {

enum class Sides { kPress, kFixed, kVolume };

struct Options {
  std::string model, device = "cpu";
  std::optional<double> erate;
  int row = 0, column = 0;  // the driven entry of the box
  Sides sides = Sides::kFixed;
  bool free_tilt = false;
  double damp = 10;
  double press = 0;    // in LAMMPS's pressure unit
  double width = 0;    // of a cut sheet's struts
  int itpo_every = 1;  // 0 is off
  int threads = 1;
};

// `words` are those after the style name.
Options parse_options(LAMMPS& lmp, std::span<char*> words);

}  // namespace gmds::plugin
