// A link's vector is d = F s, with s = reference + u[to] − u[from]. The potentials differentiate
// with respect to d; this file holds the chain rule from d to u, F and the reference.
#include "force_field.h"

#include <array>
#include <bit>

#include "parallel.h"

namespace gmds {
namespace {

constexpr std::size_t kTermsPerBlock = 512;

// What a direction does to one link.
template <int D>
struct LinkChange {
  Vec<D> relative;  // of s
  Vec<D> vector;    // of d
  Vec<D> slope;     // of ∂E/∂d
};

// Calls visit(term, first link, changes) for each term of a potential with `Links` links per term.
template <std::size_t Links, int D, class Visit>
void visit_changes(const typename ForceField<D>::Terms& terms, Box<D> deformation,
                   const Coordinates<D>& direction, const Visit& visit) {
  const auto links = terms.potential->links();
  const Box<D> box_change = direction.box;
  for (std::size_t first = 0; first < links.size(); first += Links) {
    std::array<LinkChange<D>, Links> changes;
    for (std::size_t k = 0; k < Links; ++k) {
      const Link<D>& link = links[first + k];
      const Vec<D> relative = direction.beads[link.to] - direction.beads[link.from];
      changes[k] = {
          relative, deformation * relative + box_change * terms.unstretched[first + k], {}};
    }
    for (std::size_t k = 0; k < Links; ++k) {
      for (std::size_t l = 0; l < Links; ++l) {
        changes[k].slope += terms.curvature[(first + k) * Links + l] * changes[l].vector;
      }
    }
    visit(first / Links, first, changes);
  }
}

template <int D, class Visit>
void for_each_change(const typename ForceField<D>::Terms& terms, const Box<D>& deformation,
                     const Coordinates<D>& direction, const Visit& visit) {
  with_links(terms.potential->links_per_term(),
             [&](auto links) { visit_changes<links>(terms, deformation, direction, visit); });
}

template <int D>
GMDS_VECTORISED void measure_links(std::span<const Link<D>> links, const Vec<D>* beads,
                                   Vec<D>* unstretched) {
  for (const Link<D>& link : links)
    *unstretched++ = link.reference + (beads[link.to] - beads[link.from]);
}

template <int D>
GMDS_VECTORISED Box<D> box_gradient(std::span<const Link<D>> links, int owned, const Vec<D>* slopes,
                                    const Vec<D>* unstretched) {
  Box<D> sum;
  for (std::size_t i = 0; i < links.size(); ++i) {
    if (links[i].from < owned) sum += upper_outer(slopes[i], unstretched[i]);
  }
  return {sum.stretch, sum.shear};  // a copy, so that the sum can stay in registers
}

template <int D>
GMDS_VECTORISED void add_pulls(std::span<const Link<D>> links, const Vec<D>* slopes,
                               Box<D> deformation, Vec<D>* gradient) {
  for (const Link<D>& link : links) {
    const Vec<D> pull = *slopes++ * deformation;
    gradient[link.to] += pull;
    gradient[link.from] -= pull;
  }
}

// Returns the product's part for the box.
template <int D>
GMDS_VECTORISED Box<D> add_products(const typename ForceField<D>::Terms& terms, Box<D> deformation,
                                    int owned, const Coordinates<D>& direction, Vec<D>* product) {
  const auto links = terms.potential->links();
  const Box<D> box_change = direction.box;
  Box<D> box;
  for_each_change(terms, deformation, direction, [&](auto /*term*/, auto i, const auto& changes) {
    for (const LinkChange<D>& change : changes) {
      const Vec<D> slope = terms.slope[i], pull = change.slope * deformation + slope * box_change;
      if (links[i].from < owned)
        box +=
            upper_outer(change.slope, terms.unstretched[i]) + upper_outer(slope, change.relative);
      product[links[i].to] += pull;
      product[links[i].from] -= pull;
      ++i;
    }
  });
  return {box.stretch, box.shear};
}

// The same for links [begin, end), where the beads stay put.
template <std::size_t Links, int D>
GMDS_VECTORISED Box<D> add_box_product(const typename ForceField<D>::Terms& terms,
                                       std::size_t begin, std::size_t end, Box<D> deformation,
                                       int owned, Box<D> change, Vec<D>* product) {
  const Link<D>* links = terms.potential->links().data();
  const Vec<D>*unstretched = terms.unstretched.data(), *slopes = terms.slope.data();
  const Mat<D>* curvatures = terms.curvature.data();
  Box<D> box;
  for (std::size_t i = begin; i < end; ++i) {
    const std::size_t first = i - i % Links;
    Vec<D> slope = curvatures[i * Links] * (change * unstretched[first]);
    for (std::size_t l = 1; l < Links; ++l)
      slope += curvatures[i * Links + l] * (change * unstretched[first + l]);
    const Vec<D> pull = slope * deformation + slopes[i] * change;
    if (links[i].from < owned) box += upper_outer(slope, unstretched[i]);
    for (int a = 0; a < D; ++a) {
      product[links[i].to][a] += pull[a];
      product[links[i].from][a] -= pull[a];
    }
  }
  return {box.stretch, box.shear};
}

template <int D>
struct Totals {
  double energy = 0;
  Box<D> box;  // ∂U/∂F
};

}  // namespace

template <int D>
ForceField<D>::ForceField(const Topology& topology, Communicator& communicator)
    : owned_(topology.owned), sites_(topology.sites), communicator_(&communicator) {
  blank_.tables = topology.tables;
  blank_.arm = topology.arm;
  for (const TermList& list : topology.lists) {
    blank_.lists.push_back({list.law});
    auto potential = make_potential<D>(list, topology);
    const std::size_t links = list.links.size(), blocks = links * potential->links_per_term();
    terms_.push_back({std::move(potential), std::vector<Vec<D>>(links), std::vector<Vec<D>>(links),
                      std::vector<Mat<D>>(blocks)});
  }
}

template <int D>
double ForceField<D>::evaluate(Coordinates<D>& point, Coordinates<D>& gradient, Corners corners) {
  constexpr std::size_t kSums = 1 + Box<D>::kEntries;
  using Sums = std::array<double, kSums>;
  refresh_ghosts(point);
  const Box<D> deformation = deformation_ = point.box;
  gradient.beads.assign(sites_, {});
  Vec<D>* on_beads = gradient.beads.data();
  const bool alone = thread_count() == 1;  // can add each block up while it is in the cache
  Sums totals{};
  for (Terms& terms : terms_) {
    const Potential<D>& potential = *terms.potential;
    const auto links = potential.links();
    const std::size_t width = potential.links_per_term();
    const typename Potential<D>::Workspace space{
        deformation, owned_, terms.unstretched.data(), terms.slope.data(), terms.curvature.data(),
        corners};
    const Sums sums =
        sum_blocks<kSums>(potential.size(), kTermsPerBlock, [&](auto begin, auto end) {
          const auto block = links.subspan(begin * width, (end - begin) * width);
          measure_links(block, point.beads.data(), &terms.unstretched[begin * width]);
          const double energy = potential.evaluate(begin, end, space);
          const Box<D> box = box_gradient(block, owned_, &terms.slope[begin * width],
                                          &terms.unstretched[begin * width]);
          if (alone) add_pulls(block, &terms.slope[begin * width], deformation, on_beads);
          return std::bit_cast<Sums>(Totals<D>{energy, box});
        });
    for (std::size_t i = 0; i < kSums; ++i) totals[i] += sums[i];
    if (!alone) add_pulls(links, terms.slope.data(), deformation, on_beads);
  }
  communicator_->sum(totals);
  const auto [energy, box] = std::bit_cast<Totals<D>>(totals);
  gradient.box = box;
  return energy;
}

template <int D>
void ForceField<D>::hessian_product(Coordinates<D>& direction, Coordinates<D>& product) const {
  refresh_ghosts(direction);
  product.beads.assign(sites_, {});
  Box<D> box;
  for (const Terms& terms : terms_)
    box += add_products(terms, deformation_, owned_, direction, product.beads.data());
  product.box = communicator_->summed(box);
}

// Block by block, so that each curvature comes from memory once for all directions.
template <int D>
void ForceField<D>::box_products(std::span<const Box<D>> changes,
                                 std::span<Coordinates<D>> products) const {
  for (Coordinates<D>& product : products) {
    product.beads.assign(sites_, {});
    product.box = {};
  }
  for (const Terms& terms : terms_) {
    const std::size_t links = terms.potential->links().size();
    const auto add = with_links(terms.potential->links_per_term(),
                                [](auto count) { return add_box_product<count, D>; });
    for (std::size_t begin = 0; begin < links; begin += kTermsPerBlock) {
      for (std::size_t k = 0; k < changes.size(); ++k) {
        products[k].box += add(terms, begin, std::min(begin + kTermsPerBlock, links), deformation_,
                               owned_, changes[k], products[k].beads.data());
      }
    }
  }
  for (Coordinates<D>& product : products) product.box = communicator_->summed(product.box);
}

template <int D>
void ForceField<D>::add_parameter_gradient(Coordinates<D>& direction,
                                           ParameterGradient<D>& sum) const {
  refresh_ghosts(direction);
  Vec<D>* references = sum.references.data();
  double* coefficients = sum.coefficients.data();
  for (const Terms& terms : terms_) {
    const std::size_t width = terms.potential->width();
    for_each_change(
        terms, deformation_, direction, [&](auto term, auto first, const auto& changes) {
          std::array<Vec<D>, kMostLinks> vectors, vector_changes;
          for (std::size_t k = 0; k < changes.size(); ++k) {
            references[first + k] +=
                changes[k].slope * deformation_ + terms.slope[first + k] * direction.box;
            vectors[k] = deformation_ * terms.unstretched[first + k];
            vector_changes[k] = changes[k].vector;
          }
          terms.potential->add_coefficient_gradient(term, vectors.data(), vector_changes.data(),
                                                    coefficients + width * term);
        });
    references += terms.potential->links().size();
    coefficients += width * terms.potential->size();
  }
}

template <int D>
ParameterGradient<D> ForceField<D>::zero_parameter_gradient() const {
  std::size_t links = 0, count = 0;
  for (const Terms& terms : terms_) {
    links += terms.potential->links().size();
    count += terms.potential->size() * terms.potential->width();
  }
  return {std::vector<Vec<D>>(links), std::vector<double>(count)};
}

template class ForceField<2>;
template class ForceField<3>;

}  // namespace gmds
