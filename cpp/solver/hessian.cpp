#include "solver/hessian.h"

#include "parallel.h"

namespace gmds {
namespace {

// The inverse of a symmetric matrix, times its determinant.
Mat<2> adjugate(const Mat<2>& m) { return {Vec2{m(1, 1), -m(0, 1)}, Vec2{-m(0, 1), m(0, 0)}}; }
Mat<3> adjugate(const Mat<3>& m) {
  return Mat<3>::of([&](int a, int b) {
    const int p = (a + 1) % 3, q = (a + 2) % 3, r = (b + 1) % 3, s = (b + 2) % 3;
    return m(p, r) * m(q, s) - m(p, s) * m(q, r);
  });
}

// A positive definite stand-in for the inverse of a diagonal block.
template <int D>
Mat<D> safe_inverse(const Mat<D>& block) {
  double size = 0;
  Box<D>::for_entries([&](int a, int b) { size += std::abs(block(a, b)); });
  const Mat<D> scaled = adjugate(block);
  const double determinant = dot(block.rows[0], scaled.rows[0]);
  const double least = 1e-4 * size * size * (D == 3 ? size / 10 : 1);
  if (block(0, 0) > 0 && scaled(D - 1, D - 1) > 0 && determinant > least)
    return (1 / determinant) * scaled;
  return Mat<D>::diagonal(1 / (size + 1e-12));
}

// The same for the mobile components alone, with zeros for the others.
template <int D>
Mat<D> safe_inverse(const Mat<D>& block, const Vec<D>& mobile) {
  double filler = 0;
  for (int a = 0; a < D; ++a) filler = std::max(filler, mobile[a] * block(a, a));
  const Mat<D> whole = safe_inverse(Mat<D>::of([&](int a, int b) {
    if (mobile[a] * mobile[b] != 0) return block(a, b);
    return a == b ? filler : 0;
  }));
  return Mat<D>::of([&](int a, int b) { return mobile[a] * mobile[b] * whole(a, b); });
}

// Calls visit with minus the block of each ordered pair of a term's sites, as Sparsity lists them.
template <std::size_t Legs, int D, class Visit>
void for_blocks_of_term(const Mat<D>* curvatures, const Box<D>& scale, const Visit& visit) {
  std::array<Mat<D>, Legs * Legs> blocks;
  for (std::size_t k = 0; k < Legs; ++k) {
    for (std::size_t l = 0; l < Legs; ++l) {
      blocks[Legs * k + l] =
          l < k ? transposed(blocks[Legs * l + k]) : pulled_back(curvatures[Legs * k + l], scale);
    }
    Mat<D> row = blocks[Legs * k];
    for (std::size_t l = 1; l < Legs; ++l) row = row + blocks[Legs * k + l];
    visit(Legs == 1 ? row : transposed(row));  // vertex, this end
    visit(row);                                // this end, vertex
    for (std::size_t l = 0; l < Legs; ++l) {
      if (l != k) visit(-1 * blocks[Legs * k + l]);
    }
  }
}

}  // namespace

template <int D, class Scalar>
Hessian<D, Scalar>::Hessian(System<D>& system)
    : system_(&system),
      sparsity_(system.field, Layout::kBeads),
      blocks_(D * Layout::kWidth * (sparsity_.columns.size() + Layout::kBeads)),
      inverse_(D * Layout::kLanes * packs()),
      metric_(D * Layout::kLanes),
      weights_(zeros().beads) {
  for (std::size_t i = 0; i < system.mobile.size(); ++i) {
    for (int a = 0; a < D; ++a) {
      if (system.mobile[i][a] == 0) prescribed_.push_back(Layout::kWidth * i + a);
    }
  }
}

template <int D, class Scalar>
Hessian<D, Scalar>::Vector Hessian<D, Scalar>::zeros() const {
  return {Packed<Scalar>(Layout::kWidth * (system_->field.sites() + Layout::kBeads)), {}};
}

template <int D, class Scalar>
Mat<D> Hessian<D, Scalar>::matrix_at(const Packed<Scalar>& matrices, std::size_t index) {
  Mat<D> block;
  Layout::for_entries(const_cast<Scalar*>(matrices.data()), index,
                      [&](Scalar entry, int a, int b) { block(a, b) = entry; });
  return block;
}

template <int D, class Scalar>
void Hessian<D, Scalar>::assemble(const Problem<D>& problem) {
  const double per_stiffness = 1 / system_->mean_stiffness;
  ++assemblies_;
  mean_weight_ = problem.mean_weight(*system_);
  slack_ = problem.is_slack(*system_);
  for (std::size_t i = 0; i < system_->masses.size(); ++i) {
    std::fill_n(&weights_[Layout::kWidth * i], D,
                static_cast<Scalar>(per_stiffness * problem.weight(system_->masses[i])));
  }
  const Mat<D> metric = pulled_back(Mat<D>::diagonal(1), problem.base);
  for (std::size_t bead = 0; bead < Layout::kBeads; ++bead) {
    Layout::for_entries(metric_.data(), bead, [&](Scalar& entry, int a, int b) {
      entry = static_cast<Scalar>(metric(a, b));
    });
  }
  add_terms();
  for_blocks(packs(), kPacksPerBlock, [&](auto begin, auto end) { invert_diagonal(begin, end); });

  directions_ = problem.directions();
  if (border_.size() < directions_.size()) border_.resize(directions_.size(), zeros().beads);
  columns_.resize(directions_.size());
  system_->field.box_products(directions_, columns_);
  corner_ = {};
  box_inverse_ = {};
  for (std::size_t k = 0; k < directions_.size(); ++k) add_border(k, problem.load);
}

template <int D, class Scalar>
GMDS_VECTORISED void Hessian<D, Scalar>::add_terms() {
  std::ranges::fill(blocks_, 0);
  const Box<D> scale = (1 / std::sqrt(system_->mean_stiffness)) * system_->field.deformation();
  const std::uint32_t* slot = sparsity_.term_slots.data();
  Scalar* blocks = blocks_.data();
  const auto subtract_next = [&](const Mat<D>& block) {
    Layout::for_entries(blocks, *slot++, [&](Scalar& entry, int a, int b) {
      entry -= static_cast<Scalar>(block(a, b));
    });
  };
  for (const auto& terms : system_->field.terms()) {
    with_links(terms.potential->links_per_term(), [&](auto legs) {
      for (std::size_t first = 0; first < terms.curvature.size(); first += legs * legs)
        for_blocks_of_term<legs>(&terms.curvature[first], scale, subtract_next);
    });
  }
}

template <int D, class Scalar>
void Hessian<D, Scalar>::add_border(std::size_t index, double load) {
  Coordinates<D>& column = columns_[index];
  const double scale = 1 / (system_->mean_stiffness * system_->mean_length);
  for (std::size_t i = 0; i < system_->masses.size(); ++i) {
    for (int a = 0; a < D; ++a)
      border_[index][Layout::kWidth * i + a] = static_cast<Scalar>(scale * column.beads[i][a]);
  }
  column.box += load * volume_curvature(system_->field.deformation(), directions_[index]);
  for (std::size_t k = 0; k < directions_.size(); ++k) {
    corner_(k, index) = dot(directions_[k], column.box) / system_->bond_energy();
  }
  box_inverse_[index] = 1 / (std::abs(corner_(index, index)) + 1e-12 * system_->total_beads);
}

template <int D, class Scalar>
GMDS_VECTORISED void Hessian<D, Scalar>::invert_diagonal(std::size_t begin, std::size_t end) {
  for (std::size_t pack = begin; pack < end; ++pack) {
    for (int k = 0; k < D; ++k) {
      Lanes sum = pack_at(weights_.data(), pack) * pack_at(metric_.data(), k);
      for (std::size_t g = sparsity_.pack_start[pack]; g < sparsity_.pack_start[pack + 1]; ++g) {
        sum -= pack_at(blocks_.data(), D * g + k);
      }
      pack_at(inverse_.data(), D * pack + k) = sum;
    }
    for (std::size_t bead = pack * Layout::kBeads; bead < (pack + 1) * Layout::kBeads; ++bead) {
      Mat<D> block = matrix_at(inverse_, bead);
      block = 0.5 * (block + transposed(block));
      block = bead < system_->mobile.size() ? safe_inverse(block, system_->mobile[bead])
                                            : safe_inverse(block);
      Layout::for_entries(inverse_.data(), bead, [&](Scalar& entry, int a, int b) {
        entry = static_cast<Scalar>(block(a, b));
      });
    }
  }
}

// Returns p · (bead part of H) p, and p times each border column.
template <int D, class Scalar>
template <std::size_t Borders>
GMDS_VECTORISED Hessian<D, Scalar>::Sums Hessian<D, Scalar>::multiply_packs(std::size_t begin,
                                                                            std::size_t end,
                                                                            const Vector& direction,
                                                                            Vector& product) const {
  const Scalar *p = direction.beads.data(), *blocks = blocks_.data(), *weights = weights_.data();
  const std::uint32_t *start = sparsity_.pack_start.data(), *columns = sparsity_.columns.data();
  std::array<const Scalar*, Borders + 1> borders{};
  std::array<Scalar, Borders + 1> box{};
  for (std::size_t k = 0; k != Borders; ++k) {
    borders[k] = border_[k].data();
    box[k] = static_cast<Scalar>(direction.box[k]);
  }
  Scalar* result = product.beads.data();
  // NOLINTBEGIN(modernize-avoid-c-arrays): a template would drop the attributes of Lanes
  Lanes totals[1 + Borders]{}, metric[D], parts[D];
  // NOLINTEND(modernize-avoid-c-arrays)
  for (int k = 0; k < D; ++k) metric[k] = pack_at(metric_.data(), k);
  for (std::size_t pack = begin; pack < end; ++pack) {
    const Lanes own = pack_at(p, pack), weighted = pack_at(weights, pack) * own;
    for (int k = 0; k < D; ++k) parts[k] = metric[k] * weighted;
    for (std::size_t g = start[pack], last = start[pack + 1]; g < last; ++g) {
      const Lanes relative = Layout::gather(p, columns + g * Layout::kBeads) - own;
      for (int k = 0; k < D; ++k) parts[k] += pack_at(blocks, D * g + k) * relative;
    }
    Lanes row = Layout::unwound(parts);
    totals[0] += row * own;
    for (std::size_t k = 0; k != Borders; ++k) {
      totals[1 + k] += pack_at(borders[k], pack) * own;
      row += box[k] * pack_at(borders[k], pack);
    }
    pack_at(result, pack) = row;
  }
  Sums sums{};
  for (std::size_t k = 0; k <= Borders; ++k) sums[k] = sum_lanes(totals[k]);
  return sums;
}

// With their number fixed, the borders' sums stay in registers.
template <int D, class Scalar>
template <std::size_t Borders>
Hessian<D, Scalar>::Sums Hessian<D, Scalar>::multiply_beads(const Vector& direction,
                                                            Vector& product) const {
  if constexpr (Borders < Box<D>::kEntries) {
    if (directions_.size() > Borders) return multiply_beads<Borders + 1>(direction, product);
  }
  return sum_blocks<1 + Box<D>::kEntries>(packs(), kPacksPerBlock, [&](auto begin, auto end) {
    return multiply_packs<Borders>(begin, end, direction, product);
  });
}

template <int D, class Scalar>
double Hessian<D, Scalar>::multiply(Vector& direction, Vector& product) const {
  Communicator& communicator = system_->field.communicator();
  communicator.exchange_ghosts(direction.beads.data(), Layout::kWidth * sizeof(Scalar));
  Sums sums = multiply_beads(direction, product);
  communicator.sum(std::span(sums).first(1 + directions_.size()));
  const Border border = Border::of([&](int k) { return sums[1 + k]; });
  product.box = border + corner_ * direction.box;
  return sums[0] + dot(direction.box, border + product.box);
}

template <int D, class Scalar>
BlockMatrix<D> Hessian<D, Scalar>::bead_part(std::span<const int> beads) const {
  BlockMatrix<D> matrix;
  const std::size_t expected =
      sparsity_.columns.size() * beads.size() / (system_->masses.size() + 1);
  matrix.columns.reserve(expected);
  matrix.blocks.reserve(expected);
  std::vector<int> index_of(system_->field.sites(), -1);
  for (int index = 0; const int bead : beads) index_of[bead] = index++;
  const auto cut_off = [&](const Mat<D>& block, std::size_t i, std::size_t j) {
    if (!system_->supported) return block;
    return Mat<D>::of([&](int a, int b) {
      if (system_->mobile[i][a] * system_->mobile[j][b] != 0) return block(a, b);
      return i == j && a == b ? 1.0 : 0.0;
    });
  };
  for (const std::size_t i : beads) {
    Mat<D> own = weights_[Layout::kWidth * i] * matrix_at(metric_, 0);
    for_neighbours(i, [&](std::size_t j, std::size_t slot) {
      const Mat<D> block = matrix_at(blocks_, slot);
      own = own + -1 * block;
      if (index_of[j] < 0) return;
      matrix.columns.push_back(index_of[j]);
      matrix.blocks.push_back(cut_off(block, i, j));
    });
    matrix.diagonal.push_back(cut_off(own, i, i));
    matrix.row_start.push_back(static_cast<int>(matrix.columns.size()));
  }
  return matrix;
}

template class Hessian<2, float>;
template class Hessian<2, double>;
template class Hessian<3, float>;
template class Hessian<3, double>;

}  // namespace gmds
