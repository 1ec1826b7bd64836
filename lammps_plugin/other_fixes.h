// Judging other fixes by what they do. The solver does not see their changes, so any is an error.
#pragma once

#include <array>
#include <string>

#include "fix.h"
#include "host.h"
#include "ranks.h"

namespace gmds::plugin {

inline constexpr int kHooksInStep = [] {
  using namespace LAMMPS_NS::FixConst;
  return INITIAL_INTEGRATE | POST_INTEGRATE | PRE_EXCHANGE | PRE_NEIGHBOR | POST_NEIGHBOR |
         PRE_FORCE | PRE_REVERSE | POST_FORCE | FINAL_INTEGRATE | END_OF_STEP;
}();

// Valid for one run.
class OtherFixes {
 public:
  OtherFixes(LAMMPS& lmp, const LAMMPS_NS::Fix& self);

  // Whether any of them is called during a step.
  [[nodiscard]] bool any() const { return !in_step_.empty(); }
  // fix momentum changes velocities, and is known to be without effect here.
  [[nodiscard]] bool velocities_may_change() const { return removes_momentum_; }

  // Call the first when LAMMPS has computed the forces, and the second after the fixes' turn.
  void note_forces();
  void require_same_forces(const Ranks& ranks) const;

  [[noreturn]] void refuse_change(const char* what) const;

 private:
  // A sum of the forces with a weight for each atom id, and the size of its terms.
  [[nodiscard]] std::array<double, 2> force_digest() const;

  LAMMPS* lmp_;
  std::string in_step_, after_forces_;  // their names, for a message
  bool removes_momentum_ = false;
  std::array<double, 2> digest_{};
};

}  // namespace gmds::plugin
