#include "model/scope.h"

#include "message.h"

namespace gmds {
namespace {

// A model declares its step range as multiples of the friction time.
void check_timestep(const Metadata& metadata, const Settings& settings) {
  constexpr double kSlack = 1 + 1e-6;
  const double shortest = metadata.number("step_range.0") * settings.damp;
  const double longest = metadata.number("step_range.1") * settings.damp;
  if (settings.timestep * kSlack >= shortest && settings.timestep <= longest * kSlack) return;
  std::ostringstream range;
  if (longest > shortest * kSlack) range << "steps from " << shortest << " to " << longest;
  if (longest <= shortest * kSlack) range << "only a step of " << shortest;
  fail("timestep ", settings.timestep, " is outside the model's range: with damp ", settings.damp,
       " it takes ", range.str(),
       ". The timestep is the coarse step; change it, or use model none, which takes any");
}

const char* beyond_planar(const Loading<3>& loading, int dimension) {
  if (dimension != 2) return "3D";
  if (loading.periodic != Vec3{1, 1, 0}) return "a boundary that is not periodic";
  if (loading.shears()) return "shear";
  if (loading.is_tilted() || norm(loading.free.shear) > 0) return "a tilted box";
  if (loading.free(loading.row, loading.row) != 0) return "a box that is not driven";
  return norm(loading.free) == 0 ? "sides that are not held at a pressure" : nullptr;
}

}  // namespace

void check_scope(const Model& model, const Settings& settings, int dimension) {
  const char* what =
      model.view() == View::kPlanar ? beyond_planar(settings.loading, dimension) : nullptr;
  if (what != nullptr) refuse_beyond_planar(what);
  check_timestep(model.metadata(), settings);
}

void refuse_width() { fail("width is only for a model of a cut sheet, such as sheet"); }

void refuse_beyond_planar(const char* what) {
  fail("this model was made for uniaxial loading of a periodic 2D network, and not for ", what,
       "; use model default or none");
}

}  // namespace gmds
