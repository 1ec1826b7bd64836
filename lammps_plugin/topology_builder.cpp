// The rank that owns a term's first atom lists it, and posts it to the owners of its other atoms.
// So each rank gets every term that touches its atoms, in one direction, whatever `newton` says.
#include "topology_builder.h"

#include <array>
#include <bit>
#include <numbers>
#include <unordered_map>

#include "cell_grid.h"
#include "message.h"

namespace gmds::plugin {
namespace {

// A term without its sites, which differ from rank to rank. An angle has its vertex first.
struct Parcel {
  Interaction interaction;
  std::array<Vec3, 2> references;
  std::array<Address, 3> beads;
};

class Builder {
 public:
  Builder(LAMMPS& lmp, const Ranks& ranks, const Coefficients& coefficients,
          const TopologyRequest& request)
      : lmp_(&lmp),
        ranks_(&ranks),
        coefficients_(&coefficients),
        request_(request),
        undone_(inverse(request.deformation)),
        outbox_(ranks.count()) {}

  Topology build(AtomRecords& records, Halo& halo) {
    for (int law = 0; law < std::ssize(kLaws); ++law) topology_.lists.push_back({law});
    topology_.tables = coefficients_->tables();
    place_atoms(records);
    share_with_ghosts(records);
    ranks_->together([&] {
      list_bonds_and_angles();
      if (coefficients_->pair_cutoff() > 0) list_pairs();
    });
    for (const auto& parcels : ranks_->swap(outbox_)) {
      for (const Parcel& parcel : parcels) keep(parcel);
    }
    gather_surroundings();
    std::erase_if(topology_.lists,
                  [&](const TermList& list) { return !ranks_->any(!list.links.empty()); });
    halo.connect(topology_.owned, std::span(ghosts_).first(topology_.sites - topology_.owned));
    return std::move(topology_);
  }

 private:
  // Per owned or ghost atom, as doubles, which is what LAMMPS can send to ghosts.
  struct Bead {
    double rank, site;
    Vec3 displacement;
  };

  void place_atoms(AtomRecords& records) {
    const auto& atom = *lmp_->atom;
    positions_.resize(atom.nlocal + atom.nghost);
    for (std::size_t i = 0; i < positions_.size(); ++i)
      positions_[i] = read(atom.x[i], lmp_->domain->dimension);
    order_ = CellGrid(std::span(positions_).first(atom.nlocal), 0).order();
    for (const int i : order_) {
      records.address(i) = {ranks_->me(), topology_.owned++};
      topology_.masses.push_back(atom_mass(*lmp_, i) * lmp_->force->mvv2e);
      topology_.ids.push_back(atom.tag[i]);
      topology_.positions.push_back(undone_ * positions_[i] - records.displacement(i));
      if (!request_.supported) continue;
      const Support& support = records.support(i);
      topology_.held.push_back(Vec3::of([&](int a) { return support.held[a] ? 1.0 : 0.0; }));
      topology_.loads.push_back(support.load);
    }
  }

  void share_with_ghosts(AtomRecords& records) {
    beads_.resize(positions_.size());
    for (const int i : order_) {
      const auto [rank, site] = records.address(i);
      beads_[i] = {static_cast<double>(rank), static_cast<double>(site), records.displacement(i)};
    }
    std::vector<double*> rows;
    rows.reserve(beads_.size());
    for (Bead& bead : beads_) rows.push_back(reinterpret_cast<double*>(&bead));
    lmp_->comm->forward_comm_array(sizeof(Bead) / sizeof(double), rows.data());
  }

  void list_bonds_and_angles() {
    for (const int i : order_) {
      coefficients_->for_bonds_of(i, [&](tagint other, const Interaction& bond) {
        add(bond, i, closest_copy(*lmp_, i, other));
      });
      coefficients_->for_angles_at(i, [&](tagint one, tagint other, const Interaction& angle) {
        const int j = closest_copy(*lmp_, i, one), k = closest_copy(*lmp_, i, other);
        post({angle, {reference(i, j), reference(i, k)}, {address(i), address(j), address(k)}});
      });
    }
  }

  void list_pairs() {
    const double margin = request_.pair_margin, reach = coefficients_->pair_cutoff() + margin;
    const CellGrid grid(positions_, reach);
    const tagint* ids = lmp_->atom->tag;
    const int* types = lmp_->atom->type;
    for (const int i : order_) {
      grid.for_each_near(positions_[i], [&](int j) {
        const Vec3 d = positions_[j] - positions_[i];
        // In a tiny box an atom meets its own images, in opposite pairs.
        const bool first =
            ids[i] != ids[j] ? ids[i] < ids[j] : dot(d, {1, std::numbers::e, std::numbers::pi}) > 0;
        if (!first || dot(d, d) > reach * reach) return;
        const double weight = coefficients_->special_factor(i, j);
        coefficients_->for_pairs_of_types(types[i], types[j], [&](Interaction pair) {
          pair.values[0] *= weight;
          if (pair.values[0] != 0 && norm(d) <= pair.coefficients().back() + margin)
            add(pair, i, j);
        });
      });
    }
  }

  [[nodiscard]] Vec3 reference(int i, int j) const {
    const auto& atom = *lmp_->atom;
    const Vec3 d = positions_[j] - positions_[i];
    if (dot(d, d) == 0) fail("atoms ", atom.tag[i], " and ", atom.tag[j], " are at the same place");
    const double height = atom.x[j][kZ] - atom.x[i][kZ];
    if (lmp_->domain->dimension == 2 && height * height > 1e-16 * dot(d, d)) {
      fail("atoms ", atom.tag[i], " and ", atom.tag[j], " differ in z; set z to 0 for all atoms");
    }
    return undone_ * d - (beads_[j].displacement - beads_[i].displacement);
  }

  [[nodiscard]] Address address(int i) const {
    return {static_cast<int>(beads_[i].rank), static_cast<int>(beads_[i].site)};
  }

  void add(const Interaction& interaction, int i, int j) {
    post({interaction, {reference(i, j)}, {address(i), address(j)}});
  }

  void post(const Parcel& parcel) {
    keep(parcel);
    for (int k = 1; k <= kLaws[parcel.interaction.law].links(); ++k) {
      const int rank = parcel.beads[k].rank;
      if (rank != ranks_->me() && rank != parcel.beads[k - 1].rank) outbox_[rank].push_back(parcel);
    }
  }

  // Each round asks the owners of the newest ghosts for their bonds. Learned terms join beads that
  // are two bonds apart, so the solver also needs the ghosts that the first round finds.
  void gather_surroundings() {
    const auto known_sites = [&] { return topology_.owned + static_cast<int>(ghosts_.size()); };
    topology_.sites = known_sites();
    if (request_.reach == 0 || ranks_->count() == 1) return;
    for (int law = 0; law < std::ssize(kLaws); ++law) topology_.surroundings.push_back({law});
    for (int round = 0, complete = topology_.owned; round < request_.reach; ++round) {
      const int asked_up_to = known_sites();
      std::vector<std::vector<int>> asked(ranks_->count());
      for (const Address& ghost : std::span(ghosts_).subspan(complete - topology_.owned))
        asked[ghost.rank].push_back(ghost.site);
      for (const auto& stars : ranks_->swap(bonds_at(ranks_->swap(asked)))) {
        for (const auto& [bond, end] : stars) {
          // A bond between two ghosts comes from both, and the lower site's copy is kept.
          const int here = site(bond.beads[end]), there = site(bond.beads[1 - end]);
          if (there > here) add_to(topology_.surroundings, bond);
        }
      }
      complete = asked_up_to;
      if (round == 0) topology_.sites = known_sites();
    }
  }

  // The bonds at the owned sites that each rank names, with the end that is at that site.
  [[nodiscard]] std::vector<std::vector<std::pair<Parcel, int>>> bonds_at(
      const std::vector<std::vector<int>>& sites_by_rank) const {
    std::unordered_multimap<int, int> askers;
    for (int rank = 0; rank < ranks_->count(); ++rank) {
      for (const int site : sites_by_rank[rank]) askers.emplace(site, rank);
    }
    const auto address_of = [&](int site) {
      return site < topology_.owned ? Address{ranks_->me(), site} : ghosts_[site - topology_.owned];
    };
    std::vector<std::vector<std::pair<Parcel, int>>> found(ranks_->count());
    for (const TermList& list : topology_.lists) {
      if (kLaws[list.law].family != Family::kBond) continue;
      const std::size_t width = kLaws[list.law].width();
      for (std::size_t k = 0; k < list.links.size(); ++k) {
        const auto& [from, to, reference] = list.links[k];
        Parcel bond{{list.law}, {reference}, {address_of(from), address_of(to)}};
        std::copy_n(&list.coefficients[width * k], width, bond.interaction.values.begin());
        for (const int end : {0, 1}) {
          for (auto [at, last] = askers.equal_range(end == 0 ? from : to); at != last; ++at)
            found[at->second].emplace_back(bond, end);
        }
      }
    }
    return found;
  }

  void keep(const Parcel& parcel) { add_to(topology_.lists, parcel); }

  void add_to(std::vector<TermList>& lists, const Parcel& parcel) {
    TermList& list = lists[parcel.interaction.law];
    for (int k = 0; k < kLaws[list.law].links(); ++k) {
      list.links.push_back(
          {site(parcel.beads[0]), site(parcel.beads[k + 1]), parcel.references[k]});
    }
    for (const double value : parcel.interaction.coefficients()) list.coefficients.push_back(value);
  }

  int site(Address address) {
    if (address.rank == ranks_->me()) return address.site;
    const int next = topology_.owned + static_cast<int>(ghosts_.size());
    const auto [entry, is_new] =
        ghost_sites_.try_emplace(std::bit_cast<std::uint64_t>(address), next);
    if (is_new) ghosts_.push_back(address);
    return entry->second;
  }

  LAMMPS* lmp_;
  const Ranks* ranks_;
  const Coefficients* coefficients_;
  TopologyRequest request_;
  Box<3> undone_;
  std::vector<std::vector<Parcel>> outbox_;  // by rank
  std::vector<Vec3> positions_;
  std::vector<Bead> beads_;
  std::vector<int> order_;  // the atom at each owned site
  std::vector<Address> ghosts_;
  std::unordered_map<std::uint64_t, int> ghost_sites_;
  Topology topology_;
};

}  // namespace

Topology build_topology(LAMMPS& lmp, const Ranks& ranks, const Coefficients& coefficients,
                        const TopologyRequest& request, AtomRecords& records, Halo& halo) {
  return Builder(lmp, ranks, coefficients, request).build(records, halo);
}

}  // namespace gmds::plugin
