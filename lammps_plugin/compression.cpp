#include "compression.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "cautions.h"
#include "core.h"
#include "ghosts.h"
#include "learned_tally.h"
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

// F − 1.
Box<3> deviation_in(std::span<const double> globals) {
  return globals.empty() ? Box<3>{}
                         : reinterpret_cast<const CommonGlobals*>(globals.data())->strain;
}

// Bounds on the factor by which `change` lengthens a vector.
std::pair<double, double> growth_range(const Box<3>& change) {
  const auto [least, most] = std::ranges::minmax(change.stretch.values);
  return {least - norm(change.shear), most + norm(change.shear)};
}

Vec3 without_wraps(const Vec3& move, const Box<3>& cell, const Vec3& periodic) {
  if (norm(move) == 0) return move;
  const Vec3 cells = inverse(cell) * move;
  return move - cell * Vec3::of([&](int a) { return periodic[a] * std::round(cells[a]); });
}

}  // namespace

Compression::Compression(LAMMPS& lmp, const Options& options, int group_bit)
    : lmp_(&lmp),
      options_(options),
      dimension_(lmp.domain->dimension),
      ranks_(lmp.world),
      ghost_sites_(ranks_),
      strays_(ranks_),
      engine_(load_engine(options, dimension_, ranks_, ghost_sites_)),
      width_(engine_->bead_width()),
      records_(dimension_, engine_->bead_width()),
      supports_(lmp, group_bit, ranks_, records_),
      box_(lmp, progress_.flips) {}

void Compression::start_run() {
  coefficients_ = std::make_unique<Coefficients>(*lmp_);
  pair_margin_ = kFirstMargin * coefficients_->pair_cutoff();
  pair_checksum_ = coefficients_->pair_checksum();
  const bool first = progress_.globals.empty() || box_.periodic() != progress_.conditions.periodic;
  if (first) {
    progress_.flips = Box<3>::identity();
    progress_.first_cell = box_.cell();
  }
  configure();
  supports_.read(loading_);
  const bool supported = supports_.checksum() != 0;
  if (first && !moves_box() && !supported && !options_.erate) {
    warn(*lmp_,
         "nothing loads the network: there is no erate, and no atom is held, moved or pushed");
  }

  const int entry = loading_.shears() ? 6 - loading_.row - loading_.column : loading_.row;
  const Conditions now{.driven = options_.erate ? entry : -1.0,
                       .damp = options_.damp,
                       .press = options_.press,
                       .bead_width = static_cast<double>(width_),
                       .force_field = forces_checksum(),
                       .sides = static_cast<double>(options_.sides),
                       .free_tilt = options_.free_tilt ? 1.0 : 0.0,
                       .periodic = loading_.periodic};
  if (first || now != progress_.conditions || ranks_.any(atoms_were_changed())) {
    if (!first) note(*lmp_, "the system has changed since the last step; starting a new history");
    start_history(first || now.bead_width != progress_.conditions.bead_width);
    progress_.conditions = now;
  }
  // What an older restart file lacks at the end starts at zero.
  progress_.globals.resize(engine_->global_width());
  rebuild();
  if (first && (loading_.erate != 0 || supported))
    caution_unrest(*lmp_, engine_->unrest(state(progress_.globals)));
  if (first && loading_.erate != 0)
    caution_no_load(*lmp_, loading_, engine_->spanned_axes(state(progress_.globals)));
  caution_range();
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
  supports_.read(loading_);
  return forces_checksum() != progress_.conditions.force_field || ranks_.any(atoms_were_changed());
}

void Compression::require_untouched(const OtherFixes& others) {
  if (!others.any()) return;
  if (ranks_.any(atoms_were_changed(!others.velocities_may_change()))) {
    others.refuse_change("positions, velocities or the box");
  }
  coefficients_->refresh();
  if (forces_checksum() != progress_.conditions.force_field)
    others.refuse_change("coefficients, masses or bonds");
}

double Compression::forces_checksum() const {
  const std::int64_t sheet = options_.width > 0 ? Hash(options_.width).value() : 0;
  return static_cast<double>(coefficients_->checksum(ranks_) + supports_.checksum() + sheet);
}

void Compression::caution_range() {
  const std::string text = engine_->caution(driven_strain(progress_.globals));
  if (!text.empty() && !std::exchange(out_of_range_, true)) warn(*lmp_, "{}", text);
}

void Compression::add_learned_forces(int energy_flags, int virial_flags) {
  if (engine_->reach() == 0) return;
  shares_.resize(rows_.size() / width_);
  engine_->share_learned(state(progress_.globals), shares_);
  strays_.exchange_ghosts(shares_.data(), sizeof(Share));
  tally_learned(*lmp_, shares_, row_of_atom_, energy_flags, virial_flags);
}

// The check costs about one step, so a script of many short runs gets it as the strain doubles.
void Compression::end_run() {
  caution_range();
  constexpr double kSmallestStrain = 2e-3;  // before it, the start from rest decides the ratio
  const double size = std::abs(strain()(loading_.row, loading_.column));
  if (size < std::max(kSmallestStrain, next_friction_check_) || has_branched_) return;
  const FrictionEffect effect = engine_->friction_effect(state(progress_.globals));
  const bool warned = caution_friction(*lmp_, effect, loading_.erate);
  next_friction_check_ = warned ? std::numeric_limits<double>::infinity() : 2 * size;
}

State Compression::state(std::vector<double>& globals) {
  return {std::span(rows_).first(snapshot_.displacements.size() * width_), globals};
}

void Compression::configure() {
  loading_ = box_.loading(options_, progress_.first_cell);
  engine_->configure({.timestep = lmp_->update->dt,
                      .damp = options_.damp,
                      .loading = loading_,
                      .itpo_every = options_.itpo_every,
                      .threads = options_.threads,
                      .width = options_.width});
  timestep_ = lmp_->update->dt;
}

// Whether the box, a position or a velocity on this rank is not as the last step left it.
bool Compression::atoms_were_changed(bool or_velocities) {
  const Box<3> cell = box_.cell(), last = deformation();
  const double limit = kNoticeable * norm(loading_.periodic * cell.stretch);
  if (!(norm(cell - last * progress_.first_cell) <= limit)) return true;
  const auto& atom = *lmp_->atom;
  for (int i = 0; i < atom.nlocal; ++i) {
    const Vec3 position = read(atom.x[i], dimension_);
    const auto noticeable = [&](const Vec3& change) {
      return !(norm(change) <= limit + kNoticeable * norm(position));
    };
    const Vec3 move = position - read(records_.position(i), dimension_);
    const Vec3 change = read(atom.v[i], dimension_) - last * records_.rate(i);
    const Vec3 kick = Vec3::of(
        [&](int a) { return records_.support(i).has_foreign_velocity(a) ? 0 : change[a]; });
    if (noticeable(without_wraps(move, cell, loading_.periodic)) ||
        (or_velocities && noticeable(timestep_ * kick)))
      return true;
  }
  return false;
}

// Keeps only the strain, the places and the velocities, from which the core bootstraps again.
void Compression::start_history(bool from_rest) {
  const Box<3> undone_before = inverse(deformation()), first = progress_.first_cell;
  const Vec3 corner_before = box_.corner(deformation() * first), corner = box_.corner(box_.cell());
  progress_.globals.assign(engine_->global_width(), 0);
  reinterpret_cast<CommonGlobals*>(progress_.globals.data())->strain =
      (box_.cell() - first) * inverse(first);
  const Box<3> undone = inverse(deformation());
  const auto& atom = *lmp_->atom;
  for (int i = 0; i < atom.nlocal; ++i) {
    const Vec3 shift = undone * (read(atom.x[i], dimension_) - corner) -
                       undone_before * (read(records_.position(i), dimension_) - corner_before);
    if (from_rest || records_.is_clear(i)) {
      records_.clear(i);
    } else {
      engine_->forget_motion(records_.state(i), without_wraps(shift, first, loading_.periodic));
    }
    std::copy_n(atom.x[i], dimension_, records_.position(i));
    const Vec3 rate = undone * read(atom.v[i], dimension_);
    write(
        Vec3::of([&](int a) { return records_.support(i).has_foreign_velocity(a) ? 0 : rate[a]; }),
        &records_.state(i)[dimension_], dimension_);
  }
}

void Compression::rebuild() {
  const double span = renew_ghosts(*lmp_, ranks_, coefficients_->pair_cutoff() + pair_margin_,
                                   coefficients_->longest_rest_length());
  engine_->set_topology(
      build_topology(*lmp_, ranks_, *coefficients_,
                     {deformation(), supports_.checksum() != 0, pair_margin_, engine_->reach()},
                     records_, ghost_sites_));
  const int owned = lmp_->atom->nlocal;
  snapshot_ = {deformation(), std::vector<Vec3>(owned), span, pair_margin_};
  rebuild_next_ = false;
  follow_atoms();
  for (int i = 0; i < owned; ++i) {
    std::ranges::copy(records_.state(i), row(row_of_atom_[i]).begin());
    snapshot_.displacements[row_of_atom_[i]] = records_.displacement(i);
    // It may have followed fix move in an earlier run.
    for (int a = 0; a < dimension_; ++a) {
      if (records_.support(i).has_foreign_velocity(a)) row(row_of_atom_[i])[dimension_ + a] = 0;
    }
  }
}

void Compression::follow_atoms() {
  check_no_atoms_lost(*lmp_, ranks_);
  const int atoms = lmp_->atom->nlocal, owned = static_cast<int>(snapshot_.displacements.size());
  std::vector<Address> strays;
  bool driven_stray = false;  // its move could not reach its row
  row_of_atom_.resize(atoms);
  for (int i = 0; i < atoms; ++i) {
    const Address address = records_.address(i);
    const bool stray = address.rank != ranks_.me();
    row_of_atom_[i] = stray ? owned + static_cast<int>(strays.size()) : address.site;
    if (stray) strays.push_back(address);
    driven_stray = driven_stray || (stray && records_.support(i).moved);
  }
  strays_.connect(owned, strays);
  rows_.resize((owned + strays.size()) * width_);
  supports_.note_positions();
  if (ranks_.any(driven_stray || static_cast<double>(strays.size()) > kMostStrays * atoms))
    rebuild_next_ = true;
}

bool Compression::step() {
  if (lmp_->update->dt != timestep_) configure();
  for (bool rebuilt = false;;) {
    if (rebuild_next_) {
      rebuild();
      rebuilt = true;
    }
    rebuild_next_ = true;  // until the atoms have followed, `rows_` may be ahead of them
    if (supports_.any_moved()) prescribe_moves();
    std::vector<double> globals = progress_.globals;
    const StepReport report = engine_->step(state(globals));
    const Box<3> after = Box<3>::identity() + deviation_in(globals);
    const double drift = largest_drift(after), slack = pair_slack(after, drift);
    if (slack < 0) {
      if (snapshot_.steps == 0) widen_pair_list();
      continue;
    }
    if (report.branched && !std::exchange(has_branched_, true)) {
      caution_branch(*lmp_, driven_strain(progress_.globals), driven_strain(globals));
    }
    move_atoms(deformation(), after);
    progress_.globals = std::move(globals);
    progress_.last_step = report;

    const double growth = growth_range(after * inverse(snapshot_.deformation)).second;
    cover_span(*lmp_, growth * snapshot_.span + 2 * drift);
    // A new list is cheaper than taking the next step twice.
    rebuild_next_ = slack < snapshot_.slack - slack;
    snapshot_.slack = slack;
    ++snapshot_.steps;
    const bool leans = loading_.shears() || norm(loading_.free.shear) > 0;
    return (leans && box_.flip()) || rebuilt;
  }
}

// The du/dt that takes each driven atom to where fix move wants it, in the box as it will be.
void Compression::prescribe_moves() {
  const Box<3> before = deformation(), after = loading_.advanced(before, before, timestep_);
  const Box<3> growth = (after - before) * inverse(before), undone = inverse(after);
  const Vec3 corner = box_.corner(box_.cell()),
             shift = box_.corner(after * progress_.first_cell) - corner;
  for (int i = 0; i < lmp_->atom->nlocal; ++i) {
    const Support& support = records_.support(i);
    if (!support.moved) continue;
    const Vec3 carried = shift + growth * (read(lmp_->atom->x[i], dimension_) - corner);
    const Vec3 change = undone * Vec3::of([&](int a) {
                          return support.is_driven(a) ? support.move[a] - carried[a] : 0;
                        });
    for (int a = 0; a < dimension_; ++a) {
      if (support.is_driven(a)) row(row_of_atom_[i])[dimension_ + a] = change[a] / timestep_;
    }
  }
}

// The longest non-affine move of any bead since the last rebuild. Throws if the step blew up.
double Compression::largest_drift(const Box<3>& after) const {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  double largest = 0;
  for (std::size_t site = 0; site < snapshot_.displacements.size(); ++site) {
    const Vec3 move =
        after * (read(&rows_[site * width_], dimension_) - snapshot_.displacements[site]);
    largest = std::isnan(dot(move, move)) ? kInfinity : std::max(largest, dot(move, move));
  }
  largest = std::sqrt(ranks_.max(largest));
  const Vec3 change = after.stretch / deformation().stretch;
  bool box_held = true;
  for (int a = 0; a < dimension_; ++a) {
    if (loading_.free(a, a) != 0)
      box_held = box_held && change[a] > 1 / kRunaway && change[a] < kRunaway;
  }
  if (!box_held ||
      largest > kRunaway * std::ranges::max(read(lmp_->domain->prd, dimension_).values)) {
    fail("the step from strain ", driven_strain(progress_.globals),
         " is unstable: the beads or the box ran away. Check the pressure, the coefficients and "
         "the velocities, which `velocity all set 0 0 0` removes",
         options_.itpo_every == 1 ? "" : ", and refine every step (itpo 1)");
  }
  return largest;
}

// A lower bound on how far outside its cutoff the closest unlisted pair is.
double Compression::pair_slack(const Box<3>& after, double drift) const {
  const double cutoff = coefficients_->pair_cutoff();
  if (cutoff == 0) return 0;
  const double shrinkage =
      std::min(growth_range(after * inverse(snapshot_.deformation)).first, 1.0);
  return shrinkage * (cutoff + pair_margin_) - 2 * drift - kCutoffSafety * cutoff;
}

void Compression::widen_pair_list() {
  pair_margin_ *= 2;
  if (pair_margin_ <= kWidestMargin * coefficients_->pair_cutoff()) return;
  fail("beads move by several pair cutoffs in the step from strain ",
       driven_strain(progress_.globals), "; use a shorter timestep");
}

// Moving each atom from where it is keeps its periodic image.
void Compression::move_atoms(const Box<3>& before, const Box<3>& after) {
  strays_.exchange_ghosts(rows_.data(), static_cast<int>(width_ * sizeof(double)));
  const Box<3> growth = (after - before) * inverse(before);
  const Vec3 corner = box_.corner(box_.cell());
  if (after != before) box_.set_cell(after * progress_.first_cell);
  const Vec3 shift = box_.corner(box_.cell()) - corner;

  const auto& atom = *lmp_->atom;
  const int dimension = dimension_;
  for (int i = 0; i < atom.nlocal; ++i) {
    const std::span<double> next = row(row_of_atom_[i]);
    Vec3 position = read(atom.x[i], dimension);
    position += shift + growth * (position - corner) +
                after * (read(next.data(), dimension) - records_.displacement(i));
    write(position, atom.x[i], dimension);
    write(position, records_.position(i), dimension);
    const Vec3 velocity = after * read(&next[dimension], dimension);
    for (int a = 0; a < dimension; ++a) {
      if (!records_.support(i).has_foreign_velocity(a)) atom.v[i][a] = velocity[a];
    }
    std::ranges::copy(next, records_.state(i).begin());
  }
}

Box<3> Compression::deformation() const {
  return Box<3>::identity() + deviation_in(progress_.globals);
}

double Compression::driven_strain(std::span<const double> globals) const {
  return loading_.strain(deviation_in(globals))(loading_.row, loading_.column);
}

// As much of the loading as measuring needs, which is known even before the first run.
Loading<3> Compression::frame() const {
  return {.cell = progress_.first_cell,
          .periodic = progress_.conditions.periodic,
          .row = options_.row,
          .column = options_.column};
}

// The stored one is free of the box's rounding, so it stands until the script changes the box.
Box<3> Compression::present_deviation() const {
  if (progress_.globals.empty()) return {};
  const Box<3> stored = deviation_in(progress_.globals);
  const Box<3> present = (box_.cell() - progress_.first_cell) * inverse(progress_.first_cell);
  return Box<3>::of([&](int a, int b) {
    return (std::abs(present(a, b) - stored(a, b)) > kNoticeable ? present : stored)(a, b);
  });
}

double Compression::poisson_ratio() const {
  return options_.erate ? frame().poisson_ratio(present_deviation()) : 0;
}

}  // namespace gmds::plugin
