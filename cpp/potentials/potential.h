// The interface behind which every kind of interaction sits.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "topology.h"

namespace gmds {

// How a term looks to the graph network.
struct EdgeKind {
  double stiffness = 0;
  bool bonded = true;
};

// LAMMPS softens a straight angle within 0.001 radians. A strut gives way by that much under any
// load, which is no buckling, so a test of stability takes the curvature without the softening.
enum class Corners { kRounded, kSharp };

// A list of terms, each an energy of one or two link vectors d.
class Potential {
 public:
  // Where evaluate() reads and writes. It works at d = stretch · unstretched.
  struct Workspace {
    Vec2 stretch;
    int owned = 0;
    const Vec2* unstretched = nullptr;  // per link
    Vec2* slope = nullptr;              // per link: ∂E/∂d
    Mat2* curvature = nullptr;          // per term, links_per_term()² blocks: ∂²E/∂d∂d
    Corners corners = Corners::kRounded;
  };

  virtual ~Potential() = default;

  [[nodiscard]] virtual std::size_t links_per_term() const = 0;

  // Differentiates terms [begin, end). Returns the energy of those that start on an owned site.
  [[nodiscard]] virtual double evaluate(std::size_t begin, std::size_t end,
                                        const Workspace& space) const = 0;

  // The derivative of Σ change · ∂E/∂d with respect to the term's two coefficients.
  // `vectors` and `change` hold one entry per link of the term.
  [[nodiscard]] virtual Vec2 coefficient_gradient(std::size_t term, const Vec2* vectors,
                                                  const Vec2* change) const = 0;

  // Nothing if the term, at this length, is not an edge of the graph.
  [[nodiscard]] virtual std::optional<EdgeKind> edge(std::size_t term, double length) const = 0;

  // The links of all terms, term by term.
  [[nodiscard]] std::span<const Link> links() const { return links_; }
  [[nodiscard]] std::size_t size() const { return links_.size() / links_per_term(); }

 protected:
  std::vector<Link> links_;
};

}  // namespace gmds
