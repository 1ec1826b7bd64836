// The long waves of a network, as finite elements on a grid of cells a few beads wide.
//
// Conjugate gradients carry a change one bond further per iteration, so a slow or static problem
// takes more of them the wider the network is. Solving on this grid carries it everywhere at once.
// Every rank holds the whole grid, in the Hessian's units.
#pragma once

#include <optional>

#include "solver/cholesky.h"
#include "solver/pack.h"
#include "system.h"

namespace gmds {

template <int D, class Scalar>
class CoarseGrid {
 public:
  // Takes the stiffness at the point that the force field last evaluated. Collective.
  explicit CoarseGrid(const System<D>& system);

  // False if the network is too small to gain from a grid.
  [[nodiscard]] bool exists() const { return !masses_.empty(); }
  [[nodiscard]] std::size_t nodes() const { return masses_.size(); }

  // Factorises for this mean weight of a bead, unless it has done so for a similar one.
  void prepare(double weight);
  // Sets `loads` to this rank's share of `residual` at each node.
  void restrict(const Scalar* residual, std::span<Vec<D>> loads);
  // Adds the response to all ranks' `loads` to `result`, and returns loads · response.
  double add_response(std::span<const Vec<D>> loads, Scalar* result);

 private:
  static constexpr std::size_t kCorners = 1 << D, kWidth = Pack<D, Scalar>::kWidth;
  using Index = std::array<int, D>;
  using CornerValues = std::array<Scalar, kCorners * kWidth>;
  using Element = std::array<Mat<D>, kCorners * kCorners>;

  bool lay_out();
  void sort_beads();
  [[nodiscard]] Vec<D> place_of(std::size_t bead) const;
  [[nodiscard]] std::size_t cell_of(const Vec<D>& place, Vec<D>& within) const;
  [[nodiscard]] std::vector<Element> elements() const;
  void assemble();
  [[nodiscard]] int node_near(std::size_t cell, const Index& offset) const;
  void gather(const Scalar* residual);
  void spread(Scalar* result) const;

  const System<D>* system_;
  Index cells_{}, nodes_{};  // along each axis
  Box<D> to_grid_;           // from a vector to its size in cells
  Vec<D> origin_;
  std::vector<std::uint32_t> cell_start_, members_;  // the owned beads, cell by cell
  std::vector<CornerValues> shares_;                 // of each member, for the corners of its cell
  std::vector<std::array<int, kCorners>> corners_;   // per cell
  std::vector<CornerValues> values_;                 // likewise
  BlockMatrix<D> stiffness_;
  std::vector<double> masses_;  // per node, in mean beads
  double weight_ = 0;
  std::optional<Cholesky<D>> factor_;
  std::vector<Vec<D>> response_;
};

}  // namespace gmds
