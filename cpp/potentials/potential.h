// The interface behind which every kind of interaction sits.
#pragma once

#include <span>
#include <vector>

#include "topology.h"

namespace gmds {

// A list of terms, each an energy of one or two link vectors d.
class Potential {
 public:
  virtual ~Potential() = default;

  [[nodiscard]] virtual int links_per_term() const = 0;

  // At d = stretch · unstretched, sets ∂E/∂d per link and the links_per_term()² blocks of
  // ∂²E/∂d∂d per term. Returns the energy of the terms that start on a site below `owned`.
  virtual double evaluate(std::span<const Vec2> unstretched, Vec2 stretch, int owned,
                          std::span<Vec2> slope, std::span<Mat2> curvature) const = 0;

  // Adds, per term, the derivative of Σ change · ∂E/∂d with respect to its two coefficients.
  virtual void add_coefficient_gradient(std::span<const Vec2> vectors, std::span<const Vec2> change,
                                        std::span<Vec2> sum) const = 0;

  // The links of all terms, term by term.
  [[nodiscard]] const std::vector<Link>& links() const { return links_; }

 protected:
  std::vector<Link> links_;
};

}  // namespace gmds
