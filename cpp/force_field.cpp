// A link's vector is d = λ s, with s = reference + u[to] − u[from]. The potentials differentiate
// with respect to d; this file holds the chain rule from d to u, λ and the reference.
#include "force_field.h"

#include <array>

#include "parallel.h"
#include "potentials/potentials.h"

namespace gmds {
namespace {

constexpr std::size_t kTermsPerBlock = 512;

// What a direction does to one link.
struct LinkChange {
  Vec2 relative;  // of s
  Vec2 vector;    // of d
  Vec2 slope;     // of ∂E/∂d
};

// Calls visit(term, first link, changes) for each term of a potential with `Links` links per term.
template <std::size_t Links, class Visit>
void visit_changes(const ForceField::Terms& terms, Vec2 stretch, const Coordinates& direction,
                   const Visit& visit) {
  const auto links = terms.potential->links();
  for (std::size_t first = 0; first < links.size(); first += Links) {
    std::array<LinkChange, Links> changes;
    for (std::size_t k = 0; k < Links; ++k) {
      const Link& link = links[first + k];
      const Vec2 relative = direction.beads[link.to] - direction.beads[link.from];
      changes[k] = {
          relative, stretch * relative + direction.box * terms.unstretched[first + k], {}};
    }
    for (std::size_t k = 0; k < Links; ++k) {
      for (std::size_t l = 0; l < Links; ++l) {
        changes[k].slope += terms.curvature[(first + k) * Links + l] * changes[l].vector;
      }
    }
    visit(first / Links, first, changes);
  }
}

template <class Visit>
void for_each_change(const ForceField::Terms& terms, Vec2 stretch, const Coordinates& direction,
                     const Visit& visit) {
  if (terms.potential->links_per_term() == 1) {
    visit_changes<1>(terms, stretch, direction, visit);
  } else {
    visit_changes<2>(terms, stretch, direction, visit);
  }
}

}  // namespace

ForceField::ForceField(const Topology& topology, Communicator& communicator)
    : owned_(topology.owned), sites_(topology.sites), communicator_(&communicator) {
  const auto add = [this](std::unique_ptr<Potential> potential) {
    const std::size_t links = potential->links().size();
    const std::size_t blocks = links * potential->links_per_term();
    terms_.push_back({std::move(potential), std::vector<Vec2>(links), std::vector<Vec2>(links),
                      std::vector<Mat2>(blocks)});
  };
  add(harmonic_bonds(topology.bonds));
  add(harmonic_angles(topology.angles));
  add(lennard_jones(topology.pairs));
}

double ForceField::evaluate(Coordinates& point, Coordinates& gradient, Corners corners) {
  communicator_->exchange_ghosts(point.beads.data(), sizeof(Vec2));
  const Vec2 stretch = stretch_ = point.box;
  gradient.beads.assign(sites_, {});
  std::array<double, 3> totals{};  // U and ∂U/∂λ
  for (Terms& terms : terms_) {
    const Potential& potential = *terms.potential;
    const auto links = potential.links();
    const std::size_t width = potential.links_per_term();
    const Potential::Workspace space{
        stretch, owned_, terms.unstretched.data(), terms.slope.data(), terms.curvature.data(),
        corners};
    const auto sums = sum_blocks<3>(potential.size(), kTermsPerBlock, [&](auto begin, auto end) {
      for (std::size_t i = begin * width; i < end * width; ++i) {
        const Link& link = links[i];
        terms.unstretched[i] = link.reference + (point.beads[link.to] - point.beads[link.from]);
      }
      const double energy = potential.evaluate(begin, end, space);
      Vec2 box;
      for (std::size_t i = begin * width; i < end * width; ++i) {
        if (links[i].from < owned_) box += terms.slope[i] * terms.unstretched[i];
      }
      return std::array{energy, box.x, box.y};
    });
    for (std::size_t i = 0; i < totals.size(); ++i) totals[i] += sums[i];
    for (std::size_t i = 0; i < links.size(); ++i) {
      const Vec2 pull = stretch * terms.slope[i];
      gradient.beads[links[i].to] += pull;
      gradient.beads[links[i].from] -= pull;
    }
  }
  communicator_->sum(totals);
  gradient.box = {totals[1], totals[2]};
  return totals[0];
}

void ForceField::hessian_product(Coordinates& direction, Coordinates& product) const {
  communicator_->exchange_ghosts(direction.beads.data(), sizeof(Vec2));
  product.beads.assign(sites_, {});
  const Vec2 stretch = stretch_, box_change = direction.box;
  Vec2 box;
  for (const Terms& terms : terms_) {
    const auto links = terms.potential->links();
    for_each_change(terms, stretch, direction, [&](auto /*term*/, auto i, const auto& changes) {
      for (const LinkChange& change : changes) {
        const Vec2 pull = stretch * change.slope + box_change * terms.slope[i];
        product.beads[links[i].to] += pull;
        product.beads[links[i].from] -= pull;
        if (links[i].from < owned_) {
          box += change.slope * terms.unstretched[i] + terms.slope[i] * change.relative;
        }
        ++i;
      }
    });
  }
  std::array totals{box.x, box.y};
  communicator_->sum(totals);
  product.box = {totals[0], totals[1]};
}

void ForceField::add_parameter_gradient(Coordinates& direction, ParameterGradient& sum) const {
  communicator_->exchange_ghosts(direction.beads.data(), sizeof(Vec2));
  Vec2* references = sum.references.data();
  Vec2* coefficients = sum.coefficients.data();
  for (const Terms& terms : terms_) {
    for_each_change(terms, stretch_, direction, [&](auto term, auto first, const auto& changes) {
      std::array<Vec2, 2> vectors, vector_changes;
      for (std::size_t k = 0; k < changes.size(); ++k) {
        references[first + k] +=
            stretch_ * changes[k].slope + direction.box * terms.slope[first + k];
        vectors[k] = stretch_ * terms.unstretched[first + k];
        vector_changes[k] = changes[k].vector;
      }
      coefficients[term] +=
          terms.potential->coefficient_gradient(term, vectors.data(), vector_changes.data());
    });
    references += terms.potential->links().size();
    coefficients += terms.potential->size();
  }
}

ParameterGradient ForceField::zero_parameter_gradient() const {
  std::size_t links = 0, count = 0;
  for (const Terms& terms : terms_) {
    links += terms.potential->links().size();
    count += terms.potential->size();
  }
  return {std::vector<Vec2>(links), std::vector<Vec2>(count)};
}

}  // namespace gmds
