// What the `fast` preset's stepper hands from step to step, and what it notes for a gradient.
#pragma once

#include "engine.h"
#include "force_field.h"
#include "model/graph.h"
#include "stepping/step_control.h"

namespace gmds::implicit {

// These two are stored in restart files: append, never reorder.
template <int D>
struct Bead {
  Vec<D> displacement, velocity;
  std::array<Vec<D>, 2> changes;  // of the displacement over the last steps, newest first

  // After a Houbolt step this is d₁ − 2d₂ + d₃. It also holds straight after the bootstrap.
  [[nodiscard]] Vec<D> third_difference(double step) const {
    return (3 * step) * velocity - 4.5 * changes[0] + 1.5 * changes[1];
  }
};

struct Globals : CommonGlobals {
  Watch watch;
  Vec3 gain;  // the last step's change of the box's edges, less that of the step before
};

// The state part of the way through a step.
template <int D>
struct Moment {
  Coordinates<D> point;
  std::vector<Vec<D>> velocity;
  Box<D> box_rate;
};

// One minimisation, a `time` after the box `before`.
template <int D>
struct Solve {
  double time = 0, rate_squared = 0;
  Box<D> before, box_rate, base;
  std::vector<Vec<D>> anchors;
  Coordinates<D> minimum;
};

// A step is one leap, which has one solve, or some sub-steps, which have two each.
template <int D>
struct TapedStep {
  std::vector<Solve<D>> solves{};
  // For a leap with a network: which of its calls that was, what it was made from, and its answer.
  std::int64_t call = 0;
  std::vector<Bead<D>> beads{};
  std::vector<Vec<D>> gates{};
};

template <int D>
using Tape = std::vector<TapedStep<D>>;

// What the network is given of each bead: its first, second and third difference.
template <int D>
void fill_history(const System<D>& system, std::span<const Bead<D>> beads, double step,
                  std::vector<Vec<D>>& history) {
  history.resize(kHistory * beads.size());
  for (std::size_t i = 0; i < beads.size(); ++i) {
    const auto& d = beads[i].changes;
    history[kHistory * i] = d[0];
    history[kHistory * i + 1] = d[0] - d[1];
    history[kHistory * i + 2] = system.mobile_part(i, beads[i].third_difference(step));
  }
}

}  // namespace gmds::implicit
