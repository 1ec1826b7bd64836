#include "learned/forces.h"

#include <functional>

#include "laws/table.h"
#include "message.h"
#include "model/scope.h"
#include "potentials/inspection.h"

namespace gmds {
namespace {

constexpr int kSites = LearnedForces::kSitesPerBead;

int bead_site(int bead) { return kSites * bead; }
int rotation_site(int bead) { return kSites * bead + 1; }

template <class Value, class Hidden>
std::vector<Value> interleaved(const std::vector<Value>& values, const Hidden& hidden) {
  std::vector<Value> both;
  both.reserve(kSites * values.size());
  for (const Value& value : values) both.insert(both.end(), {value, hidden(value)});
  return both;
}

// Keeps a term if it touches an owned bead.
void offer(TermList& list, int owned_sites, const std::array<Link<3>, 3>& links,
           std::span<const double> coefficients) {
  const auto is_owned = [&](const Link<3>& link) {
    return std::min(link.from, link.to) < owned_sites;
  };
  if (std::ranges::none_of(links, is_owned)) return;
  list.links.insert(list.links.end(), links.begin(), links.end());
  list.coefficients.insert(list.coefficients.end(), coefficients.begin(), coefficients.end());
}

void require_springs_alone(const Topology& topology, Communicator& ranks) {
  const bool others = std::ranges::any_of(topology.lists, [](const TermList& list) {
    const auto& law = kLaws[list.law];
    return !list.links.empty() &&
           (law.family != Family::kBond || std::string_view(law.name) != "harmonic");
  });
  if (ranks.max(others ? 1 : 0) > 0) {
    fail("a cut sheet is drawn by harmonic bonds alone; leave out angles, pairs and other laws");
  }
}

}  // namespace

LearnedForces::LearnedForces(Model& model, int dimension, Communicator& host)
    : model_(&model), host_(&host), dimension_(dimension) {
  const Metadata& metadata = model.metadata();
  if (metadata.number("forces.dimensions.0") > dimension ||
      metadata.number("forces.dimensions.1") < dimension) {
    fail("this model learned its forces in ", 5 - dimension, "D, and was not made for ", dimension,
         "D; train one on ", dimension, "D runs");
  }
}

void LearnedForces::set_width(double width) {
  const bool needed = model_->metadata().text("forces.takes_width") == "true";
  if (needed && width == 0) fail("this model is of a cut sheet; give its struts' `width W`");
  if (!needed && width != 0) refuse_width();
  width_ = width;
}

int LearnedForces::reach() const {
  return 1 + static_cast<int>(model_->metadata().number("architecture.layers"));
}

// A bond without stiffness is as good as absent.
Structure LearnedForces::describe(const Topology& topology) {
  Structure structure{.dimension = dimension_, .beads = topology.sites, .width = width_};
  std::array sums{0.0, 0.0, 0.0};
  for (const auto* lists : {&topology.lists, &topology.surroundings}) {
    for (const TermList& list : *lists) {
      if (kLaws[list.law].family != Family::kBond) continue;
      std::vector<double> lengths;
      lengths.reserve(list.links.size());
      for (const Link<3>& link : list.links) lengths.push_back(norm(link.reference));
      const auto springs =
          nearest_springs(list.law, topology.tables, list.coefficients.data(), lengths);
      for (std::size_t k = 0; k < lengths.size(); ++k) {
        const auto& [from, to, reference] = list.links[k];
        if (!(springs[k].stiffness > 0)) continue;
        structure.ends.push_back({from, to});
        structure.vectors.push_back(reference);
        structure.stiffness.push_back(springs[k].stiffness);
        structure.beads = std::max<std::int64_t>({structure.beads, from + 1, to + 1});
        if (from >= topology.owned) continue;
        sums[0] += 1;
        sums[1] += std::pow(springs[k].stiffness * lengths[k], kForcePower);
        sums[2] += std::pow(lengths[k], length_power(dimension_));
      }
    }
  }
  host_->sum(sums);
  if (sums[0] == 0) fail("learned forces follow the bonds, and there are none with a stiffness");
  structure.force = std::pow(sums[1] / sums[0], 1 / kForcePower);
  structure.length = std::pow(sums[2] / sums[0], 1 / length_power(dimension_));
  return structure;
}

Topology LearnedForces::added_to(Topology topology) {
  if (width_ > 0) require_springs_alone(topology, *host_);
  const Structure structure = describe(topology);
  const LearnedTerms found = model_->learn(structure);
  count_strangers(found, topology.owned);

  for (int i = 0; i < topology.owned; ++i) topology.masses[i] *= found.mass_factors[i];
  topology.masses = interleaved(topology.masses, [](double mass) { return kHiddenMass * mass; });
  topology.ids = interleaved(topology.ids, std::negate());
  for (auto* values : {&topology.held, &topology.loads})
    *values = interleaved(*values, [](const Vec3&) { return Vec3{}; });
  topology.positions = interleaved(topology.positions, std::identity());
  topology.owned *= kSites;
  topology.sites *= kSites;
  topology.arm = structure.length;
  topology.surroundings = {};
  for (TermList& list : topology.lists) {
    for (Link<3>& link : list.links)
      link = {bead_site(link.from), bead_site(link.to), link.reference};
  }

  // The bonds' first ends are numbered first, and then their second ends.
  const std::size_t bonds = structure.ends.size();
  const auto leg = [&](std::size_t end) -> Link<3> {
    const std::size_t side = end < bonds ? 0 : 1, bond = end - side * bonds;
    return {bead_site(static_cast<int>(structure.ends[bond][side])),
            bead_site(static_cast<int>(structure.ends[bond][1 - side])),
            (side == 0 ? 1.0 : -1.0) * structure.vectors[bond]};
  };
  const auto turn_at = [](const Link<3>& link) -> Link<3> {
    return {link.from, rotation_site(link.from / kSites), {}};
  };
  const auto row = [&](const std::vector<double>& values, int law, std::size_t term) {
    const std::size_t width = learned_width(law, dimension_);
    return std::span(values).subspan(width * term, width);
  };
  TermList struts{kStruts}, corners{kCorners};
  for (std::size_t bond = 0; bond < bonds; ++bond) {
    const Link<3> chord = leg(bond);
    offer(struts, topology.owned,
          {chord, turn_at(chord), {chord.from, rotation_site(chord.to / kSites), chord.reference}},
          row(found.struts, kStruts, bond));
  }
  for (std::size_t k = 0; k < found.legs.size(); ++k) {
    const Link<3> first = leg(found.legs[k][0]);
    offer(corners, topology.owned, {first, leg(found.legs[k][1]), turn_at(first)},
          row(found.corners, kCorners, k));
  }
  topology.lists.push_back(std::move(struts));
  topology.lists.push_back(std::move(corners));
  return topology;
}

void LearnedForces::count_strangers(const LearnedTerms& found, int owned) {
  strange_shares_.assign(kInputs.size() + 1, 0);
  for (std::size_t k = 0; k < owned * kInputs.size(); ++k)
    strange_shares_[k % kInputs.size()] += found.strange[k];
  strange_shares_.back() = owned;
  host_->sum(strange_shares_);
  const double beads = strange_shares_.back();
  strange_shares_.pop_back();
  for (double& share : strange_shares_) share /= beads;
}

std::string LearnedForces::caution(double strain) const {
  return range_caution(strange_shares_, strain, model_->metadata().number("forces.strain"));
}

// A term's energy and virial go in equal parts to its four sites. A rotation is no place, so it
// stands where its bead does.
template <int D>
void share_learned(const ForceField<D>& field, Coordinates<D> point, std::span<Share> shares) {
  field.refresh_ghosts(point);
  std::ranges::fill(shares, Share{});
  for (const auto& terms : field.terms()) {
    const Potential<D>& potential = *terms.potential;
    if (potential.family() != Family::kLearned) continue;
    for (std::size_t term = 0; term < potential.size(); ++term) {
      const auto links = potential.links().subspan(3 * term, 3);
      const auto vector = [&](const Link<D>& link, int to) {
        return point.box * (link.reference + point.beads[to] - point.beads[link.from]);
      };
      std::array<Vec<D>, 3> vectors, slopes;
      for (int k = 0; k < 3; ++k) vectors[k] = vector(links[k], links[k].to);
      const double energy = potential.energy_of(term, vectors.data(), slopes.data());
      Box<D> virial;
      for (int k = 0; k < 3; ++k) {
        const Vec<D> d = vector(links[k], bead_site(links[k].to / kSites));
        virial -= 0.5 * (upper_outer(slopes[k], d) + upper_outer(d, slopes[k]));
      }
      const auto give = [&](int site, const Vec<D>& force) {
        if (site >= field.owned()) return;
        Share& share = shares[site / kSites];
        share.force += resized<3>(force);
        share.energy += energy / 4;
        share.virial += resized<3>(0.25 * virial, 0);
      };
      give(links[0].from, slopes[0] + slopes[1] + slopes[2]);
      for (int k = 0; k < 3; ++k) give(links[k].to, -1 * slopes[k]);
    }
  }
}

template void share_learned(const ForceField<2>&, Coordinates<2>, std::span<Share>);
template void share_learned(const ForceField<3>&, Coordinates<3>, std::span<Share>);

}  // namespace gmds
