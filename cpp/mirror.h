// Swapping x and y. A planar model takes x for the driven axis, so for y it gets the mirror image.
#pragma once

#include <utility>

#include "engine.h"

namespace gmds {

inline void mirror(Vec3& vector) { std::swap(vector[kX], vector[kY]); }

inline void mirror(Loading<3>& loading) {
  mirror(loading.cell.stretch);
  mirror(loading.free.stretch);
  loading.row = loading.column = 1 - loading.row;
}

inline void mirror(Topology& topology) {
  for (Vec3& position : topology.positions) mirror(position);
  for (TermList& list : topology.lists) {
    for (Link<3>& link : list.links) mirror(link.reference);
  }
}

// Either part may be empty.
inline void mirror(State state) {
  for (std::size_t at = 0; at < state.beads.size(); at += 2)
    std::swap(state.beads[at], state.beads[at + 1]);
  if (state.globals.empty()) return;
  auto& globals = *reinterpret_cast<CommonGlobals*>(state.globals.data());
  mirror(globals.strain.stretch);
  mirror(globals.rate.stretch);
}

}  // namespace gmds
