#include "host_box.h"

#include <memory>

#include "command.h"
#include "input.h"
#include "message.h"

namespace gmds::plugin {

Vec3 HostBox::periodic() const {
  const auto& domain = *lmp_->domain;
  return Vec3::of(
      [&](int a) { return a < domain.dimension && domain.periodicity[a] != 0 ? 1.0 : 0.0; });
}

Box<3> HostBox::edges() const {
  const auto& domain = *lmp_->domain;
  const Box<3> all{read(domain.prd, 3),
                   domain.triclinic != 0 ? Vec3{domain.yz, domain.xz, domain.xy} : Vec3{}};
  const Vec3 repeats = periodic();
  return Box<3>::of(
      [&](int a, int b) { return (repeats[b] != 0 ? all : Box<3>::identity())(a, b); });
}

Box<3> HostBox::cell() const { return edges() * inverse(*flips_); }

Vec3 HostBox::corner(const Box<3>& cell) const {
  const auto& domain = *lmp_->domain;
  return 0.5 * periodic() * (read(domain.boxlo, 3) + read(domain.boxhi, 3) - cell.stretch);
}

Loading<3> HostBox::loading(const Options& options, const Box<3>& first_cell) const {
  const auto& domain = *lmp_->domain;
  Loading<3> loading{.cell = first_cell,
                     .periodic = periodic(),
                     .row = options.row,
                     .column = options.column,
                     .erate = options.erate.value_or(0),
                     .pressure = options.press / lmp_->force->nktv2p};
  Vec3 sides = loading.periodic;
  for (const int axis : {loading.row, loading.column}) {
    if (!options.erate || loading.periodic[axis] != 0) continue;
    fail("erate drives the box, but that is non-periodic along ", axis_name(axis),
         "; leave out erate, and move a grip with fix move");
  }
  if (options.erate && !loading.shears()) sides[loading.row] = 0;
  if (domain.triclinic == 0 && (loading.shears() || options.free_tilt)) {
    fail("shear and a free tilt need a triclinic box; use `change_box all triclinic` first");
  }
  const bool closed = dot(loading.periodic, loading.periodic) == domain.dimension;
  if (!closed && (options.press != 0 || options.sides == Sides::kVolume)) {
    fail("a pressure or a constant volume needs a box that is periodic along every axis");
  }
  if (options.sides == Sides::kPress) loading.free.stretch = sides;
  if (options.sides == Sides::kVolume && !loading.shears())
    loading.compensating = (1 / dot(sides, sides)) * sides;
  Box<3>::for_entries([&](int a, int b) {
    const bool driven = a == loading.row && b == loading.column;
    if (options.free_tilt && a != b && !driven)
      loading.free(a, b) = loading.periodic[a] * loading.periodic[b];
  });
  return loading;
}

void HostBox::set_cell(const Box<3>& cell) {
  auto& domain = *lmp_->domain;
  const Vec3 low = corner(cell), repeats = periodic();
  const Box<3> next = cell * *flips_;
  for (int a = 0; a < 3; ++a) {
    if (repeats[a] == 0) continue;
    domain.boxlo[a] = low[a];
    domain.boxhi[a] = low[a] + next(a, a);
  }
  if (domain.triclinic != 0 && repeats[kY] != 0) domain.xy = next(kX, kY);
  if (domain.triclinic != 0 && repeats[kZ] != 0) {
    domain.xz = next(kX, kZ);
    domain.yz = next(kY, kZ);
  }
  domain.set_global_box();
  domain.set_local_box();
}

bool HostBox::flip() {
  const Box<3> before = cell(), present = edges();
  Box<3> change = Box<3>::identity();
  for (const auto& [a, b] : {std::pair{kY, kZ}, {kX, kZ}, {kX, kY}}) {
    const double lean = periodic()[a] * (present * change)(a, b) / present(a, a);
    if (std::abs(lean) > 0.5 + kNoTilt) change(a, b) = -std::round(lean);
  }
  if (change == Box<3>::identity()) return false;
  *flips_ = *flips_ * change;
  set_cell(before);
  auto& atom = *lmp_->atom;
  lmp_->domain->image_flip(static_cast<int>(change(kX, kY)), static_cast<int>(change(kX, kZ)),
                           static_cast<int>(change(kY, kZ)));
  for (int i = 0; i < atom.nlocal; ++i) lmp_->domain->remap(atom.x[i], atom.image[i]);
  if (lmp_->comm->nprocs > 1) migrate_atoms();
  return true;
}

// LAMMPS installs no header for sending atoms beyond the next rank, but this command does it.
void HostBox::migrate_atoms() {
  std::array<std::string, 7> words{"all", "move", "0", "0", "0", "units", "box"};
  std::array<char*, 7> arguments{};
  std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });
  const std::unique_ptr<LAMMPS_NS::Command> displace(
      lmp_->input->command_map->at("displace_atoms")(lmp_));
  displace->command(arguments.size(), arguments.data());
}

}  // namespace gmds::plugin
