// The total potential energy U(u, F) of a network, with its first and second derivatives.
#pragma once

#include <memory>
#include <vector>

#include "communicator.h"
#include "potentials/potential.h"

namespace gmds {

// A value for every unknown: (u, F) itself, a direction, or a derivative with respect to them.
template <int D>
struct Coordinates {
  std::vector<Vec<D>> beads;  // per site; results are complete on owned sites only
  Box<D> box;                 // equal on all ranks
};

// Derivatives with respect to what defines U, in the order of the topology's lists.
template <int D>
struct ParameterGradient {
  std::vector<Vec<D>> references;  // per link
  std::vector<double> coefficients;
};

template <int D>
class ForceField {
 public:
  // One potential, with its derivatives at the point last evaluated.
  struct Terms {
    std::unique_ptr<Potential<D>> potential;
    std::vector<Vec<D>> unstretched;  // per link: reference + u[to] − u[from]
    std::vector<Vec<D>> slope;        // per link: ∂E/∂d
    std::vector<Mat<D>> curvature;    // per term, links_per_term()² blocks: ∂²E/∂d∂d
  };

  ForceField(const Topology& topology, Communicator& communicator);

  // Returns U and sets `gradient` to ∂U/∂(u, F). The force on a bead is −F⁻ᵀ gradient.beads, and
  // the virial is −gradient.box Fᵀ. Refreshes the ghosts of `point`. Collective.
  double evaluate(Coordinates<D>& point, Coordinates<D>& gradient,
                  Corners corners = Corners::kRounded);

  // The next three work at the point last evaluated, and refresh the ghosts of `direction`.

  // Sets `product` to the Hessian of U times `direction`. Collective.
  void hessian_product(Coordinates<D>& direction, Coordinates<D>& product) const;
  // The same for several directions that move the box alone. Collective.
  void box_products(std::span<const Box<D>> changes, std::span<Coordinates<D>> products) const;
  // Adds the derivative of direction · ∂U/∂(u, F) with respect to the parameters.
  void add_parameter_gradient(Coordinates<D>& direction, ParameterGradient<D>& sum) const;

  void refresh_ghosts(Coordinates<D>& values) const {
    communicator_->exchange_ghosts(values.beads.data(), sizeof(Vec<D>));
  }
  [[nodiscard]] ParameterGradient<D> zero_parameter_gradient() const;
  [[nodiscard]] Coordinates<D> zeros() const { return {std::vector<Vec<D>>(sites_), {}}; }
  // No beads, and a list without terms for each of terms().
  [[nodiscard]] const Topology& blank() const { return blank_; }
  [[nodiscard]] int owned() const { return owned_; }
  [[nodiscard]] int sites() const { return sites_; }
  [[nodiscard]] const Box<D>& deformation() const { return deformation_; }
  [[nodiscard]] const std::vector<Terms>& terms() const { return terms_; }
  [[nodiscard]] Communicator& communicator() const { return *communicator_; }

 private:
  int owned_, sites_;
  Communicator* communicator_;
  std::vector<Terms> terms_;
  Topology blank_;
  Box<D> deformation_ = Box<D>::identity();
};

}  // namespace gmds
