#include "cautions.h"

#include "update.h"

namespace gmds::plugin {
namespace {

// Beyond these, Poisson's ratio at 1% strain can be off by about 0.01.
constexpr Unrest kTolerable{.force = 2e-4, .stress = 3e-5, .heat = 1e-4};

}  // namespace

void caution_unrest(LAMMPS& lmp, const Unrest& unrest) {
  if (unrest.heat > kTolerable.heat) {
    warn(lmp,
         "the network starts far from rest: its velocities hold {:.2g} of a bond's K l0^2 per "
         "atom, and friction must first take that out. `velocity all set 0 0 0` removes them",
         unrest.heat);
  } else if (unrest.force > kTolerable.force || unrest.stress > kTolerable.stress) {
    warn(lmp,
         "the network starts far from rest, by a strain of {:.2g}, and its relaxation becomes part "
         "of Poisson's ratio. Relax it first, with `fix relax all box/relax aniso PRESS`, "
         "`minimize 0 1e-10 20000 200000` and `unfix relax`",
         std::max(unrest.force, unrest.stress));
  }
}

void caution_no_load(LAMMPS& lmp, const Loading<3>& loading, const Vec3& spanned) {
  for (int a = 0; a < 3; ++a) {
    const bool driven = loading.erate != 0 && (a == loading.row || a == loading.column);
    if (spanned[a] != 0 || (!driven && loading.free(a, a) == 0)) continue;
    warn(
        lmp,
        "no chain of bonds runs through the periodic box along {}, so the network carries no load; "
        "check the box, and the bonds across its edges",
        axis_name(a));
    return;
  }
}

void caution_branch(LAMMPS& lmp, double strain_before, double strain_after) {
  const std::string when =
      strain_before != strain_after
          ? fmt::format("between strains {:.4g} and {:.4g}", strain_before, strain_after)
          : fmt::format("in step {}", lmp.update->ntimestep);
  warn(lmp,
       "the network becomes unstable {}, and buckles or snaps. Which "
       "branch it takes is open to chance, so molecular dynamics may differ from here on",
       when);
}

bool caution_friction(LAMMPS& lmp, const FrictionEffect& effect, double erate) {
  if (effect.slow_rate == 0) return false;
  warn(lmp,
       "at this strain rate, friction changes Poisson's ratio by about {:+.2g}; with erate {:g} it "
       "would not matter",
       effect.shift, std::copysign(effect.slow_rate, erate));
  return true;
}

}  // namespace gmds::plugin
