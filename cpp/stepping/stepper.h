// One way of advancing a coarse step. The model file's preset chooses which.
#pragma once

#include <string>

#include "engine.h"
#include "system.h"

namespace gmds {

// The methods mean what they do in Engine.
template <int D>
class Stepper {
 public:
  virtual ~Stepper() = default;
  [[nodiscard]] virtual int bead_width() const = 0;
  [[nodiscard]] virtual int global_width() const = 0;
  virtual void configure(const Settings& settings) = 0;
  // `system` lives until the next call.
  virtual void attach(System<D>& system) = 0;
  virtual void warm_up() = 0;
  [[nodiscard]] virtual std::string caution(double /*strain*/) const { return ""; }
  virtual StepReport step(State state) = 0;
};

}  // namespace gmds
