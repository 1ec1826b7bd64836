#include "diagnosis/familiarity.h"

#include <iomanip>
#include <limits>
#include <sstream>

namespace gmds {

Conditions conditions_of(const System<2>& system, double step, double pressure) {
  Communicator& ranks = system.field.communicator();
  double heaviest = 0, lightest = std::numeric_limits<double>::max();
  for (const double mass : system.masses) {
    heaviest = std::max(heaviest, mass);
    lightest = std::min(lightest, mass);
  }
  const auto has = [&](Family family) {
    const bool here = std::ranges::any_of(system.field.terms(), [&](const auto& terms) {
      return terms.potential->family() == family && terms.potential->size() > 0;
    });
    return ranks.max(here ? 1 : 0) > 0;
  };
  const double k = system.mean_stiffness;
  return {
      .inertia = {step * step * k / ranks.max(heaviest), step * step * k * ranks.max(1 / lightest)},
      .pressure = {pressure / k, pressure / k},
      .angles = has(Family::kAngle),
      .pairs = has(Family::kPair)};
}

std::string unlike_training(const Conditions& run, double strain, const Conditions& trained,
                            double trained_strain) {
  // Training covers the start from rest. The steady motion after it has been tested this far.
  constexpr double kFarthestStrain = 20.001;
  constexpr double kInertiaMargin = 1.5, kPressureMargin = 1e-3;
  std::ostringstream found;
  found << std::setprecision(2);
  const auto next = [&]() -> std::ostream& { return found << (found.tellp() > 0 ? "; " : ""); };
  const bool heavy = run.inertia[0] * kInertiaMargin < trained.inertia[0];
  if (heavy || run.inertia[1] > kInertiaMargin * trained.inertia[1]) {
    next() << "a mass for which timestep^2 K/m is " << run.inertia[heavy ? 0 : 1] << ", and not "
           << trained.inertia[0] << " to " << trained.inertia[1];
  }
  if (run.angles && !trained.angles) next() << "angles";
  if (run.pairs && !trained.pairs) next() << "pair forces";
  if (run.pressure[0] < trained.pressure[0] - kPressureMargin ||
      run.pressure[1] > trained.pressure[1] + kPressureMargin) {
    next() << "a pressure of " << run.pressure[0] << " K";
  }
  if (std::abs(strain) > kFarthestStrain * trained_strain)
    next() << "a strain of over 20 times the " << trained_strain << " that it has seen";
  if (found.tellp() <= 0) return "";
  return "unlike what the model was trained on: " + found.str() +
         ". Nothing measures its error; check the result, or use model default or none";
}

}  // namespace gmds
