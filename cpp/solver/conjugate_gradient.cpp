#include "solver/conjugate_gradient.h"

#include <utility>

#include "dynamics/noise.h"
#include "parallel.h"

namespace gmds {
namespace {

// A solve has stalled if this many iterations leave more than this share of the squared residual.
constexpr int kWindow = 40;
constexpr double kStalled = 1e-3;

}  // namespace

template <int D, class Scalar>
ConjugateGradient<D, Scalar>::ConjugateGradient(const Hessian<D, Scalar>& hessian)
    : hessian_(&hessian),
      solution_(hessian.zeros()),
      residual_(solution_),
      direction_(solution_),
      product_(solution_),
      preconditioner_(hessian) {}

template <int D, class Scalar>
void ConjugateGradient<D, Scalar>::clear() {
  for (Vector* vector : {&solution_, &residual_, &direction_, &product_}) {
    std::fill(vector->beads.begin(), vector->beads.end(), 0);
    vector->box = {};
  }
}

template <int D, class Scalar>
double ConjugateGradient<D, Scalar>::load(const Coordinates<D>& right_side) {
  const System<D>& system = hessian_->system();
  // Scaled up, so that squares of a nearly balanced force stay within single precision's range.
  const double scale = kHeadroom / (system.mean_stiffness * system.mean_length);
  clear();
  for (std::size_t i = 0; i < system.masses.size(); ++i) {
    for (int a = 0; a < D; ++a)
      residual_.beads[kWidth * i + a] = static_cast<Scalar>(scale * right_side.beads[i][a]);
  }
  for (int k = 0; const Box<D>& along : hessian_->directions()) {
    residual_.box[k++] = (scale / system.mean_length) * dot(along, right_side.box);
  }
  completed_ = false;
  advance(0);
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
  memory_ = 0;
  completed_ = square_ > goal && preconditioner_.prepare();
  if (completed_) advance(0);
  for (double before = square_;
       result.iterations < limit && iterate(kWindow, goal, downhill, result); before = square_) {
    // Close to the goal, going on is cheaper.
    if (square_ < kStalled * before || square_ * square_ < goal * before ||
        !preconditioner_.wants_soft_spots(result.iterations))
      continue;
    find_soft_spots();
    result.iterations += kWindow;
  }
  result.converged = square_ <= goal && !result.curves_down;
  const double length = system.mean_length / kHeadroom;
  for (std::size_t i = 0; i < system.masses.size(); ++i) {
    solution.beads[i] = Vec<D>::of([&](int a) { return length * solution_.beads[kWidth * i + a]; });
  }
  solution.box = {};
  for (int k = 0; const Box<D>& along : hessian_->directions())
    solution.box += (solution_.box[k++] / kHeadroom) * along;
  return result;
}

// Returns whether there is more to do.
template <int D, class Scalar>
bool ConjugateGradient<D, Scalar>::iterate(int count, double goal, bool downhill,
                                           LinearResult& result) {
  for (; count > 0 && square_ > goal; --count) {
    ++result.iterations;
    turn(memory_);
    const double curvature = hessian_->multiply(direction_, product_), previous = overlap_;
    if (curvature == 0 || !std::isfinite(curvature)) return false;
    result.curves_down = downhill && curvature < 0;
    advance((result.curves_down ? -previous : previous) / curvature);
    if (result.curves_down) return false;
    memory_ = overlap_ / previous;
  }
  return square_ > goal;
}

// Solves H x = 0 from a random start, and then takes up the solve that was under way.
template <int D, class Scalar>
void ConjugateGradient<D, Scalar>::find_soft_spots() {
  const System<D>& system = hessian_->system();
  const std::pair under_way{solution_, residual_};
  clear();
  for (std::size_t i = 0; i < system.ids.size(); ++i) {
    const Vec<D> noise = system.mobile_part(i, gaussian<D>(0, 2, system.ids[i]));
    for (int a = 0; a < D; ++a) direction_.beads[kWidth * i + a] = static_cast<Scalar>(noise[a]);
  }
  hessian_->multiply(direction_, product_);
  advance(1);
  LinearResult ignored;
  memory_ = 0;
  iterate(kWindow, 0, true, ignored);
  system.field.communicator().exchange_ghosts(solution_.beads.data(), kWidth * sizeof(Scalar));
  preconditioner_.add_soft_spots(solution_.beads.data());
  clear();
  std::tie(solution_, residual_) = under_way;
  memory_ = 0;
  advance(0);
}

// Moves the solution along the direction, and preconditions the new residual.
template <int D, class Scalar>
void ConjugateGradient<D, Scalar>::advance(double length) {
  auto sums = sum_blocks<1>(hessian_->packs(), kPacksPerBlock, [&](auto begin, auto end) {
    return std::array{advance_packs(begin, end, static_cast<Scalar>(length))};
  });
  if (completed_) {
    overlap_ = preconditioner_.complete(residual_.beads.data(), product_.beads.data(), sums[0]);
  } else {
    hessian_->system().field.communicator().sum(sums);
    overlap_ = sums[0];
  }
  solution_.box += length * direction_.box;
  residual_.box -= length * product_.box;
  const double of_box = dot(residual_.box, hessian_->precondition(residual_.box));
  square_ = sums[0] + of_box;
  overlap_ += of_box;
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
