// The Hessian of U plus a diagonal, assembled for many quick products.
//
// U does not change when all beads move together, so a row of the bead part can be written
// Σⱼ Bᵢⱼ (pⱼ − pᵢ). That keeps the translation exactly free even in single precision. The free
// box axes add a dense border. Everything is stored in units of the mean bond's stiffness and
// length, so single precision serves any unit system.
#pragma once

#include <array>
#include <span>

#include "solver/pack.h"
#include "solver/sparsity.h"
#include "system.h"

namespace gmds {

template <class Scalar>
class Hessian {
 public:
  // Beads are (x, y) pairs per site, padded to whole packs, in units of the mean length.
  struct Vector {
    Packed<Scalar> beads;
    Vec2 box;
  };

  explicit Hessian(System& system);

  // Takes the curvature at the point that the force field last evaluated. `weights` (per owned
  // bead) joins the diagonal, and `box_coupling` the entry between λx and λy. `free_axes` is 1
  // for a box axis that is an unknown and 0 for one that is held. Collective.
  void assemble(std::span<const Vec2> weights, double box_coupling, Vec2 free_axes);

  // Sets `product` to H · direction, and returns direction · product. Collective.
  double multiply(Vector& direction, Vector& product) const;

  // The block-Jacobi preconditioner M⁻¹ for one pack of beads, and for the box.
  [[nodiscard]] auto precondition(std::size_t pack, typename Pack<Scalar>::Lanes r) const {
    return pack_at(inverse_.data(), 2 * pack) * r +
           pack_at(inverse_.data(), 2 * pack + 1) * Pack<Scalar>::swap_axes(r);
  }
  [[nodiscard]] Vec2 precondition(Vec2 r) const { return box_inverse_ * r; }

  [[nodiscard]] Vector zeros() const;
  [[nodiscard]] std::size_t packs() const { return sparsity_.pack_start.size() - 1; }
  [[nodiscard]] const System& system() const { return *system_; }

 private:
  void add_terms();
  void add_border(int axis);
  void invert_diagonal();
  std::array<double, 3> multiply_packs(std::size_t begin, std::size_t end, const Vector& direction,
                                       Vector& product) const;

  System* system_;
  Sparsity sparsity_;
  Packed<Scalar> blocks_;   // per group of slots: a pack of (xx, yy), then one of (yx, xy)
  Packed<Scalar> inverse_;  // per pack, likewise
  Packed<Scalar> weights_;
  std::array<Packed<Scalar>, 2> border_;  // the column of each box axis
  Mat2 corner_;
  Vec2 box_inverse_, free_axes_;
  Coordinates unit_, column_;
};

inline constexpr std::size_t kPacksPerBlock = 64;

}  // namespace gmds
