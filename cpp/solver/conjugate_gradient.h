// Preconditioned conjugate gradients for H x = b.
#pragma once

#include "solver/preconditioner.h"

namespace gmds {

struct LinearResult {
  int iterations = 0;
  bool converged = false;
  bool curves_down = false;  // it stopped at negative curvature
};

template <int D, class Scalar>
class ConjugateGradient {
 public:
  explicit ConjugateGradient(const Hessian<D, Scalar>& hessian);

  // Takes b, a derivative of an energy, and returns its size: the root of b · M⁻¹ b per bead, with
  // M the beads' own blocks, in units of the mean bond. That is about the strain it would take to
  // balance b. Collective.
  double load(const Coordinates<D>& right_side);

  // Solves for the loaded b until the residual's size has shrunk by `reduction`. With `downhill`,
  // stops at negative curvature, with a direction that lowers the energy. Collective.
  LinearResult solve(double reduction, bool downhill, Coordinates<D>& solution);

 private:
  using Vector = typename Hessian<D, Scalar>::Vector;

  static constexpr std::size_t kWidth = Pack<D, Scalar>::kWidth;
  static constexpr double kHeadroom = 1e4;

  void clear();
  bool iterate(int count, double goal, bool downhill, LinearResult& result);
  void find_soft_spots();
  void advance(double length);
  double advance_packs(std::size_t begin, std::size_t end, Scalar length);
  void turn(double memory);
  void turn_packs(std::size_t begin, std::size_t end, Scalar memory);

  const Hessian<D, Scalar>* hessian_;
  Vector solution_, residual_, direction_, product_;
  Preconditioner<D, Scalar> preconditioner_;
  bool completed_ = false;  // the preconditioner is more than M
  double square_ = 0;       // residual · M⁻¹ residual
  double overlap_ = 0;      // the same with the whole preconditioner
  double memory_ = 0;       // the last direction's share in the next
};

}  // namespace gmds
