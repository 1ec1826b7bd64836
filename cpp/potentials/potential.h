// The interface behind which every kind of interaction sits.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "box.h"
#include "topology.h"

namespace gmds {

// The harmonic spring that is most like a term.
struct Spring {
  double stiffness = 0, rest_length = 0;
};

// LAMMPS softens a straight angle within 0.001 radians. A strut gives way by that much under any
// load, which is no buckling, so a test of stability takes the curvature without the softening.
enum class Corners { kRounded, kSharp };

struct TermShape {
  Family family;
  std::size_t links, width;  // per term; the width is its number of coefficients
};

TermShape shape_of(int law, int dimension);

inline constexpr std::size_t kMostLinks = 3;

// Calls visit with the number of links as a constant.
template <class Visit>
auto with_links(std::size_t links, const Visit& visit) {
  if (links == 1) return visit(std::integral_constant<std::size_t, 1>());
  if (links == 2) return visit(std::integral_constant<std::size_t, 2>());
  return visit(std::integral_constant<std::size_t, kMostLinks>());
}

// A list of terms of one law, each an energy of one, two or three link vectors d.
template <int D>
class Potential {
 public:
  // Where evaluate() reads and writes. It works at d = deformation · unstretched.
  struct Workspace {
    Box<D> deformation;
    int owned = 0;
    const Vec<D>* unstretched = nullptr;  // per link
    Vec<D>* slope = nullptr;              // per link: ∂E/∂d
    Mat<D>* curvature = nullptr;          // per term, links_per_term()² blocks: ∂²E/∂d∂d
    Corners corners = Corners::kRounded;
  };

  explicit Potential(const TermList& list)
      : coefficients_(list.coefficients), law_(list.law), shape_(shape_of(list.law, D)) {
    links_.reserve(list.links.size());
    for (const auto& [from, to, reference] : list.links)
      links_.push_back({from, to, resized<D>(reference)});
  }
  virtual ~Potential() = default;

  // Differentiates terms [begin, end). Returns the energy of those that start on an owned site.
  [[nodiscard]] virtual double evaluate(std::size_t begin, std::size_t end,
                                        const Workspace& space) const = 0;

  // Adds the derivative of Σ change · ∂E/∂d with respect to the term's coefficients to `sums`.
  // `vectors` and `change` hold one entry per link of the term.
  virtual void add_coefficient_gradient(std::size_t term, const Vec<D>* vectors,
                                        const Vec<D>* change, double* sums) const = 0;

  // Only for a bond, and for a pair that this length puts within its cutoff.
  [[nodiscard]] virtual std::optional<Spring> spring(std::size_t /*term*/,
                                                     double /*length*/) const {
    return std::nullopt;
  }

  // One term's energy and ∂E/∂d, where LAMMPS cannot compute them itself.
  [[nodiscard]] virtual double energy_of(std::size_t /*term*/, const Vec<D>* /*vectors*/,
                                         Vec<D>* /*slopes*/) const {
    return 0;
  }

  [[nodiscard]] std::span<const double> coefficients(std::size_t term) const {
    return {of(term), shape_.width};
  }
  [[nodiscard]] int law() const { return law_; }
  [[nodiscard]] Family family() const { return shape_.family; }
  [[nodiscard]] std::size_t width() const { return shape_.width; }
  // The links of all terms, term by term.
  [[nodiscard]] std::span<const Link<D>> links() const { return links_; }
  [[nodiscard]] std::size_t links_per_term() const { return shape_.links; }
  [[nodiscard]] std::size_t size() const { return links_.size() / links_per_term(); }

 protected:
  [[nodiscard]] const double* of(std::size_t term) const {
    return &coefficients_[shape_.width * term];
  }

  std::vector<Link<D>> links_;
  std::vector<double> coefficients_;

 private:
  int law_;
  TermShape shape_;
};

template <int D>
std::unique_ptr<Potential<D>> make_potential(const TermList& list, const Topology& topology);

}  // namespace gmds
