// How one coarse step is divided up: the decisions alone.
//
// A step is first taken whole. It stands if its estimated error is small and the state is stable.
// Otherwise it is taken again in sub-steps that are as short as the error and the fastest growing
// mode demand. While the state is unstable they feel thermal noise, without which a perfect lattice
// would stay on its saddle for ever.
#pragma once

#include <cstdint>

namespace gmds {

// The motion within one coarse step. An attempt starts from the point last kept, and returns its
// estimated error in mean bond lengths, or infinity if it found no end.
class Motion {
 public:
  virtual ~Motion() = default;

  // Attempts the whole step from the history.
  virtual double leap() = 0;
  // Attempts a sub-step. `noise` picks the thermal kicks, and 0 is none.
  virtual double substep(double length, std::uint64_t noise) = 0;
  // Keeps the end of the last attempt.
  virtual void keep() = 0;
  // Keeps the start of the coarse step instead.
  virtual void rewind() = 0;
  // Whether a mode grows faster than `rate` at the end of the last attempt, after the whole motion
  // since the start of the coarse step has been repeated `repeats` more times.
  virtual bool grows(double rate, double repeats) = 0;
};

// What the control remembers between steps. It is stored in restart files: append, never reorder.
struct Watch {
  double cleared_steps = 0;    // the history is known to be stable up to this step
  double branched = 0;         // 1 once the network has left an unstable state
  double growing_substep = 0;  // the next sub-step's length while unstable, and otherwise 0
};

struct StepPlan {
  double length = 0;
  double swing_time = 0;  // as in System
  std::int64_t steps_before = 0;
};

struct StepOutcome {
  bool converged = false;
  int attempts = 0;
  bool branched = false;  // for the first time
};

// Leaves the end of the step kept in `motion`.
StepOutcome control_step(Motion& motion, const StepPlan& plan, Watch& watch);

}  // namespace gmds
