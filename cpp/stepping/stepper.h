// One way of advancing a coarse step. The model file's preset chooses which.
#pragma once

#include <cstdint>
#include <vector>

#include "engine.h"
#include "force_field.h"

namespace gmds {

// One rank's share of the network being compressed.
struct System {
  ForceField field;
  std::vector<double> masses;
  std::vector<std::int64_t> ids;
  double total_beads = 0, total_mass = 0;  // over all ranks

  // Collective.
  System(const Topology& topology, Communicator& communicator);
};

// The methods mean what they do in Engine.
class Stepper {
 public:
  virtual ~Stepper() = default;
  [[nodiscard]] virtual int bead_width() const = 0;
  [[nodiscard]] virtual int global_width() const = 0;
  virtual void configure(const Settings& settings) = 0;
  // `system` lives until the next call.
  virtual void attach(System& system) = 0;
  virtual StepReport step(State state) = 0;
};

}  // namespace gmds
