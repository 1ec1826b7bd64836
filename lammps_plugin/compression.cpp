#include "compression.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "cautions.h"
#include "core.h"
#include "ghosts.h"
#include "message.h"
#include "topology_builder.h"
#include "update.h"

namespace gmds::plugin {
namespace {

// The pair list's margin, in cutoffs.
constexpr double kFirstMargin = 0.2, kWidestMargin = 7;
// The core smooths the force a little beyond the cutoff.
constexpr double kCutoffSafety = 1.001;
// A change by the script is more than this share of the box; rounding is far less.
constexpr double kNoticeable = 1e-12;
// The solver follows LAMMPS's division again once this share of a rank's atoms are strays.
constexpr double kMostStrays = 0.25;
// No sound step changes the box by this factor, or leaves beads this many boxes away.
constexpr double kRunaway = 10;

Vec2 stretch_in(std::span<const double> globals) { return {1 + globals[0], 1 + globals[1]}; }

}  // namespace

Compression::Compression(LAMMPS& lmp, const Options& options)
    : lmp_(&lmp),
      options_(options),
      ranks_(lmp.world),
      ghost_sites_(ranks_),
      strays_(ranks_),
      engine_(load_engine(options, ranks_, ghost_sites_)),
      width_(engine_->bead_width()),
      records_(engine_->bead_width()) {}

void Compression::start_run() {
  coefficients_ = std::make_unique<Coefficients>(*lmp_);
  pair_margin_ = kFirstMargin * coefficients_->pair_cutoff();
  pair_checksum_ = coefficients_->pair_checksum();
  const bool first = progress_.globals.empty();
  if (first) std::copy_n(lmp_->domain->prd, 2, progress_.first_box.data());
  configure();

  const Conditions now{.driven_axis = static_cast<double>(options_.axes.driven),
                       .damp = options_.damp,
                       .press = options_.press,
                       .bead_width = static_cast<double>(width_),
                       .force_field = static_cast<double>(coefficients_->checksum(ranks_))};
  if (now != progress_.conditions || ranks_.any(atoms_were_changed())) {
    if (!first) note(*lmp_, "the system has changed since the last step; starting a new history");
    progress_.conditions = now;
    start_history();
  }
  // What an older restart file lacks at the end starts at zero.
  progress_.globals.resize(engine_->global_width());
  rebuild();
  if (first && options_.erate != 0) {
    caution_unrest(*lmp_, engine_->unrest(state(progress_.globals)));
    caution_no_load(*lmp_, options_.axes, engine_->spanned_axes(state(progress_.globals)));
  }
  if (std::exchange(warm_, true)) return;
  note(*lmp_, "model {} on {}, {} thread(s) per rank", options_.model, options_.device,
       options_.threads);
  engine_->warm_up();
}

bool Compression::was_changed() {
  coefficients_ = std::make_unique<Coefficients>(*lmp_);  // the styles may be new
  if (coefficients_->pair_checksum() != pair_checksum_) {
    fail("the pair coefficients have changed, which LAMMPS takes up only when it sets up a run; ",
         "use `run ... pre yes`");
  }
  return force_field_was_changed() || ranks_.any(atoms_were_changed());
}

void Compression::require_untouched(const OtherFixes& others) {
  if (!others.any()) return;
  if (ranks_.any(atoms_were_changed(!others.velocities_may_change()))) {
    others.refuse_change("positions, velocities or the box");
  }
  if (force_field_was_changed()) others.refuse_change("coefficients, masses or bonds");
}

bool Compression::force_field_was_changed() const {
  return static_cast<double>(coefficients_->checksum(ranks_)) != progress_.conditions.force_field;
}

// The check costs about one step, so a script of many short runs gets it as the strain doubles.
void Compression::end_run() {
  constexpr double kSmallestStrain = 2e-3;  // before it, the start from rest decides the ratio
  const double size = std::abs(progress_.globals[0]);
  if (size < std::max(kSmallestStrain, next_friction_check_) || has_branched_) return;
  const FrictionEffect effect = engine_->friction_effect(state(progress_.globals));
  const bool warned = caution_friction(*lmp_, effect, options_.erate);
  next_friction_check_ = warned ? std::numeric_limits<double>::infinity() : 2 * size;
}

State Compression::state(std::vector<double>& globals) {
  return {std::span(rows_).first(snapshot_.displacements.size() * width_), globals};
}

void Compression::configure() {
  engine_->configure({.timestep = lmp_->update->dt,
                      .erate = options_.erate,
                      .damp = options_.damp,
                      .pressure = options_.press / lmp_->force->nktv2p,
                      .box = options_.axes.read(progress_.first_box.data()),
                      .itpo_every = options_.itpo_every,
                      .threads = options_.threads});
  timestep_ = lmp_->update->dt;
}

// Whether the box, a position or a velocity on this rank is not as the last step left it.
bool Compression::atoms_were_changed(bool or_velocities) {
  const Axes axes = options_.axes;
  const Vec2 box = axes.read(lmp_->domain->prd), stretch = stretch_in(progress_.globals);
  const auto noticeable = [&](Vec2 change) { return !(norm(change) <= kNoticeable * norm(box)); };
  if (noticeable(box - stretch * axes.read(progress_.first_box.data()))) return true;
  const auto& atom = *lmp_->atom;
  for (int i = 0; i < atom.nlocal; ++i) {
    const Vec2 move = axes.read(atom.x[i]) - axes.read(records_.position(i));
    const Vec2 kick = axes.read(atom.v[i]) - stretch * velocity_in(records_.state(i));
    if (noticeable({std::remainder(move.x, box.x), std::remainder(move.y, box.y)}) ||
        (or_velocities && noticeable(timestep_ * kick))) {
      return true;
    }
  }
  return false;
}

// Keeps only the strain and the velocities, from which the core bootstraps again.
void Compression::start_history() {
  const Axes axes = options_.axes;
  const Vec2 stretch = axes.read(lmp_->domain->prd) / axes.read(progress_.first_box.data());
  progress_.globals = {stretch.x - 1, stretch.y - 1};
  progress_.globals.resize(engine_->global_width());
  axes.write(stretch - Vec2{1, 1}, progress_.strain.data());
  const auto& atom = *lmp_->atom;
  for (int i = 0; i < atom.nlocal; ++i) {
    records_.clear(i);
    std::copy_n(atom.x[i], 2, records_.position(i));
    Axes{}.write(axes.read(atom.v[i]) / stretch, &records_.state(i)[2]);
  }
}

void Compression::rebuild() {
  const Vec2 stretch = stretch_in(progress_.globals);
  const double span = renew_ghosts(*lmp_, ranks_, coefficients_->pair_cutoff() + pair_margin_);
  engine_->set_topology(build_topology(*lmp_, ranks_, *coefficients_,
                                       {options_.axes, stretch, pair_margin_}, records_,
                                       ghost_sites_));
  const int owned = lmp_->atom->nlocal;
  snapshot_ = {stretch, std::vector<Vec2>(owned), span, pair_margin_};
  rebuild_next_ = false;
  follow_atoms();
  for (int i = 0; i < owned; ++i) {
    std::ranges::copy(records_.state(i), row(row_of_atom_[i]).begin());
    snapshot_.displacements[row_of_atom_[i]] = displacement_in(records_.state(i));
  }
}

void Compression::follow_atoms() {
  check_no_atoms_lost(*lmp_, ranks_);
  const int atoms = lmp_->atom->nlocal, owned = static_cast<int>(snapshot_.displacements.size());
  std::vector<Address> strays;
  row_of_atom_.resize(atoms);
  for (int i = 0; i < atoms; ++i) {
    const Address address = records_.address(i);
    const bool stray = address.rank != ranks_.me();
    row_of_atom_[i] = stray ? owned + static_cast<int>(strays.size()) : address.site;
    if (stray) strays.push_back(address);
  }
  strays_.connect(owned, strays);
  rows_.resize((owned + strays.size()) * width_);
  if (ranks_.any(static_cast<double>(strays.size()) > kMostStrays * atoms)) rebuild_next_ = true;
}

bool Compression::step() {
  if (lmp_->update->dt != timestep_) configure();
  for (bool rebuilt = false;;) {
    if (rebuild_next_) {
      rebuild();
      rebuilt = true;
    }
    rebuild_next_ = true;  // until the atoms have followed, `rows_` may be ahead of them
    std::vector<double> globals = progress_.globals;
    const StepReport report = engine_->step(state(globals));
    const Vec2 stretch = stretch_in(globals);
    const double drift = largest_drift(stretch), slack = pair_slack(stretch, drift);
    if (slack < 0) {
      if (snapshot_.steps == 0) widen_pair_list();
      continue;
    }
    if (report.branched && !std::exchange(has_branched_, true)) {
      caution_branch(*lmp_, progress_.globals[0], globals[0]);
    }
    move_atoms(stretch_in(progress_.globals), stretch);
    options_.axes.write({globals[0], globals[1]}, progress_.strain.data());
    progress_.globals = std::move(globals);
    progress_.last_step = report;

    const Vec2 growth = stretch / snapshot_.stretch;
    cover_span(*lmp_, std::max(growth.x, growth.y) * snapshot_.span + 2 * drift);
    // A new list is cheaper than taking the next step twice.
    rebuild_next_ = slack < snapshot_.slack - slack;
    snapshot_.slack = slack;
    ++snapshot_.steps;
    return rebuilt;
  }
}

// The longest non-affine move of any bead since the last rebuild. Throws if the step blew up.
double Compression::largest_drift(Vec2 stretch) const {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  double largest = 0;
  for (std::size_t site = 0; site < snapshot_.displacements.size(); ++site) {
    const Vec2 now = displacement_in({&rows_[site * width_], width_});
    const Vec2 move = stretch * (now - snapshot_.displacements[site]);
    largest = std::isnan(dot(move, move)) ? kInfinity : std::max(largest, dot(move, move));
  }
  largest = std::sqrt(ranks_.max(largest));
  const Vec2 change = stretch / stretch_in(progress_.globals);
  const bool box_held = change.y > 1 / kRunaway && change.y < kRunaway;
  if (!box_held || largest > kRunaway * std::max(progress_.first_box[0], progress_.first_box[1])) {
    fail("the step from strain ", progress_.globals[0],
         " is unstable: the beads or the box ran away. Check the pressure, the coefficients and "
         "the velocities, which `velocity all set 0 0 0` removes",
         options_.itpo_every == 1 ? "" : ", and refine every step (itpo 1)");
  }
  return largest;
}

// A lower bound on how far outside its cutoff the closest unlisted pair is.
double Compression::pair_slack(Vec2 stretch, double drift) const {
  const double cutoff = coefficients_->pair_cutoff();
  if (cutoff == 0) return 0;
  const Vec2 growth = stretch / snapshot_.stretch;
  return std::min({growth.x, growth.y, 1.0}) * (cutoff + pair_margin_) - 2 * drift -
         kCutoffSafety * cutoff;
}

void Compression::widen_pair_list() {
  pair_margin_ *= 2;
  if (pair_margin_ <= kWidestMargin * coefficients_->pair_cutoff()) return;
  fail("beads move by several Lennard-Jones cutoffs in the step from strain ", progress_.globals[0],
       "; use a shorter timestep");
}

// The box stretches about its centre. Moving each atom from where it is keeps its periodic image.
void Compression::move_atoms(Vec2 before, Vec2 after) {
  strays_.exchange_ghosts(rows_.data(), static_cast<int>(width_ * sizeof(double)));
  const Axes axes = options_.axes;
  auto& domain = *lmp_->domain;
  const Vec2 centre = 0.5 * (axes.read(domain.boxlo) + axes.read(domain.boxhi));
  const Vec2 half = 0.5 * after * axes.read(progress_.first_box.data()),
             growth = (after - before) / before;
  axes.write(centre - half, domain.boxlo);
  axes.write(centre + half, domain.boxhi);
  domain.set_global_box();
  domain.set_local_box();

  const auto& atom = *lmp_->atom;
  for (int i = 0; i < atom.nlocal; ++i) {
    const std::span<double> next = row(row_of_atom_[i]), state = records_.state(i);
    Vec2 position = axes.read(atom.x[i]);
    position +=
        growth * (position - centre) + after * (displacement_in(next) - displacement_in(state));
    axes.write(position, atom.x[i]);
    axes.write(position, records_.position(i));
    axes.write(after * velocity_in(next), atom.v[i]);
    std::ranges::copy(next, state.begin());
  }
}

// The stored strain is free of the box's rounding, so it stands until the script changes the box.
std::array<double, 2> Compression::strain() const {
  std::array strain = progress_.strain;
  for (std::size_t axis = 0; axis < strain.size() && !progress_.globals.empty(); ++axis) {
    const double present = lmp_->domain->prd[axis] / progress_.first_box[axis] - 1;
    if (std::abs(present - strain[axis]) > kNoticeable) strain[axis] = present;
  }
  return strain;
}

double Compression::poisson_ratio() const {
  const auto [driven, free] = options_.axes.read(strain().data());
  return driven == 0 ? 0 : -free / driven;
}

}  // namespace gmds::plugin
