// The core as a host such as LAMMPS sees it.
//
// The host opens libgmds with dlopen, and may use another std::string ABI and another fmt than
// libtorch does. So this header holds no torch, no std::string and nothing to link against.
// A failure's what() is meant for the user; message.h says which ranks it reaches.
#pragma once

#include <span>

#include "communicator.h"
#include "loading.h"
#include "topology.h"

namespace gmds {

// What stays fixed during one run.
struct Settings {
  double timestep = 0;   // the coarse step
  double damp = 0;       // friction time
  Loading<3> loading{};  // in 2D, z is not periodic
  int itpo_every = 1;    // 0 is off
  int threads = 1;
  double width = 0;  // of a cut sheet's struts, for a model that takes one
};

// They are stored in restart files: never reorder.
struct CommonGlobals {
  Box<3> strain;             // F − 1
  Box<3> rate;               // its change over the last step, in the stepper's own unit
  double history_steps = 0;  // steps taken with the two settings below
  double timestep = 0, erate = 0;
};

// Everything that one step hands to the next. The engine keeps none of it, so the host may move
// rows between ranks, write them to a restart file, or repeat a step from a copy.
// All zeros is a network at rest in the reference box.
struct State {
  // One row of bead_width() values per owned bead. A row is made of vectors with one value per
  // dimension, and starts with u and then du/dt. The host sets du/dt for a prescribed component.
  std::span<double> beads;
  // global_width() values, equal on all ranks. Starts with CommonGlobals.
  std::span<double> globals;
};

struct StepReport {
  int iterations = 0;     // of the solver, over the whole step
  double residual = 0;    // root mean square of the unbalanced force per bead
  bool branched = false;  // for the first time, the network left an unstable state
};

// How far a state is from rest, in the mean bond's stiffness and length.
struct Unrest {
  double force = 0;   // the strain that would balance the force on a bead, as a root mean square
  double stress = 0;  // the strain that would bring a free entry of the box to its stress
  double heat = 0;    // kinetic energy per bead, without the drift of the whole
};

struct FrictionEffect {
  double shift = 0;      // Poisson's ratio, less what it would be at a vanishing rate
  double slow_rate = 0;  // a rate at which the shift does not matter; 0 if the present one is
};

// One bead's part of the learned terms, which the host cannot compute.
struct Share {
  Vec3 force;
  double energy = 0;
  Box<3> virial;
};

// All calls that are not const are collective.
class Engine {
 public:
  virtual ~Engine() = default;
  [[nodiscard]] virtual int bead_width() const = 0;
  [[nodiscard]] virtual int global_width() const = 0;
  // How many bonds deep Topology::surroundings must be. It is 0 without learned terms.
  [[nodiscard]] virtual int reach() const = 0;
  // Prepares one bead's row for a new history, after the script has moved it by `shift` in u.
  // Learned terms count from the structure at rest, so they keep u; otherwise it starts at zero.
  virtual void forget_motion(std::span<double> row, const Vec3& shift) const = 0;
  // What lies far outside the model's training, or "". It is valid until the next call.
  [[nodiscard]] virtual const char* caution(double strain) const = 0;
  // Throws if the model cannot run with these settings.
  virtual void configure(const Settings& settings) = 0;
  virtual void set_topology(Topology&& topology) = 0;
  // Runs the network once on the current topology, so that the first step is not slow.
  virtual void warm_up() = 0;
  // Advances `state` by one coarse step. Leaves it as it was if it throws.
  virtual StepReport step(State state) = 0;

  // These four only look at `state`.
  virtual void share_learned(State state, std::span<Share> shares) = 0;
  [[nodiscard]] virtual Unrest unrest(State state) = 0;
  // Per axis, 1 if a chain of interactions runs through the periodic box, and otherwise 0.
  [[nodiscard]] virtual Vec3 spanned_axes(State state) = 0;
  [[nodiscard]] virtual FrictionEffect friction_effect(State state) = 0;
};

// `model` is the path of a model file, or null for none; `device` is "cpu" or "cuda".
// Not collective: it may throw on some ranks only. The caller owns the result.
using EngineFactory = Engine*(const char* model, const char* device, int dimension,
                              Communicator* communicator);
inline constexpr const char* kEngineFactorySymbol = "gmds_create_engine";

}  // namespace gmds
