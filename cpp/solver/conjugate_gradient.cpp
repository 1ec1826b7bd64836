#include "solver/conjugate_gradient.h"

#include "parallel.h"

namespace gmds {

template <class Scalar>
ConjugateGradient<Scalar>::ConjugateGradient(const Hessian<Scalar>& hessian)
    : hessian_(&hessian),
      solution_(hessian.zeros()),
      residual_(solution_),
      direction_(solution_),
      product_(solution_) {}

template <class Scalar>
double ConjugateGradient<Scalar>::load(const Coordinates& right_side) {
  const System& system = hessian_->system();
  // Scaled up, so that squares of a nearly balanced force stay within single precision's range.
  const double scale = kHeadroom / (system.mean_stiffness * system.mean_length);
  for (Vector* vector : {&solution_, &residual_, &direction_, &product_}) {
    std::fill(vector->beads.begin(), vector->beads.end(), 0);
    vector->box = {};
  }
  for (std::size_t i = 0; i < system.masses.size(); ++i) {
    residual_.beads[2 * i] = static_cast<Scalar>(scale * right_side.beads[i].x);
    residual_.beads[2 * i + 1] = static_cast<Scalar>(scale * right_side.beads[i].y);
  }
  residual_.box = (scale / system.mean_length) * right_side.box;
  square_ = advance(0);
  return std::sqrt(square_ / system.total_beads) / kHeadroom;
}

template <class Scalar>
LinearResult ConjugateGradient<Scalar>::solve(double reduction, bool downhill,
                                              Coordinates& solution) {
  const System& system = hessian_->system();
  const double goal = reduction * reduction * square_;
  // In exact arithmetic one iteration per unknown is enough; rounding can take many times that.
  const int limit = 2000 + static_cast<int>(std::min(20 * system.total_beads, 1e5));
  LinearResult result;
  for (double memory = 0; square_ > goal && result.iterations < limit;) {
    ++result.iterations;
    turn(memory);
    const double curvature = hessian_->multiply(direction_, product_);
    if (curvature == 0 || !std::isfinite(curvature)) break;
    if (downhill && curvature < 0) {
      advance(-square_ / curvature);
      result.curves_down = true;
      break;
    }
    const double previous = square_;
    square_ = advance(square_ / curvature);
    memory = square_ / previous;
  }
  result.converged = square_ <= goal;
  const double length = system.mean_length / kHeadroom;
  for (std::size_t i = 0; i < system.masses.size(); ++i) {
    solution.beads[i] = length * Vec2{solution_.beads[2 * i], solution_.beads[2 * i + 1]};
  }
  solution.box = (1 / kHeadroom) * solution_.box;
  return result;
}

// Moves the solution along the direction, and returns the new residual · M⁻¹ residual.
template <class Scalar>
double ConjugateGradient<Scalar>::advance(double length) {
  auto sums = sum_blocks<1>(hessian_->packs(), kPacksPerBlock, [&](auto begin, auto end) {
    return std::array{advance_packs(begin, end, static_cast<Scalar>(length))};
  });
  hessian_->system().field.communicator().sum(sums);
  solution_.box += length * direction_.box;
  residual_.box -= length * product_.box;
  return sums[0] + dot(residual_.box, hessian_->precondition(residual_.box));
}

// Leaves M⁻¹ residual in the place of the product, for turn().
template <class Scalar>
GMDS_VECTORISED double ConjugateGradient<Scalar>::advance_packs(std::size_t begin, std::size_t end,
                                                                Scalar length) {
  using Lanes = typename Pack<Scalar>::Lanes;
  Scalar *x = solution_.beads.data(), *r = residual_.beads.data(), *q = product_.beads.data();
  const Scalar* p = direction_.beads.data();
  Lanes square{};
  for (std::size_t pack = begin; pack < end; ++pack) {
    const Lanes residual = pack_at(r, pack) - length * pack_at(q, pack);
    const Lanes preconditioned = hessian_->precondition(pack, residual);
    pack_at(x, pack) += length * pack_at(p, pack);
    pack_at(r, pack) = residual;
    pack_at(q, pack) = preconditioned;
    square += residual * preconditioned;
  }
  return sum_lanes(square);
}

template <class Scalar>
void ConjugateGradient<Scalar>::turn(double memory) {
  for_blocks(hessian_->packs(), kPacksPerBlock,
             [&](auto begin, auto end) { turn_packs(begin, end, static_cast<Scalar>(memory)); });
  direction_.box = hessian_->precondition(residual_.box) + memory * direction_.box;
}

template <class Scalar>
GMDS_VECTORISED void ConjugateGradient<Scalar>::turn_packs(std::size_t begin, std::size_t end,
                                                           Scalar memory) {
  Scalar* p = direction_.beads.data();
  const Scalar* preconditioned = product_.beads.data();
  for (std::size_t pack = begin; pack < end; ++pack) {
    pack_at(p, pack) = pack_at(preconditioned, pack) + memory * pack_at(p, pack);
  }
}

template class ConjugateGradient<float>;
template class ConjugateGradient<double>;

}  // namespace gmds
