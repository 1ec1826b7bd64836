// What conjugate gradients need beyond each bead's own block, when friction holds the beads only
// weakly: a coarse grid for long waves, and a direct solve for the soft spots.
//
// A soft spot is a few beads that are all but free to move together. A diluted network has the more
// of them the larger it is, and each costs iterations. They are found by relaxing a random
// displacement, of which they are what remains.
#pragma once

#include "solver/coarse_grid.h"
#include "solver/hessian.h"

namespace gmds {

template <int D, class Scalar>
class Preconditioner {
 public:
  explicit Preconditioner(const Hessian<D, Scalar>& hessian) : hessian_(&hessian) {}

  // Catches up with the Hessian. Returns whether it has anything to add. Collective.
  bool prepare();

  // `result` holds what the beads' blocks make of `residual`, and `square` this rank's product of
  // the two. Completes `result`, sums `square` over ranks, and returns the new product. Collective.
  double complete(Scalar* residual, Scalar* result, double& square);

  // Whether a solve that has stalled after this many iterations would gain from more soft spots.
  [[nodiscard]] bool wants_soft_spots(int iterations) const;
  // Adds the beads that `displacement` moves most against their neighbours. Its ghosts are fresh.
  void add_soft_spots(const Scalar* displacement);

 private:
  static constexpr std::size_t kWidth = Pack<D, Scalar>::kWidth;

  void factorise_soft_spots();
  double solve_soft_spots(const Scalar* residual, Scalar* result);
  void clear_prescribed(Scalar* values) const;

  const Hessian<D, Scalar>* hessian_;
  std::int64_t assembly_ = -1;
  bool active_ = false;
  std::optional<CoarseGrid<D, Scalar>> grid_;
  std::vector<Vec<D>> sums_;  // the grid's loads, and then two products
  std::vector<int> soft_;
  double soft_share_ = 0;  // of the beads; equal on all ranks
  std::optional<Cholesky<D>> soft_factor_;
  std::vector<Vec<D>> soft_values_;
};

}  // namespace gmds
