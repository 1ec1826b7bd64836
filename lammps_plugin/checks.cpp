#include "checks.h"

#include <algorithm>
#include <initializer_list>
#include <string_view>

#include "error.h"
#include "group.h"
#include "message.h"
#include "modify.h"
#include "other_fixes.h"
#include "update.h"

namespace gmds::plugin {
namespace {

using LAMMPS_NS::Fix;

// In box edges: what a minimisation leaves of a tilt that should be zero.
constexpr double kNoTilt = 1e-6;

bool has_style(const Fix& fix, std::initializer_list<std::string_view> prefixes) {
  const std::string_view style = fix.style;
  return std::ranges::any_of(prefixes, [&](auto prefix) { return style.starts_with(prefix); });
}

// What a fix declares that conflicts with running beside it, or null. What it does is watched too.
const char* conflict(const Fix& fix, int mask) {
  if ((mask & kHooksInStep) == 0) return nullptr;
  if (fix.time_integrate != 0) return "is a second integrator";
  if ((fix.box_change & (Fix::BOX_CHANGE_SIZE | Fix::BOX_CHANGE_SHAPE)) != 0) {
    return "also changes the box";
  }
  if (fix.ecouple_flag != 0 ||
      has_style(fix, {"langevin", "temp/", "heat", "ehex", "thermal/", "viscosity"})) {
    return "is a thermostat";
  }
  if (fix.energy_global_flag != 0 || fix.virial_global_flag != 0) return "changes forces";
  // These may lie in wait for many steps, so it is kinder to refuse them at once.
  if (has_style(fix, {"oneway", "wall", "bond/", "atom/swap", "deposit", "evaporate", "pour"})) {
    return "changes atoms or bonds";
  }
  return nullptr;
}

void check_box(const LAMMPS& lmp) {
  const auto& domain = *lmp.domain;
  if (domain.dimension != 2) fail("this is a 3D simulation, and the fix needs dimension 2");
  if (domain.xperiodic == 0 || domain.yperiodic == 0) {
    fail("the box is non-periodic along ", domain.xperiodic == 0 ? "x" : "y",
         "; the fix needs boundary p p p");
  }
  if (domain.triclinic != 0 && std::abs(domain.xy) > kNoTilt * std::min(domain.xprd, domain.yprd)) {
    fail("the box is tilted (xy = ", domain.xy, "); the fix needs zero tilt");
  }
}

}  // namespace

void check_definition(const LAMMPS& lmp, const Fix& self) {
  if (self.igroup != 0) {
    fail("the group must be all, not ", lmp.group->names[self.igroup], ": the whole box deforms");
  }
  check_box(lmp);
  for (int index = 0; index < lmp.modify->nfix; ++index) {
    const Fix* fix = lmp.modify->get_fix_by_index(index);  // null if this one replaces it
    if (fix != nullptr && std::string_view(fix->style) == self.style) {
      fail("fix ", fix->id, " is a fix gmds already, and this would be a second integrator");
    }
  }
}

void check_run(LAMMPS& lmp, const Fix& self) {
  check_box(lmp);
  if (std::string_view(lmp.update->integrate_style) != "verlet") {
    fail("run_style ", lmp.update->integrate_style, " is not supported; use run_style verlet");
  }
  if (lmp.comm->mode != LAMMPS_NS::Comm::SINGLE) {
    fail("comm_modify mode multi is not supported; use comm_modify mode single");
  }
  if (!(lmp.update->dt > 0)) fail("the timestep must be positive, not ", lmp.update->dt);
  for (Fix* fix : lmp.modify->get_fix_list()) {
    if (fix == &self) continue;
    if (const char* reason = conflict(*fix, lmp.modify->get_fix_mask(fix))) {
      fail("fix ", fix->id, " (style ", fix->style, ") ", reason,
           ". fix gmds replaces the integrator, thermostat, barostat and fix deform, and must move "
           "the atoms alone: unfix ",
           fix->id);
    }
    if (has_style(*fix, {"momentum"}) && lmp.comm->me == 0) {
      lmp.error->warning(FLERR, "fix {} (style {}) has no effect on the motion under fix gmds",
                         fix->id, fix->style);
    }
  }
}

}  // namespace gmds::plugin
