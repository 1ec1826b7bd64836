// Relaxing the few beads on which a Newton step has left most of the force, each group by itself.
//
// A soft spot that buckles takes many Newton steps. A large network has one at almost any strain,
// and the whole of it would take those steps too.
#pragma once

#include <cstdint>

#include "solver/problem.h"

namespace gmds {

template <int D>
class Patches {
 public:
  explicit Patches(const System<D>& system);

  // `gradient` is the problem's at `point`. Returns whether any rank has moved beads. Collective.
  bool relax(const Problem<D>& problem, const Coordinates<D>& gradient, Coordinates<D>& point);

 private:
  struct Term {
    std::uint32_t list, index;
    auto operator<=>(const Term&) const = default;
  };

  [[nodiscard]] std::span<const Term> terms_at(int bead) const;
  [[nodiscard]] std::span<const Link<D>> links_of(const Term& term) const;
  template <class Visit>
  void for_neighbours(int bead, const Visit& visit) const;
  [[nodiscard]] std::vector<int> outliers(const Problem<D>& problem,
                                          const Coordinates<D>& gradient) const;
  [[nodiscard]] std::vector<std::vector<int>> groups_around(std::vector<int> beads) const;
  [[nodiscard]] Topology cut_out(std::vector<int>& beads, const Coordinates<D>& point);
  void relax_group(const Problem<D>& problem, std::vector<int> beads, Coordinates<D>& point);

  const System<D>* system_;
  std::vector<std::uint32_t> first_term_;  // per site, and one more
  std::vector<Term> terms_;
  std::vector<bool> inland_;  // per site: none of its terms reaches another rank
  std::vector<int> index_;    // per site: its place in the group being cut out, or −1
};

}  // namespace gmds
