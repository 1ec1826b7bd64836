// The total potential energy U(u, λ) of a network, with its first and second derivatives.
#pragma once

#include <memory>
#include <vector>

#include "communicator.h"
#include "potentials/potential.h"
#include "topology.h"

namespace gmds {

// A value for every unknown: (u, λ) itself, a direction, or a derivative with respect to them.
struct Coordinates {
  std::vector<Vec2> beads;  // per site; results are complete on owned sites only
  Vec2 box;                 // equal on all ranks
};

// Derivatives with respect to what defines U. Both run over bonds, then angles, then pairs.
struct ParameterGradient {
  std::vector<Vec2> references;    // per link
  std::vector<Vec2> coefficients;  // per term: (K, l0), (K, θ0) or (ε, σ)
};

class ForceField {
 public:
  // One potential, with its derivatives at the point last evaluated.
  struct Terms {
    std::unique_ptr<Potential> potential;
    std::vector<Vec2> unstretched;  // per link: reference + u[to] − u[from]
    std::vector<Vec2> slope;        // per link: ∂E/∂d
    std::vector<Mat2> curvature;    // per term, links_per_term()² blocks: ∂²E/∂d∂d
  };

  ForceField(const Topology& topology, Communicator& communicator);

  // Returns U and sets `gradient` to ∂U/∂(u, λ). The force on a bead is −gradient.beads / λ, and
  // the virial along each axis is −λ gradient.box. Refreshes the ghosts of `point`. Collective.
  double evaluate(Coordinates& point, Coordinates& gradient, Corners corners = Corners::kRounded);

  // The next two work at the point last evaluated, and refresh the ghosts of `direction`.

  // Sets `product` to the Hessian of U times `direction`. Collective.
  void hessian_product(Coordinates& direction, Coordinates& product) const;
  // Adds the derivative of direction · ∂U/∂(u, λ) with respect to the parameters.
  void add_parameter_gradient(Coordinates& direction, ParameterGradient& sum) const;

  [[nodiscard]] ParameterGradient zero_parameter_gradient() const;
  [[nodiscard]] Coordinates zeros() const { return {std::vector<Vec2>(sites_), {}}; }
  [[nodiscard]] int owned() const { return owned_; }
  [[nodiscard]] int sites() const { return sites_; }
  [[nodiscard]] Vec2 stretch() const { return stretch_; }
  [[nodiscard]] const std::vector<Terms>& terms() const { return terms_; }
  [[nodiscard]] Communicator& communicator() const { return *communicator_; }

 private:
  int owned_, sites_;
  Communicator* communicator_;
  std::vector<Terms> terms_;
  Vec2 stretch_{1, 1};
};

}  // namespace gmds
