#include "potentials/potential.h"

#include "learned/potential.h"
#include "potentials/angles.h"
#include "potentials/bonds.h"
#include "potentials/pairs.h"

namespace gmds {

TermShape shape_of(int law, int dimension) {
  if (law == kStruts || law == kCorners)
    return {Family::kLearned, kMostLinks, static_cast<std::size_t>(learned_width(law, dimension))};
  const Law& row = kLaws.at(law);
  return {row.family, static_cast<std::size_t>(row.links()), static_cast<std::size_t>(row.width())};
}

template <int D>
std::unique_ptr<Potential<D>> make_potential(const TermList& list, const Topology& topology) {
  if (list.law < 0) return make_learned_potential<D>(list, topology.arm);
  return with_formula(list.law, topology.tables,
                      [&]<class Formula>(Formula formula) -> std::unique_ptr<Potential<D>> {
                        if constexpr (Formula::kLaw.family == Family::kBond) {
                          return std::make_unique<Bonds<D, Formula>>(list, std::move(formula));
                        } else if constexpr (Formula::kLaw.family == Family::kPair) {
                          return std::make_unique<Pairs<D, Formula>>(list, std::move(formula));
                        } else {
                          return std::make_unique<Angles<D, Formula>>(list, std::move(formula));
                        }
                      });
}

template std::unique_ptr<Potential<2>> make_potential(const TermList&, const Topology&);
template std::unique_ptr<Potential<3>> make_potential(const TermList&, const Topology&);

}  // namespace gmds
