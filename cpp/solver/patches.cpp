#include "solver/patches.h"

#include <numeric>
#include <utility>

#include "solver/newton.h"

namespace gmds {
namespace {

constexpr double kOutlier = 30;      // times the mean squared force
constexpr double kLeastShare = 0.3;  // of the squared force, for outliers to be worth it
template <int D>
constexpr std::size_t kRings = D == 2 ? 3 : 2;  // of neighbours, which move with an outlier
constexpr std::size_t kMostBeads = 700;
constexpr int kMostIterations = 30;

}  // namespace

template <int D>
Patches<D>::Patches(const System<D>& system)
    : system_(&system),
      first_term_(system.field.sites() + 2),  // shifted by one, so that filling leaves the starts
      inland_(system.field.sites(), true),
      index_(system.field.sites(), -1) {
  const auto for_ends = [&](const auto& visit) {
    for (std::uint32_t list = 0; list < system.field.terms().size(); ++list) {
      for (Term term{list, 0}; term.index < system.field.terms()[list].potential->size();
           ++term.index) {
        visit(links_of(term)[0].from, term);
        for (const Link<D>& link : links_of(term)) visit(link.to, term);
      }
    }
  };
  for_ends([&](int site, Term /*term*/) { ++first_term_[site + 2]; });
  std::partial_sum(first_term_.begin(), first_term_.end(), first_term_.begin());
  terms_.resize(first_term_.back());
  for_ends([&](int site, Term term) { terms_[first_term_[site + 1]++] = term; });
  for (int ghost = system.field.owned(); ghost < system.field.sites(); ++ghost)
    for_neighbours(ghost, [&](int site) { inland_[site] = false; });
}

template <int D>
auto Patches<D>::terms_at(int bead) const -> std::span<const Term> {
  return {terms_.data() + first_term_[bead], terms_.data() + first_term_[bead + 1]};
}

template <int D>
std::span<const Link<D>> Patches<D>::links_of(const Term& term) const {
  const Potential<D>& potential = *system_->field.terms()[term.list].potential;
  const std::size_t legs = potential.links_per_term();
  return potential.links().subspan(legs * term.index, legs);
}

// With repeats, and with the bead itself.
template <int D>
template <class Visit>
void Patches<D>::for_neighbours(int bead, const Visit& visit) const {
  for (const Term& term : terms_at(bead)) {
    const auto links = links_of(term);
    visit(links[0].from);
    for (const Link<D>& link : links) visit(link.to);
  }
}

template <int D>
bool Patches<D>::relax(const Problem<D>& problem, const Coordinates<D>& gradient,
                       Coordinates<D>& point) {
  bool moved = false;
  for (std::vector<int>& group : groups_around(outliers(problem, gradient))) {
    if (group.size() > kMostBeads) continue;
    relax_group(problem, std::move(group), point);
    moved = true;
  }
  return system_->field.communicator().max(moved ? 1 : 0) > 0;
}

template <int D>
std::vector<int> Patches<D>::outliers(const Problem<D>& problem,
                                      const Coordinates<D>& gradient) const {
  const auto square = [&](int i) { return dot(gradient.beads[i], gradient.beads[i]); };
  Communicator& ranks = system_->field.communicator();
  double all = 0, theirs = 0;
  for (int i = 0; i < system_->field.owned(); ++i) all += square(i);
  ranks.sum({&all, 1});
  const double allowed = problem.accuracy * system_->mean_stiffness * system_->mean_length;
  const double least = kOutlier * std::max(all / system_->total_beads, allowed * allowed);
  std::vector<int> found;
  for (int i = 0; i < system_->field.owned(); ++i) {
    if (!(square(i) > least && inland_[i])) continue;
    found.push_back(i);
    theirs += square(i);
  }
  ranks.sum({&theirs, 1});
  if (theirs < kLeastShare * all) found.clear();
  return found;
}

template <int D>
std::vector<std::vector<int>> Patches<D>::groups_around(std::vector<int> beads) const {
  std::vector<bool> waiting(inland_.size());
  for (const int bead : beads) waiting[bead] = true;
  for (std::size_t ring = 0, next = 0; ring < kRings<D>; ++ring) {
    for (const std::size_t end = beads.size(); next < end; ++next) {
      for_neighbours(beads[next], [&](int site) {
        if (waiting[site] || !inland_[site]) return;
        waiting[site] = true;
        beads.push_back(site);
      });
    }
  }
  std::vector<std::vector<int>> groups;
  for (const int first : beads) {
    if (!waiting[first]) continue;
    std::vector<int>& group = groups.emplace_back();
    const auto join = [&](int site) {
      if (waiting[site]) group.push_back(site);
      waiting[site] = false;
    };
    join(first);
    // NOLINTNEXTLINE(modernize-loop-convert): the group grows
    for (std::size_t next = 0; next < group.size(); ++next) for_neighbours(group[next], join);
  }
  return groups;
}

// Appends the neighbours of `beads`, which are held. In the result `point` is u = 0.
template <int D>
Topology Patches<D>::cut_out(std::vector<int>& beads, const Coordinates<D>& point) {
  std::vector<Term> terms;
  const std::size_t moving = beads.size();
  for (int place = 0; const int bead : beads) {
    index_[bead] = place++;
    std::ranges::copy(terms_at(bead), std::back_inserter(terms));
  }
  std::ranges::sort(terms);
  terms.erase(std::ranges::unique(terms).begin(), terms.end());
  const auto place_of = [&](int site) {
    if (index_[site] < 0) {
      index_[site] = static_cast<int>(beads.size());
      beads.push_back(site);
    }
    return index_[site];
  };
  Topology part = system_->field.blank();
  for (const Term& term : terms) {
    TermList& list = part.lists[term.list];
    for (const auto& [from, to, reference] : links_of(term)) {
      list.links.push_back({place_of(from), place_of(to),
                            resized<3>(reference + (point.beads[to] - point.beads[from]))});
    }
    std::ranges::copy(system_->field.terms()[term.list].potential->coefficients(term.index),
                      std::back_inserter(list.coefficients));
  }
  part.owned = part.sites = static_cast<int>(beads.size());
  for (const int bead : beads) {
    const Vec<D> mobile =
        system_->mobile_part(bead, Vec<D>::all(part.held.size() < moving ? 1 : 0));
    part.held.push_back(resized<3>(Vec<D>::all(1) - mobile));
    part.masses.push_back(system_->masses[bead]);
    index_[bead] = -1;
  }
  part.loads.resize(beads.size());
  return part;
}

// Each Newton step lowers the whole problem's energy, so the group need not converge.
template <int D>
void Patches<D>::relax_group(const Problem<D>& problem, std::vector<int> beads,
                             Coordinates<D>& point) {
  Communicator alone;
  System<D> part(cut_out(beads, point), alone);
  if (problem.is_slack(part)) return;
  std::vector<Vec<D>> anchors(beads.size());
  for (std::size_t k = 0; k < beads.size(); ++k)
    anchors[k] = part.mobile_part(k, problem.anchors[beads[k]] - point.beads[beads[k]]);
  Problem<D> own = problem;
  own.anchors = anchors;
  own.free = {};
  own.load = 0;
  own.max_iterations = kMostIterations;
  Coordinates<D> move{std::vector<Vec<D>>(beads.size()), point.box};
  Newton<D, float>(part).minimize(own, move);
  for (std::size_t k = 0; k < beads.size(); ++k) point.beads[beads[k]] += move.beads[k];
}

template class Patches<2>;
template class Patches<3>;

}  // namespace gmds
