#include "other_fixes.h"

#include <cctype>
#include <cmath>
#include <numbers>
#include <string_view>

#include "message.h"
#include "modify.h"
#include "supports.h"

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
    if (fix == &self || internal || is_support(*fix) || (mask & kHooksInStep) == 0) continue;
    if (style.starts_with("momentum")) {
      removes_momentum_ = true;
    } else if (!style.starts_with("enforce2d") && !style.starts_with("ave/")) {
      append(in_step_, *fix);
      if ((mask & POST_FORCE) != 0) append(after_forces_, *fix);
    }
  }
}

// Rehearses what LAMMPS and the supports are about to do to the forces.
void OtherFixes::note_forces() {
  if (after_forces_.empty()) return;
  const auto& atom = *lmp_->atom;
  const bool newton = lmp_->force->newton != 0;
  std::vector<Vec3> before(atom.nlocal + (newton ? atom.nghost : 0));
  for (std::size_t i = 0; i < before.size(); ++i) before[i] = read(atom.f[i], 3);
  if (newton) lmp_->comm->reverse_comm();
  apply_supports(*lmp_);
  digest_ = force_digest();
  for (std::size_t i = 0; i < before.size(); ++i) write(before[i], atom.f[i], 3);
}

void OtherFixes::require_same_forces(const Ranks& ranks) const {
  if (after_forces_.empty()) return;
  const auto [sum, size] = force_digest();
  std::array totals{sum - digest_[0], size + digest_[1]};
  ranks.sum(totals);
  if (std::abs(totals[0]) > kRounding * totals[1]) refuse(after_forces_, "forces");
}

void OtherFixes::refuse_change(const char* what) const { refuse(in_step_, what); }

std::array<double, 2> OtherFixes::force_digest() const {
  std::array<double, 2> digest{};
  for (int i = 0; i < lmp_->atom->nlocal; ++i) {
    const double weight = 1 + std::fmod(std::numbers::phi * lmp_->atom->tag[i], 1);
    const Vec3 force = read(lmp_->atom->f[i], lmp_->domain->dimension);
    digest[0] += weight * dot(force, {1, weight, weight * weight});
    digest[1] += norm(force);
  }
  return digest;
}

}  // namespace gmds::plugin
