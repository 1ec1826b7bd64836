// `fix gmds`: LAMMPS's hooks. docs/fix_gmds.md is the manual.
#include <algorithm>
#include <array>
#include <utility>

#include "checks.h"
#include "compression.h"
#include "error.h"
#include "fix.h"
#include "ghosts.h"
#include "host_threads.h"
#include "message.h"
#include "mirror.h"
#include "modify.h"
#include "update.h"

namespace gmds::plugin {
namespace {

using LAMMPS_NS::Atom;

class FixGmds final : public LAMMPS_NS::Fix {
 public:
  FixGmds(LAMMPS* host, int count, char** words) : Fix(host, count, words) {
    guarded([&] {
      const Options options = parse_options(*lmp, std::span(words, count).subspan(3));
      check_definition(*lmp, *this);
      compression_ = std::make_unique<Compression>(*lmp, options, groupbit);
    });
    // Claiming an edge that is in use would make LAMMPS refuse fix box/relax in a minimisation,
    // and fix deform before check_run() can name it. prepare_host() says the rest.
    box_change = domain->dimension == 2 ? BOX_CHANGE_Z : BOX_CHANGE_DOMAIN;
    time_integrate = force_reneighbor = create_attribute = 1;
    next_reneighbor = -1;
    restart_global = restart_peratom = restart_pbc = 1;
    scalar_flag = vector_flag = global_freq = 1;
    size_vector = 8;
    extscalar = extvector = 0;
    maxexchange = records().packed_width();
    records().resize(atom->nmax);
    atom->add_callback(Atom::GROW);
    atom->add_callback(Atom::RESTART);
  }

  ~FixGmds() override {
    atom->delete_callback(id, Atom::GROW);
    atom->delete_callback(id, Atom::RESTART);
  }

  int setmask() override {
    using namespace LAMMPS_NS::FixConst;
    return POST_INTEGRATE | PRE_EXCHANGE | PRE_NEIGHBOR | PRE_REVERSE | FINAL_INTEGRATE |
           END_OF_STEP | POST_RUN;
  }

  // Also called by minimize, write_restart and others, which may move atoms and need no checks.
  void init() override {
    set_up_ = false;
    if (update->whichflag == kDynamics) guarded([&] { prepare_host(); });
  }

  // The last hook before LAMMPS relies on the ghost cutoff.
  void setup_pre_exchange() override {
    if (update->whichflag == kDynamics) guarded([&] { start_run(); });
  }

  void setup_pre_neighbor() override { pre_neighbor(); }

  void pre_neighbor() override {
    if (set_up_) guarded([&] { compression_->follow_atoms(); });
  }

  // By now fix move has had its turn, wherever it stands in the script.
  void post_integrate() override {
    guarded([&] {
      try {
        step();
      } catch (const SharedError& failure) {
        // LAMMPS has counted the step already.
        fail(failure.what(), ". The run stopped at step ", --update->ntimestep,
             ", from which `run N upto` goes on");
      }
    });
  }

  void setup_pre_reverse(int energy_flags, int virial_flags) override {
    if (set_up_) guarded([&] { compression_->add_learned_forces(energy_flags, virial_flags); });
  }

  void pre_reverse(int energy_flags, int virial_flags) override {
    guarded([&] {
      compression_->add_learned_forces(energy_flags, virial_flags);
      compression_->supports().require_constant();
      others_->note_forces();
    });
  }

  void final_integrate() override {
    guarded([&] { others_->require_same_forces(compression_->ranks()); });
  }

  void end_of_step() override {
    compression_->supports().restore_velocities(compression_->deformation());
  }

  void post_run() override {
    if (!set_up_ || !std::exchange(running_, false)) return;
    guarded([&] {
      compression_->require_untouched(*others_);
      compression_->end_run();
    });
  }

  double compute_scalar() override { return compression_->poisson_ratio(); }

  double compute_vector(int index) override {
    const Progress& progress = compression_->progress();
    const Box<3> strain = compression_->strain();
    return std::array{strain(kX, kX),
                      strain(kY, kY),
                      static_cast<double>(progress.last_step.iterations),
                      progress.last_step.residual,
                      strain(kZ, kZ),
                      strain(kX, kY),
                      strain(kX, kZ),
                      strain(kY, kZ)}
        .at(index);
  }

  double memory_usage() override { return static_cast<double>(records().bytes()); }

  void grow_arrays(int atoms) override { records().resize(atoms); }
  void copy_arrays(int from, int to, int /*deleting*/) override { records().copy(from, to); }
  void set_arrays(int i) override { records().clear(i); }
  int pack_exchange(int i, double* buffer) override { return records().pack(i, buffer); }
  int unpack_exchange(int i, double* buffer) override { return records().unpack(i, buffer); }

  void write_restart(FILE* file) override {
    if (comm->me == 0) write_progress(compression_->progress(), file);
  }

  void restart(char* bytes) override {
    guarded([&] { compression_->progress() = read_progress(bytes); });
  }

  // Each fix's values in a restart file start with their count, which includes itself.
  int maxsize_restart() override { return 1 + records().saved_width(); }
  int size_restart(int /*i*/) override { return maxsize_restart(); }

  int pack_restart(int i, double* buffer) override {
    buffer[0] = maxsize_restart();
    std::ranges::copy(records().saved(i), buffer + 1);
    return maxsize_restart();
  }

  // Another model's rows are left out; the run then starts a new history.
  void unpack_restart(int i, int earlier_fixes) override {
    const double* values = atom->extra[i];
    while (earlier_fixes-- > 0) values += static_cast<int>(*values);
    if (*values != maxsize_restart()) return;
    std::copy_n(values + 1, records().saved_width(), records().saved(i).begin());
    if (compression_->progress().atoms_are_mirrored) mirror(State{records().state(i), {}});
  }

 private:
  static constexpr int kDynamics = 1;

  AtomRecords& records() { return compression_->records(); }

  void prepare_host() {
    domain->box_change_size = 1;
    domain->box_change_shape = domain->triclinic;
    check_run(*lmp, *this);
    check_neighbours_every_step(*lmp);
    others_ = std::make_unique<OtherFixes>(*lmp, *this);
  }

  void start_run() {
    compression_->start_run();
    set_up_ = running_ = true;
  }

  void step() {
    compression_->supports().take_moves();
    compression_->supports().restore_velocities(compression_->deformation());
    // `run pre no` skips the set-up, whatever the script has done since the last run.
    const bool late = !set_up_ || (!running_ && compression_->was_changed());
    if (late) {
      prepare_host();
      start_run();
    } else if (running_) {
      compression_->require_untouched(*others_);
    }
    running_ = true;
    if (compression_->step() || late) next_reneighbor = update->ntimestep;
  }

  // Any other exception than LAMMPS's own would end the process, and Python with it.
  template <class Work>
  void guarded(const Work& work) {
    try {
      const HostThreads unchanged;
      work();
    } catch (const LAMMPS_NS::LAMMPSException&) {
      throw;
    } catch (const SharedError& failure) {
      set_up_ = false;
      error->all(FLERR, std::string("fix gmds: ") + failure.what());
    } catch (const std::exception& failure) {  // the other ranks may be waiting for this one
      set_up_ = false;
      error->one(FLERR, std::string("fix gmds: ") + failure.what());
    }
  }

  std::unique_ptr<Compression> compression_;
  std::unique_ptr<OtherFixes> others_;
  bool set_up_ = false, running_ = false;
};

}  // namespace
}  // namespace gmds::plugin

extern "C" [[gnu::visibility("default")]] void* gmds_create_fix(void* lammps, int count,
                                                                char** words) {
  auto* host = static_cast<LAMMPS_NS::LAMMPS*>(lammps);
  try {
    LAMMPS_NS::Fix* fix = new gmds::plugin::FixGmds(host, count, words);
    return fix;
  } catch (...) {
    // LAMMPS deletes a fix of the same ID first, and would crash later on its empty place.
    for (int index = host->modify->nfix - 1; index >= 0; --index) {
      if (host->modify->fix[index] == nullptr) host->modify->delete_fix(index);
    }
    throw;
  }
}
