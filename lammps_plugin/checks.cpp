#include "checks.h"

#include <algorithm>
#include <initializer_list>
#include <string_view>

#include "error.h"
#include "message.h"
#include "modify.h"
#include "other_fixes.h"
#include "supports.h"
#include "update.h"

namespace gmds::plugin {
namespace {

using LAMMPS_NS::Fix;

bool has_style(const Fix& fix, std::initializer_list<std::string_view> prefixes) {
  const std::string_view style = fix.style;
  return std::ranges::any_of(prefixes, [&](auto prefix) { return style.starts_with(prefix); });
}

// What a fix declares that conflicts with running beside it, or null. What it does is watched too.
const char* conflict(const Fix& fix, int mask) {
  if ((mask & kHooksInStep) == 0 || is_support(fix)) return nullptr;
  if (fix.time_integrate != 0) return "is a second integrator";
  if ((fix.box_change & (Fix::BOX_CHANGE_SIZE | Fix::BOX_CHANGE_SHAPE)) != 0) {
    return "also changes the box";
  }
  if (fix.ecouple_flag != 0 ||
      has_style(fix, {"langevin", "temp/", "heat", "ehex", "thermal/", "viscosity"})) {
    return "is a thermostat, and coarse steps are at zero temperature";
  }
  if (fix.energy_global_flag != 0 || fix.virial_global_flag != 0) return "changes forces";
  if (has_style(fix, {"bond/break"})) return "breaks bonds, which coarse steps cannot follow";
  // These may lie in wait for many steps, so it is kinder to refuse them at once.
  if (has_style(fix, {"oneway", "wall", "bond/", "atom/swap", "deposit", "evaporate", "pour"})) {
    return "changes atoms or bonds";
  }
  return nullptr;
}

}  // namespace

void check_definition(const LAMMPS& lmp, const Fix& self) {
  for (int index = 0; index < lmp.modify->nfix; ++index) {
    const Fix* fix = lmp.modify->get_fix_by_index(index);  // null if this one replaces it
    if (fix != nullptr && std::string_view(fix->style) == self.style) {
      fail("fix ", fix->id, " is a fix gmds already, and this would be a second integrator");
    }
  }
}

void check_run(LAMMPS& lmp, const Fix& self) {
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
