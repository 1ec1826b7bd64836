#include "solver/conjugate_gradient.h"

#include "parallel.h"

namespace gmds {

template <int D, class Scalar>
ConjugateGradient<D, Scalar>::ConjugateGradient(const Hessian<D, Scalar>& hessian)
    : hessian_(&hessian),
      solution_(hessian.zeros()),
      residual_(solution_),
      direction_(solution_),
      product_(solution_) {}

template <int D, class Scalar>
double ConjugateGradient<D, Scalar>::load(const Coordinates<D>& right_side) {
  const System<D>& system = hessian_->system();
  // Scaled up, so that squares of a nearly balanced force stay within single precision's range.
  const double scale = kHeadroom / (system.mean_stiffness * system.mean_length);
  for (Vector* vector : {&solution_, &residual_, &direction_, &product_}) {
    std::fill(vector->beads.begin(), vector->beads.end(), 0);
    vector->box = {};
  }
  for (std::size_t i = 0; i < system.masses.size(); ++i) {
    for (int a = 0; a < D; ++a)
      residual_.beads[kWidth * i + a] = static_cast<Scalar>(scale * right_side.beads[i][a]);
  }
  for (int k = 0; const Box<D>& along : hessian_->directions()) {
    residual_.box[k++] = (scale / system.mean_length) * dot(along, right_side.box);
  }
  square_ = advance(0);
  return std::sqrt(square_ / system.total_beads) / kHeadroom;
}

template <int D, class Scalar>
LinearResult ConjugateGradient<D, Scalar>::solve(double reduction, bool downhill,
                                                 Coordinates<D>& solution) {
  const System<D>& system = hessian_->system();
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
    solution.beads[i] = Vec<D>::of([&](int a) { return length * solution_.beads[kWidth * i + a]; });
  }
  solution.box = {};
  for (int k = 0; const Box<D>& along : hessian_->directions())
    solution.box += (solution_.box[k++] / kHeadroom) * along;
  return result;
}

// Moves the solution along the direction, and returns the new residual · M⁻¹ residual.
template <int D, class Scalar>
double ConjugateGradient<D, Scalar>::advance(double length) {
  auto sums = sum_blocks<1>(hessian_->packs(), kPacksPerBlock, [&](auto begin, auto end) {
    return std::array{advance_packs(begin, end, static_cast<Scalar>(length))};
  });
  hessian_->system().field.communicator().sum(sums);
  solution_.box += length * direction_.box;
  residual_.box -= length * product_.box;
  return sums[0] + dot(residual_.box, hessian_->precondition(residual_.box));
}

// Leaves M⁻¹ residual in the place of the product, for turn().
template <int D, class Scalar>
GMDS_VECTORISED double ConjugateGradient<D, Scalar>::advance_packs(std::size_t begin,
                                                                   std::size_t end, Scalar length) {
  using Lanes = typename Pack<D, Scalar>::Lanes;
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

template <int D, class Scalar>
void ConjugateGradient<D, Scalar>::turn(double memory) {
  for_blocks(hessian_->packs(), kPacksPerBlock,
             [&](auto begin, auto end) { turn_packs(begin, end, static_cast<Scalar>(memory)); });
  direction_.box = hessian_->precondition(residual_.box) + memory * direction_.box;
}

template <int D, class Scalar>
GMDS_VECTORISED void ConjugateGradient<D, Scalar>::turn_packs(std::size_t begin, std::size_t end,
                                                              Scalar memory) {
  Scalar* p = direction_.beads.data();
  const Scalar* preconditioned = product_.beads.data();
  for (std::size_t pack = begin; pack < end; ++pack) {
    pack_at(p, pack) = pack_at(preconditioned, pack) + memory * pack_at(p, pack);
  }
}

template class ConjugateGradient<2, float>;
template class ConjugateGradient<2, double>;
template class ConjugateGradient<3, float>;
template class ConjugateGradient<3, double>;

}  // namespace gmds
