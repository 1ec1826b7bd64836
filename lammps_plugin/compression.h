// One compression: steps the core, and moves LAMMPS's atoms and box to match.
//
// The solver divides the beads among ranks as LAMMPS does at the time of a rebuild, and then keeps
// that division. The few atoms that LAMMPS later hands to another rank fetch their new state from
// their old rank after each step, so neither migration nor sorting costs a rebuild.
#pragma once

#include <memory>

#include "atom_records.h"
#include "coefficients.h"
#include "engine.h"
#include "host_box.h"
#include "options.h"
#include "other_fixes.h"
#include "restart.h"
#include "supports.h"

namespace gmds::plugin {

// All but the accessors is collective, and may throw as message.h describes.
class Compression {
 public:
  Compression(LAMMPS& lmp, const Options& options, int group_bit);

  // Takes up whatever the script has changed since the last step. Renews LAMMPS's ghosts.
  void start_run();
  // For a run without set-up: whether the script has changed anything since the last step.
  [[nodiscard]] bool was_changed();
  // Within a run: throws if another fix has changed anything since the last step.
  void require_untouched(const OtherFixes& others);
  // Returns whether LAMMPS must rebuild its ghosts and neighbour lists.
  [[nodiscard]] bool step();
  // To be called after LAMMPS has exchanged or sorted atoms.
  void follow_atoms();
  void end_run();
  // To be called after LAMMPS has computed forces, with its flags.
  void add_learned_forces(int energy_flags, int virial_flags);

  // Of the present box.
  [[nodiscard]] Box<3> strain() const { return frame().strain(present_deviation()); }
  [[nodiscard]] Box<3> deformation() const;
  [[nodiscard]] bool moves_box() const { return loading_.erate != 0 || norm(loading_.free) > 0; }
  [[nodiscard]] Supports& supports() { return supports_; }
  [[nodiscard]] double poisson_ratio() const;
  [[nodiscard]] const Ranks& ranks() const { return ranks_; }
  [[nodiscard]] Progress& progress() { return progress_; }
  [[nodiscard]] AtomRecords& records() { return records_; }

 private:
  // What the last rebuild saw, against which the pair list and the ghost cutoff are checked.
  struct Snapshot {
    Box<3> deformation;
    std::vector<Vec3> displacements;  // per owned site
    double span = 0;                  // of the longest bond or angle
    double slack = 0;                 // pair_slack() after the last step
    int steps = 0;
  };

  [[nodiscard]] Loading<3> frame() const;
  [[nodiscard]] Box<3> present_deviation() const;
  [[nodiscard]] double forces_checksum() const;
  [[nodiscard]] double driven_strain(std::span<const double> globals) const;
  void configure();
  void prescribe_moves();
  void rebuild();
  [[nodiscard]] bool atoms_were_changed(bool or_velocities = true);
  [[nodiscard]] State state(std::vector<double>& globals);
  void start_history(bool from_rest);
  void caution_range();
  [[nodiscard]] double largest_drift(const Box<3>& after) const;
  [[nodiscard]] double pair_slack(const Box<3>& after, double drift) const;
  void widen_pair_list();
  void move_atoms(const Box<3>& before, const Box<3>& after);
  [[nodiscard]] std::span<double> row(std::size_t site) { return {&rows_[site * width_], width_}; }

  LAMMPS* lmp_;
  Options options_;
  int dimension_;
  Ranks ranks_;
  Halo ghost_sites_, strays_;
  std::unique_ptr<Engine> engine_;
  std::size_t width_;
  AtomRecords records_;
  Supports supports_;
  Progress progress_;
  HostBox box_;
  Loading<3> loading_;
  std::unique_ptr<Coefficients> coefficients_;
  double timestep_ = 0, pair_margin_ = 0;
  std::int64_t pair_checksum_ = 0;
  bool rebuild_next_ = false, warm_ = false, has_branched_ = false, out_of_range_ = false;
  double next_friction_check_ = 0;  // a size of strain
  Snapshot snapshot_;
  std::vector<double> rows_;  // the core's State: owned sites, then atoms that strayed here
  std::vector<int> row_of_atom_;
  std::vector<Share> shares_;  // by row
};

}  // namespace gmds::plugin
