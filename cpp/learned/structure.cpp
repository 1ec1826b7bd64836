#include "learned/structure.h"

#include <sstream>

namespace gmds {

std::string range_caution(std::span<const double> shares, double strain, double trained_strain) {
  constexpr double kMostStrange = 0.05, kFarthestStrain = 2.001;
  std::ostringstream found;
  const auto next = [&]() -> std::ostream& { return found << (found.tellp() > 0 ? "; " : ""); };
  for (std::size_t k = 0; k < shares.size(); ++k) {
    if (shares[k] <= kMostStrange) continue;
    next() << "the bonds' " << kInputs.at(k) << " at " << std::lround(100 * shares[k])
           << "% of the beads";
  }
  if (std::abs(strain) > kFarthestStrain * trained_strain)
    next() << "a strain of over twice the " << trained_strain << " that it has seen";
  if (found.tellp() <= 0) return "";
  return "far outside what the model was trained on: " + found.str() +
         ". Its forces are a guess there; check the result, or train on runs like this one";
}

}  // namespace gmds
