#include "other_fixes.h"

#include <cctype>
#include <cmath>
#include <numbers>
#include <string_view>

#include "message.h"
#include "modify.h"

namespace gmds::plugin {
namespace {

constexpr double kRounding = 1e-11;

void append(std::string& names, const LAMMPS_NS::Fix& fix) {
  names +=
      std::string(names.empty() ? "" : " or ") + "fix " + fix.id + " (style " + fix.style + ")";
}

[[noreturn]] void refuse(const std::string& names, const char* what) {
  fail(names, " changes ", what,
       " during the run, behind the solver's back. fix gmds must move the atoms alone: unfix it");
}

}  // namespace

OtherFixes::OtherFixes(LAMMPS& lmp, const LAMMPS_NS::Fix& self) : lmp_(&lmp) {
  using namespace LAMMPS_NS::FixConst;
  for (LAMMPS_NS::Fix* fix : lmp.modify->get_fix_list()) {
    const int mask = lmp.modify->get_fix_mask(fix);
    const std::string_view style = fix->style;
    const bool internal = std::isupper(static_cast<unsigned char>(style[0])) != 0;
    if (fix == &self || internal || (mask & kHooksInStep) == 0) continue;
    if (style.starts_with("momentum")) {
      removes_momentum_ = true;
    } else if (!style.starts_with("enforce2d") && !style.starts_with("ave/")) {
      append(in_step_, *fix);
      if ((mask & POST_FORCE) != 0) append(after_forces_, *fix);
    }
  }
}

// With `newton on`, ghosts still hold their share of the forces at this time.
void OtherFixes::note_forces() {
  if (after_forces_.empty()) return;
  digest_ = force_digest(lmp_->atom->nlocal + (lmp_->force->newton != 0 ? lmp_->atom->nghost : 0));
}

void OtherFixes::require_same_forces(const Ranks& ranks) const {
  if (after_forces_.empty()) return;
  const auto [sum, size] = force_digest(lmp_->atom->nlocal);
  std::array totals{sum - digest_[0], size + digest_[1]};
  ranks.sum(totals);
  if (std::abs(totals[0]) > kRounding * totals[1]) refuse(after_forces_, "forces");
}

void OtherFixes::refuse_change(const char* what) const { refuse(in_step_, what); }

std::array<double, 2> OtherFixes::force_digest(int atoms) const {
  std::array<double, 2> digest{};
  for (int i = 0; i < atoms; ++i) {
    const double* force = lmp_->atom->f[i];
    const double weight = 1 + std::fmod(std::numbers::phi * lmp_->atom->tag[i], 1);
    digest[0] += weight * force[0] + weight * weight * force[1];
    digest[1] += std::abs(force[0]) + std::abs(force[1]);
  }
  return digest;
}

}  // namespace gmds::plugin
