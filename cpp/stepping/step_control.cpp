#include "stepping/step_control.h"

#include <utility>

#include "dynamics/noise.h"
#include "stepping/implicit_scheme.h"

namespace gmds {
namespace {

constexpr double kLargestError = 3e-3;  // in mean bond lengths
// Growth rates, times the time since the history began. Noise takes about seven e-foldings to show.
constexpr double kHarmlessGrowth = 2, kDecisiveGrowth = 6;
constexpr double kResolvedGrowth = 1;  // per sub-step
// The lowest eigenvalue is concave along a straight path, so one test clears all steps up to it.
constexpr std::array kStepsAhead{9, 2, 0};
constexpr double kShortestSubstep = 0.02;  // in swing times
constexpr int kFewestHalvings = 8, kMostHalvings = 50, kMostAttempts = 30'000, kMostJumps = 100;

class Control {
 public:
  Control(Motion& motion, const StepPlan& plan, Watch& watch)
      : motion_(&motion), plan_(plan), watch_(&watch) {}

  StepOutcome run() {
    if (watch_->growing_substep > 0) return subdivide(watch_->growing_substep, true);
    const bool smooth = take_whole();
    if (smooth && is_cleared()) return {.converged = true, .attempts = 1};
    motion_->rewind();
    return subdivide(plan_.length, smooth);
  }

 private:
  [[nodiscard]] double step_number() const { return static_cast<double>(plan_.steps_before + 1); }

  bool grows(double growth, double repeats = 0) {
    return motion_->grows(growth / ((step_number() + repeats) * plan_.length), repeats);
  }

  bool take_whole() {
    const bool starting = std::cmp_less(plan_.steps_before, scheme::kBootstrapSubsteps.size());
    const int count = starting ? scheme::kBootstrapSubsteps[plan_.steps_before] : 1;
    for (int done = 0; done < count; ++done) {
      const double error = starting ? motion_->substep(plan_.length / count, 0) : motion_->leap();
      if (!(error <= kLargestError)) return false;
      motion_->keep();
    }
    return true;
  }

  bool is_cleared() {
    if (step_number() <= watch_->cleared_steps) return true;
    return std::ranges::any_of(kStepsAhead, [&](int ahead) {
      if (grows(kHarmlessGrowth, ahead)) return false;
      watch_->cleared_steps = step_number() + ahead;
      return true;
    });
  }

  // Sub-steps are the step's length over a power of two, so they end on it exactly. The reason for
  // them is either an `unstable` state or a large error.
  StepOutcome subdivide(double first_length, bool unstable) {
    const double needed = std::log2(plan_.length / (kShortestSubstep * plan_.swing_time));
    const int deepest = std::clamp(static_cast<int>(needed), kFewestHalvings, kMostHalvings);
    const double tick = std::ldexp(plan_.length, -deepest);
    const std::uint64_t end = std::uint64_t{1} << deepest;
    std::uint64_t done = 0, ticks = unstable ? end : end / 2;
    while (ticks > 1 && static_cast<double>(ticks) * tick > first_length) ticks /= 2;
    bool rough = !unstable, was_unstable = unstable, decisive = watch_->branched != 0;
    StepOutcome outcome;
    for (int forced = 0; done < end;) {
      const double length = tick * static_cast<double>(ticks);
      const std::uint64_t noise = unstable ? (scrambled(plan_.steps_before) + done) | end : 0;
      const double error = motion_->substep(length, noise);
      if (++outcome.attempts > kMostAttempts) return outcome;
      if (!(error <= kLargestError)) {
        rough = true;
        if (ticks > 1) {
          ticks /= 2;
          continue;
        }
        // The box has no inertia, so it can jump however short the sub-step is.
        if (!std::isfinite(error) || ++forced > kMostJumps) return outcome;
      }
      unstable = grows(kHarmlessGrowth);
      if (unstable && noise == 0) continue;
      if (unstable && ticks > 1 && outruns(length)) {
        ticks /= 2;
        continue;
      }
      was_unstable = was_unstable || unstable;
      decisive = decisive || (unstable && grows(kDecisiveGrowth));
      motion_->keep();
      done += ticks;
      const bool easy = error < kLargestError / 4 && done % (2 * ticks) == 0;
      if (easy && !(unstable && outruns(2 * length))) ticks *= 2;
    }
    outcome.converged = true;
    outcome.branched =
        (decisive || (was_unstable && rough)) && std::exchange(watch_->branched, 1) == 0;
    watch_->cleared_steps = 0;
    watch_->growing_substep = unstable ? tick * static_cast<double>(ticks) : 0;
    return outcome;
  }

  bool outruns(double length) { return motion_->grows(kResolvedGrowth / length, 0); }

  Motion* motion_;
  StepPlan plan_;
  Watch* watch_;
};

}  // namespace

StepOutcome control_step(Motion& motion, const StepPlan& plan, Watch& watch) {
  return Control(motion, plan, watch).run();
}

}  // namespace gmds
