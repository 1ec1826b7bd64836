// The rank that owns a term's first atom lists it, and posts it to the owners of its other atoms.
// So each rank gets every term that touches its atoms, in one direction, whatever `newton` says.
#include "topology_builder.h"

#include <array>
#include <bit>
#include <unordered_map>

#include "cell_grid.h"
#include "message.h"

namespace gmds::plugin {
namespace {

template <class Term>
struct Parcel {
  static constexpr std::size_t kBeads = std::is_same_v<Term, Angle> ? 3 : 2;
  Term term;
  std::array<Address, kBeads> beads;
};

template <class Term>
using Outbox = std::vector<std::vector<Parcel<Term>>>;

class Builder {
 public:
  Builder(LAMMPS& lmp, const Ranks& ranks, const Coefficients& coefficients,
          const TopologyRequest& request)
      : lmp_(&lmp), ranks_(&ranks), coefficients_(&coefficients), request_(request) {}

  Topology build(AtomRecords& records, Halo& halo) {
    place_atoms(records);
    share_with_ghosts(records);
    topology_.bonds.reserve(stored(lmp_->atom->num_bond));
    collect(topology_.bonds, &Builder::list_bonds);
    if (lmp_->atom->nangles > 0) collect(topology_.angles, &Builder::list_angles);
    if (coefficients_->pair_cutoff() > 0) collect(topology_.pairs, &Builder::list_pairs);
    topology_.sites = topology_.owned + static_cast<int>(ghosts_.size());
    halo.connect(topology_.owned, ghosts_);
    return std::move(topology_);
  }

 private:
  // Per owned or ghost atom, as doubles, which is what LAMMPS can send to ghosts.
  struct Bead {
    double rank, site;
    Vec2 displacement;
  };

  void place_atoms(AtomRecords& records) {
    const auto& atom = *lmp_->atom;
    positions_.resize(atom.nlocal + atom.nghost);
    for (std::size_t i = 0; i < positions_.size(); ++i) {
      positions_[i] = request_.axes.read(atom.x[i]);
    }
    order_ = CellGrid(std::span(positions_).first(atom.nlocal), 0).order();
    for (const int i : order_) {
      records.address(i) = {ranks_->me(), topology_.owned++};
      topology_.masses.push_back(atom_mass(*lmp_, i) * lmp_->force->mvv2e);
      topology_.ids.push_back(atom.tag[i]);
    }
  }

  void share_with_ghosts(AtomRecords& records) {
    beads_.resize(positions_.size());
    for (const int i : order_) {
      const auto [rank, site] = records.address(i);
      beads_[i] = {static_cast<double>(rank), static_cast<double>(site),
                   displacement_in(records.state(i))};
    }
    std::vector<double*> rows;
    rows.reserve(beads_.size());
    for (Bead& bead : beads_) rows.push_back(reinterpret_cast<double*>(&bead));
    lmp_->comm->forward_comm_array(sizeof(Bead) / sizeof(double), rows.data());
  }

  [[nodiscard]] std::size_t stored(const int* counts) const {
    return std::accumulate(counts, counts + topology_.owned, std::size_t{0});
  }

  template <class Term>
  void collect(std::vector<Term>& terms, void (Builder::*list)(Outbox<Term>&)) {
    Outbox<Term> outbox(ranks_->count());
    ranks_->together([&] { (this->*list)(outbox); });
    for (const auto& parcels : ranks_->swap(outbox)) {
      for (const auto& parcel : parcels) terms.push_back(on_sites(parcel));
    }
  }

  void list_bonds(Outbox<Bond>& outbox) {
    for (const int i : order_) {
      coefficients_->for_bonds_of(i, [&](tagint other, double stiffness, double rest) {
        const int j = closest_copy(*lmp_, i, other);
        add({{link(i, j), stiffness, rest}, {address(i), address(j)}}, topology_.bonds, outbox);
      });
    }
  }

  void list_angles(Outbox<Angle>& outbox) {
    for (const int i : order_) {
      coefficients_->for_angles_at(i, [&](tagint one, tagint other, double stiffness, double rest) {
        const int j = closest_copy(*lmp_, i, one), k = closest_copy(*lmp_, i, other);
        add({{link(i, j), link(i, k), stiffness, rest}, {address(i), address(j), address(k)}},
            topology_.angles, outbox);
      });
    }
  }

  void list_pairs(Outbox<Pair>& outbox) {
    const double margin = request_.pair_margin, reach = coefficients_->pair_cutoff() + margin;
    const CellGrid grid(positions_, reach);
    const tagint* ids = lmp_->atom->tag;
    for (const int i : order_) {
      grid.for_each_near(positions_[i], [&](int j) {
        const Vec2 d = positions_[j] - positions_[i];
        // In a tiny box an atom meets its own images, in opposite pairs.
        const bool first =
            ids[i] != ids[j] ? ids[i] < ids[j] : std::pair(d.x, d.y) > std::pair(0., 0.);
        if (!first || dot(d, d) > reach * reach) return;
        const auto [epsilon, sigma, cutoff] = coefficients_->well(i, j);
        if (epsilon == 0 || norm(d) > cutoff + margin) return;
        add({{link(i, j), epsilon, sigma, cutoff}, {address(i), address(j)}}, topology_.pairs,
            outbox);
      });
    }
  }

  // Without its sites, which differ from rank to rank.
  [[nodiscard]] Link link(int i, int j) const {
    const auto& atom = *lmp_->atom;
    const Vec2 d = positions_[j] - positions_[i];
    if (dot(d, d) == 0) fail("atoms ", atom.tag[i], " and ", atom.tag[j], " are at the same place");
    const double height = atom.x[j][2] - atom.x[i][2];
    if (height * height > 1e-16 * dot(d, d)) {
      fail("atoms ", atom.tag[i], " and ", atom.tag[j], " differ in z; set z to 0 for all atoms");
    }
    return {.reference = d / request_.stretch - (beads_[j].displacement - beads_[i].displacement)};
  }

  [[nodiscard]] Address address(int i) const {
    return {static_cast<int>(beads_[i].rank), static_cast<int>(beads_[i].site)};
  }

  template <class Term>
  void add(const Parcel<Term>& parcel, std::vector<Term>& terms, Outbox<Term>& outbox) {
    terms.push_back(on_sites(parcel));
    for (std::size_t k = 1; k < parcel.beads.size(); ++k) {
      const int rank = parcel.beads[k].rank;
      if (rank != ranks_->me() && rank != parcel.beads[k - 1].rank) outbox[rank].push_back(parcel);
    }
  }

  template <class Term>
  Term on_sites(const Parcel<Term>& parcel) {
    const auto connect = [&](Link& link, std::size_t end) {
      link.from = site(parcel.beads[0]);
      link.to = site(parcel.beads[end]);
    };
    Term term = parcel.term;
    if constexpr (std::is_same_v<Term, Angle>) {
      connect(term.first, 1);
      connect(term.second, 2);
    } else {
      connect(term.link, 1);
    }
    return term;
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
  std::vector<Vec2> positions_;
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
