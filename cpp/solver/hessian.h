// The Hessian of a Problem, assembled for many quick products.
//
// U does not change when all beads move together, so a row of the bead part can be written
// Σⱼ Bᵢⱼ (pⱼ − pᵢ). That keeps the translation exactly free even in single precision. The box's
// free entries add a dense border. Everything is stored in units of the mean bond's stiffness and
// length, so single precision serves any unit system.
#pragma once

#include <array>
#include <span>

#include "solver/cholesky.h"
#include "solver/pack.h"
#include "solver/problem.h"
#include "solver/sparsity.h"
#include "system.h"

namespace gmds {

template <int D, class Scalar>
class Hessian {
 public:
  using Layout = Pack<D, Scalar>;
  using Lanes = Layout::Lanes;
  using Border = Vec<Box<D>::kEntries>;  // a value for each of directions(), and then zeros

  // Beads are per site, padded to whole packs, in units of the mean length.
  struct Vector {
    Packed<Scalar> beads;
    Border box;
  };

  explicit Hessian(System<D>& system);

  // Takes the curvature at the point that the force field last evaluated. Collective.
  void assemble(const Problem<D>& problem);

  // Sets `product` to H · direction, and returns direction · product. Collective.
  double multiply(Vector& direction, Vector& product) const;

  // The block-Jacobi preconditioner M⁻¹ for one pack of beads, and for the box. It gives zero for
  // a prescribed component, which is all that keeps conjugate gradients from moving one.
  [[nodiscard]] Lanes precondition(std::size_t pack, Lanes r) const {
    Lanes parts[D];  // NOLINT(modernize-avoid-c-arrays): a template would drop the attributes
    for (int k = 0; k < D; ++k) parts[k] = pack_at(inverse_.data(), D * pack + k) * r;
    return Layout::unwound(parts);
  }
  [[nodiscard]] Border precondition(const Border& r) const { return box_inverse_ * r; }

  // For a direct solver: the rows and columns of some owned beads, in their order. A prescribed
  // component is cut off from the others, and has a 1 on the diagonal.
  [[nodiscard]] BlockMatrix<D> bead_part(std::span<const int> beads) const;

  // Calls visit(site, slot) for the other sites in an owned bead's row.
  template <class Visit>
  void for_neighbours(std::size_t bead, const Visit& visit) const {
    const std::size_t pack = bead / Layout::kBeads;
    for (std::size_t g = sparsity_.pack_start[pack]; g < sparsity_.pack_start[pack + 1]; ++g) {
      const std::size_t slot = g * Layout::kBeads + bead % Layout::kBeads;
      if (sparsity_.columns[slot] != bead) visit(std::size_t{sparsity_.columns[slot]}, slot);
    }
  }

  [[nodiscard]] Vector zeros() const;
  [[nodiscard]] std::size_t packs() const { return sparsity_.pack_start.size() - 1; }
  [[nodiscard]] const System<D>& system() const { return *system_; }
  [[nodiscard]] std::int64_t assemblies() const { return assemblies_; }
  [[nodiscard]] double mean_weight() const { return mean_weight_; }
  [[nodiscard]] bool is_slack() const { return slack_; }
  // Where a Vector's beads have a prescribed component.
  [[nodiscard]] const std::vector<std::size_t>& prescribed() const { return prescribed_; }
  [[nodiscard]] const std::vector<Box<D>>& directions() const { return directions_; }

 private:
  using Sums = std::array<double, 1 + Box<D>::kEntries>;

  [[nodiscard]] static Mat<D> matrix_at(const Packed<Scalar>& matrices, std::size_t index);
  void add_terms();
  void add_border(std::size_t index, double load);
  void invert_diagonal(std::size_t begin, std::size_t end);
  template <std::size_t Borders>
  Sums multiply_packs(std::size_t begin, std::size_t end, const Vector& direction,
                      Vector& product) const;
  template <std::size_t Borders = 0>
  Sums multiply_beads(const Vector& direction, Vector& product) const;

  System<D>* system_;
  Sparsity sparsity_;
  std::vector<std::size_t> prescribed_;
  std::int64_t assemblies_ = 0;
  double mean_weight_ = 0;  // over all ranks
  bool slack_ = false;
  Packed<Scalar> blocks_, inverse_;  // a matrix per slot, and per bead
  Packed<Scalar> metric_;            // F₀ᵀ F₀, for one pack
  Packed<Scalar> weights_;
  std::vector<Box<D>> directions_;
  std::vector<Packed<Scalar>> border_;  // the column of each direction
  Mat<Box<D>::kEntries> corner_;
  Border box_inverse_;
  std::vector<Coordinates<D>> columns_;
};

inline constexpr std::size_t kPacksPerBlock = 64;

}  // namespace gmds
