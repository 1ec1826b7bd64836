// What a model was made for. simulator/scope.py makes the same checks.
#pragma once

#include "engine.h"
#include "model/model.h"

namespace gmds {

// Throws if the model cannot serve these settings.
void check_scope(const Model& model, const Settings& settings, int dimension);

[[noreturn]] void refuse_beyond_planar(const char* what);
[[noreturn]] void refuse_width();

}  // namespace gmds
