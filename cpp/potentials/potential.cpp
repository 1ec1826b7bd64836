#include "potentials/potential.h"

#include "potentials/angles.h"
#include "potentials/bonds.h"
#include "potentials/pairs.h"

namespace gmds {

template <int D>
std::unique_ptr<Potential<D>> make_potential(const TermList& list, const Tables& tables) {
  return with_formula(list.law, tables,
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

template std::unique_ptr<Potential<2>> make_potential(const TermList&, const Tables&);
template std::unique_ptr<Potential<3>> make_potential(const TermList&, const Tables&);

}  // namespace gmds
