// The `fast` preset: Houbolt steps that Newton's method solves, with the network's correction.
#pragma once

#include <memory>

#include "message.h"
#include "model/model.h"
#include "solver/newton.h"
#include "stepping/implicit_scheme.h"
#include "stepping/implicit_state.h"
#include "stepping/stepper.h"

namespace gmds {

struct UnconvergedStep : SharedError {
  UnconvergedStep(const std::string& message, int tried) : SharedError(message), attempts(tried) {}
  int attempts;
};

template <int D>
class TapingStepper : public Stepper<D> {
 public:
  // Each step from now on is added to `tape`, unless that is null.
  virtual void record_on(implicit::Tape<D>* tape) = 0;
  [[nodiscard]] virtual Newton<D, float>& solver() = 0;
};

// `model` may be null, and otherwise outlives the stepper. `tolerance` is as scheme::kTolerance.
template <int D>
std::unique_ptr<TapingStepper<D>> make_implicit_stepper(Model* model,
                                                        double tolerance = scheme::kTolerance);

}  // namespace gmds
