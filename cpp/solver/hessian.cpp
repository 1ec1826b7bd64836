#include "solver/hessian.h"

#include "parallel.h"

namespace gmds {
namespace {

// A positive definite stand-in for the inverse of a diagonal block.
Mat2 safe_inverse(double xx, double xy, double yy) {
  const double size = std::abs(xx) + std::abs(yy) + std::abs(xy);
  const double determinant = xx * yy - xy * xy;
  if (xx > 0 && determinant > 1e-4 * size * size) return (1 / determinant) * Mat2{yy, -xy, -xy, xx};
  const double inverse = 1 / (size + 1e-12);
  return {inverse, 0, 0, inverse};
}

}  // namespace

template <class Scalar>
Hessian<Scalar>::Hessian(System& system)
    : system_(&system),
      sparsity_(system.field, Pack<Scalar>::kBeads),
      blocks_(4 * (sparsity_.columns.size() + Pack<Scalar>::kBeads)),
      inverse_(4 * packs() * Pack<Scalar>::kBeads),
      weights_(zeros().beads),
      border_{weights_, weights_},
      unit_(system.field.zeros()),
      column_(unit_) {}

template <class Scalar>
typename Hessian<Scalar>::Vector Hessian<Scalar>::zeros() const {
  return {Packed<Scalar>(2 * (system_->field.sites() + Pack<Scalar>::kBeads)), {}};
}

template <class Scalar>
void Hessian<Scalar>::assemble(std::span<const Vec2> weights, double box_coupling, Vec2 free_axes) {
  const double per_stiffness = 1 / system_->mean_stiffness;
  for (std::size_t i = 0; i < weights.size(); ++i) {
    weights_[2 * i] = static_cast<Scalar>(per_stiffness * weights[i].x);
    weights_[2 * i + 1] = static_cast<Scalar>(per_stiffness * weights[i].y);
  }
  add_terms();
  invert_diagonal();

  free_axes_ = free_axes;
  const double coupling = box_coupling * per_stiffness / std::pow(system_->mean_length, 2);
  corner_ = {0, coupling, coupling, 0};
  if (free_axes.x != 0) add_border(0);
  if (free_axes.y != 0) add_border(1);
  const double floor = 1e-12 * system_->total_beads;
  box_inverse_ = free_axes / Vec2{std::abs(corner_.xx) + floor, std::abs(corner_.yy) + floor};
}

template <class Scalar>
void Hessian<Scalar>::add_terms() {
  constexpr std::size_t kBeads = Pack<Scalar>::kBeads;
  std::fill(blocks_.begin(), blocks_.end(), 0);
  const Vec2 stretch = system_->field.stretch();
  const Mat2 scale = (1 / system_->mean_stiffness) * outer(stretch, stretch);
  const std::uint32_t* slot = sparsity_.term_slots.data();
  const auto subtract_next = [&](const Mat2& block) {
    Scalar* entry = &blocks_[4 * kBeads * (*slot / kBeads) + 2 * (*slot % kBeads)];
    entry[0] -= static_cast<Scalar>(scale.xx * block.xx);
    entry[1] -= static_cast<Scalar>(scale.yy * block.yy);
    entry[2 * kBeads] -= static_cast<Scalar>(scale.yx * block.yx);
    entry[2 * kBeads + 1] -= static_cast<Scalar>(scale.xy * block.xy);
    ++slot;
  };
  for (const auto& terms : system_->field.terms()) {
    if (terms.potential->links_per_term() == 1) {
      for (const Mat2 block : terms.curvature) {
        subtract_next(block);
        subtract_next(block);
      }
      continue;
    }
    for (std::size_t leg = 0; leg < terms.slope.size(); ++leg) {
      const Mat2& own = terms.curvature[2 * leg + leg % 2];
      const Mat2& other = terms.curvature[2 * leg + 1 - leg % 2];
      subtract_next(own + transposed(other));  // vertex, this end
      subtract_next(own + other);              // this end, vertex
      subtract_next(-1 * other);               // this end, the other end
    }
  }
}

template <class Scalar>
void Hessian<Scalar>::add_border(int axis) {
  unit_.box = axis == 0 ? Vec2{1, 0} : Vec2{0, 1};
  system_->field.hessian_product(unit_, column_);
  const double scale = 1 / (system_->mean_stiffness * system_->mean_length);
  for (std::size_t i = 0; i < system_->masses.size(); ++i) {
    border_[axis][2 * i] = static_cast<Scalar>(scale * column_.beads[i].x);
    border_[axis][2 * i + 1] = static_cast<Scalar>(scale * column_.beads[i].y);
  }
  corner_ = corner_ + (scale / system_->mean_length) * outer(column_.box, unit_.box);
}

template <class Scalar>
void Hessian<Scalar>::invert_diagonal() {
  constexpr std::size_t kBeads = Pack<Scalar>::kBeads;
  for_blocks(packs(), kPacksPerBlock, [&](std::size_t begin, std::size_t end) {
    for (std::size_t pack = begin; pack < end; ++pack) {
      typename Pack<Scalar>::Lanes diagonal = pack_at(weights_.data(), pack), shear{};
      for (std::size_t g = sparsity_.pack_start[pack]; g < sparsity_.pack_start[pack + 1]; ++g) {
        diagonal -= pack_at(blocks_.data(), 2 * g);
        shear -= pack_at(blocks_.data(), 2 * g + 1);
      }
      for (std::size_t lane = 0; lane < 2 * kBeads; lane += 2) {
        const Mat2 inverse =
            safe_inverse(diagonal[lane], (shear[lane] + shear[lane + 1]) / 2, diagonal[lane + 1]);
        Scalar* entry = &inverse_[4 * kBeads * pack + lane];
        entry[0] = static_cast<Scalar>(inverse.xx);
        entry[1] = static_cast<Scalar>(inverse.yy);
        entry[2 * kBeads] = entry[2 * kBeads + 1] = static_cast<Scalar>(inverse.xy);
      }
    }
  });
}

// Returns p · (bead part of H) p, and p times each border column.
template <class Scalar>
GMDS_VECTORISED std::array<double, 3> Hessian<Scalar>::multiply_packs(std::size_t begin,
                                                                      std::size_t end,
                                                                      const Vector& direction,
                                                                      Vector& product) const {
  using Lanes = typename Pack<Scalar>::Lanes;
  const Scalar *p = direction.beads.data(), *blocks = blocks_.data(), *weights = weights_.data();
  const Scalar *border_x = border_[0].data(), *border_y = border_[1].data();
  const std::uint32_t *start = sparsity_.pack_start.data(), *columns = sparsity_.columns.data();
  const auto box_x = static_cast<Scalar>(direction.box.x);
  const auto box_y = static_cast<Scalar>(direction.box.y);
  const bool x_is_free = free_axes_.x != 0;
  Scalar* result = product.beads.data();
  Lanes curvature{}, along_x{}, along_y{};
  for (std::size_t pack = begin; pack < end; ++pack) {
    const Lanes own = pack_at(p, pack);
    Lanes straight = pack_at(weights, pack) * own, crossed{};
    for (std::size_t g = start[pack], last = start[pack + 1]; g < last; ++g) {
      const Lanes relative = Pack<Scalar>::gather(p, columns + g * Pack<Scalar>::kBeads) - own;
      straight += pack_at(blocks, 2 * g) * relative;
      crossed += pack_at(blocks, 2 * g + 1) * relative;
    }
    Lanes row = straight + Pack<Scalar>::swap_axes(crossed);
    curvature += row * own;
    along_y += pack_at(border_y, pack) * own;
    row += box_y * pack_at(border_y, pack);
    if (x_is_free) {
      along_x += pack_at(border_x, pack) * own;
      row += box_x * pack_at(border_x, pack);
    }
    pack_at(result, pack) = row;
  }
  return {sum_lanes(curvature), sum_lanes(along_x), sum_lanes(along_y)};
}

template <class Scalar>
double Hessian<Scalar>::multiply(Vector& direction, Vector& product) const {
  Communicator& communicator = system_->field.communicator();
  communicator.exchange_ghosts(direction.beads.data(), 2 * sizeof(Scalar));
  auto sums = sum_blocks<3>(packs(), kPacksPerBlock, [&](std::size_t begin, std::size_t end) {
    return multiply_packs(begin, end, direction, product);
  });
  communicator.sum(sums);
  const Vec2 border{sums[1], sums[2]};
  product.box = free_axes_ * (border + corner_ * direction.box);
  return sums[0] + dot(direction.box, border + product.box);
}

template class Hessian<float>;
template class Hessian<double>;

}  // namespace gmds
