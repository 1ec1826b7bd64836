#include "solver/coarse_grid.h"

#include <limits>
#include <numeric>

#include "parallel.h"

namespace gmds {
namespace {

template <int D>
constexpr double kBeadsPerCell = D == 2 ? 36 : 64;
constexpr int kFewestCells = 6;  // along the longest axis
// Each rank factorises the whole grid, which must stay cheap against its own beads.
constexpr double kOwnedPerCell = 12;
template <int D>
constexpr double kMostCells = D == 2 ? 4e4 : 3e3;
// Of a node's own stiffness. It keeps the rigid motions, and nodes with hardly a bead, in check.
constexpr double kTether = 1e-6;
constexpr double kSimilarWeight = 3;

template <int D>
std::array<int, D> corner_offset(std::size_t corner) {
  std::array<int, D> offset{};
  for (int a = 0; a < D; ++a) offset[a] = static_cast<int>(corner >> a & 1);
  return offset;
}

// A corner's shape function, or with an `axis` its slope along that.
template <int D>
double shape(std::size_t corner, const Vec<D>& within, int axis = -1) {
  double product = 1;
  for (int a = 0; a < D; ++a) {
    const double rising = a == axis ? 1 : within[a], falling = a == axis ? -1 : 1 - within[a];
    product *= (corner >> a & 1) != 0 ? rising : falling;
  }
  return product;
}

}  // namespace

template <int D, class Scalar>
CoarseGrid<D, Scalar>::CoarseGrid(const System<D>& system) : system_(&system) {
  if (!lay_out()) return;
  std::size_t cells = 1, nodes = 1;
  for (int a = 0; a < D; ++a) {
    cells *= cells_[a];
    nodes *= nodes_[a];
  }
  corners_.resize(cells);
  values_.resize(cells);
  for (std::size_t cell = 0; cell < cells; ++cell) {
    for (std::size_t c = 0; c < kCorners; ++c)
      corners_[cell][c] = node_near(cell, corner_offset<D>(c));
  }
  masses_.resize(nodes);
  sort_beads();
  system.field.communicator().sum(masses_);
  assemble();
}

template <int D, class Scalar>
void CoarseGrid<D, Scalar>::sort_beads() {
  const std::size_t owned = system_->masses.size();
  Vec<D> within;
  cell_start_.assign(values_.size() + 2, 0);  // shifted by one, so that filling leaves the starts
  for (std::size_t i = 0; i < owned; ++i) ++cell_start_[cell_of(place_of(i), within) + 2];
  std::partial_sum(cell_start_.begin(), cell_start_.end(), cell_start_.begin());
  members_.resize(owned);
  shares_.resize(owned);
  for (std::size_t i = 0; i < owned; ++i) {
    const std::size_t cell = cell_of(place_of(i), within), k = cell_start_[cell + 1]++;
    members_[k] = i;
    for (std::size_t c = 0; c < kCorners; ++c) {
      const double share = shape(c, within);
      std::fill_n(&shares_[k][kWidth * c], D, static_cast<Scalar>(share));
      masses_[corners_[cell][c]] +=
          share * system_->masses[i] * system_->total_beads / system_->total_mass;
    }
  }
}

template <int D, class Scalar>
bool CoarseGrid<D, Scalar>::lay_out() {
  Communicator& ranks = system_->field.communicator();
  to_grid_ = inverse(system_->cell);
  Vec<D> span = Vec<D>::all(1), lengths;
  for (int a = 0; a < D; ++a) {
    if (system_->periodic[a] == 0) {
      double low = std::numeric_limits<double>::max(), high = -low;
      for (const Vec<D>& position : system_->positions) {
        low = std::min(low, (to_grid_ * position)[a]);
        high = std::max(high, (to_grid_ * position)[a]);
      }
      origin_[a] = -ranks.max(-low);
      span[a] = ranks.max(high) - origin_[a] + 1e-6 * system_->mean_length;
    }
    lengths[a] = std::max(span[a] * system_->cell(a, a), system_->mean_length);
  }
  const double owned = ranks.max(static_cast<double>(system_->masses.size()));
  const double wanted =
      std::min({system_->total_beads / kBeadsPerCell<D>, owned / kOwnedPerCell, kMostCells<D>});
  const double width = std::pow(volume(Box<D>{lengths}) / wanted, 1.0 / D);
  for (int a = 0; a < D; ++a) {
    cells_[a] =
        static_cast<int>(std::clamp(std::round(lengths[a] / width), 1.0, std::max(wanted, 1.0)));
    nodes_[a] = cells_[a] + (system_->periodic[a] == 0 ? 1 : 0);
    origin_[a] *= cells_[a] / span[a];
    for (int b = a; b < D; ++b) to_grid_(a, b) *= cells_[a] / span[a];
  }
  return std::ranges::max(cells_) >= kFewestCells;
}

template <int D, class Scalar>
Vec<D> CoarseGrid<D, Scalar>::place_of(std::size_t bead) const {
  return to_grid_ * system_->positions[bead] - origin_;
}

template <int D, class Scalar>
std::size_t CoarseGrid<D, Scalar>::cell_of(const Vec<D>& place, Vec<D>& within) const {
  std::size_t cell = 0;
  for (int a = D - 1; a >= 0; --a) {
    const double inside = system_->periodic[a] != 0
                              ? place[a] - cells_[a] * std::floor(place[a] / cells_[a])
                              : place[a];
    const int index = std::clamp(static_cast<int>(inside), 0, cells_[a] - 1);
    within[a] = inside - index;
    cell = cell * cells_[a] + index;
  }
  return cell;
}

template <int D, class Scalar>
int CoarseGrid<D, Scalar>::node_near(std::size_t cell, const Index& offset) const {
  int node = 0;
  for (int a = 0, stride = 1; a < D; stride *= nodes_[a], cell /= cells_[a++])
    node += stride * ((static_cast<int>(cell % cells_[a]) + offset[a]) % nodes_[a]);
  return node;
}

// Each term is strained as the grid is at its first bead. A prescribed component pins the grid.
template <int D, class Scalar>
auto CoarseGrid<D, Scalar>::elements() const -> std::vector<Element> {
  const ForceField<D>& field = system_->field;
  const Box<D> scale = (1 / std::sqrt(system_->mean_stiffness)) * field.deformation();
  using Weights = std::array<double, kCorners>;
  std::vector<Element> found(corners_.size());
  const auto add = [&](std::size_t cell, const Weights& left, const Mat<D>& block,
                       const Weights& right) {
    Mat<D>* entry = found[cell].data();
    for (const double one : left) {
      for (const double other : right) {
        *entry = *entry + (one * other) * block;
        ++entry;
      }
    }
  };
  for (const auto& terms : field.terms()) {
    const auto links = terms.potential->links();
    const std::size_t legs = terms.potential->links_per_term();
    for (std::size_t first = 0; first < links.size(); first += legs) {
      const int bead = links[first].from;
      if (bead >= field.owned()) continue;
      Vec<D> within;
      const std::size_t cell = cell_of(place_of(bead), within);
      std::array<Weights, kMostLinks> changes{};
      for (std::size_t k = 0; k < legs; ++k) {
        const Vec<D> step = to_grid_ * links[first + k].reference;
        for (std::size_t c = 0; c < kCorners; ++c)
          changes[k][c] = dot(step, Vec<D>::of([&](int a) { return shape(c, within, a); }));
      }
      for (std::size_t k = 0; k < legs; ++k) {
        for (std::size_t l = k; l < legs; ++l) {
          const Mat<D> block = pulled_back(terms.curvature[(first + k) * legs + l], scale);
          add(cell, changes[k], block, changes[l]);
          if (l != k) add(cell, changes[l], transposed(block), changes[k]);
        }
      }
    }
  }
  for (std::size_t i = 0; i < system_->mobile.size(); ++i) {
    const Vec<D> held = Vec<D>::all(1) - system_->mobile[i];
    if (held == Vec<D>{}) continue;
    Vec<D> within;
    const std::size_t cell = cell_of(place_of(i), within);
    Weights shares{};
    for (std::size_t c = 0; c < kCorners; ++c) shares[c] = shape(c, within);
    add(cell, shares, Mat<D>::of([&](int a, int b) { return a == b ? 2 * held[a] : 0; }), shares);
  }
  return found;
}

template <int D, class Scalar>
void CoarseGrid<D, Scalar>::assemble() {
  std::vector<Element> parts = elements();
  system_->field.communicator().sum(
      {reinterpret_cast<double*>(parts.data()), parts.size() * sizeof(Element) / sizeof(double)});
  std::vector<std::vector<std::pair<int, Mat<D>>>> rows(nodes());
  stiffness_.diagonal.resize(nodes());
  for (std::size_t cell = 0; cell < parts.size(); ++cell) {
    for (const Mat<D>* block = parts[cell].data(); const int node : corners_[cell]) {
      for (const int other : corners_[cell]) {
        auto& row = rows[node];
        auto known = std::ranges::find(row, other, &std::pair<int, Mat<D>>::first);
        if (other != node && known == row.end()) known = row.insert(known, {other, {}});
        Mat<D>& sum = other == node ? stiffness_.diagonal[node] : known->second;
        sum = sum + *block++;
      }
    }
  }
  for (const auto& row : rows) {
    for (const auto& [column, block] : row) {
      stiffness_.columns.push_back(column);
      stiffness_.blocks.push_back(block);
    }
    stiffness_.row_start.push_back(static_cast<int>(stiffness_.columns.size()));
  }
}

template <int D, class Scalar>
void CoarseGrid<D, Scalar>::prepare(double weight) {
  if (factor_ && weight <= kSimilarWeight * weight_ && weight_ <= kSimilarWeight * weight) return;
  weight_ = weight;
  BlockMatrix<D> matrix = stiffness_;
  for (std::size_t node = 0; node < nodes(); ++node) {
    Mat<D>& own = matrix.diagonal[node];
    const double empty = std::max(0.0, 1 - masses_[node]);
    own = (1 + kTether) * own + Mat<D>::diagonal(weight * masses_[node] + empty);
  }
  if (factor_) return factor_->renew(matrix);
  factor_.emplace(matrix, kTether);
}

template <int D, class Scalar>
GMDS_VECTORISED void CoarseGrid<D, Scalar>::gather(const Scalar* residual) {
  using Layout = Pack<D, Scalar>;
  constexpr std::size_t kPacks = kCorners / Layout::kBeads;
  for (std::size_t cell = 0, k = 0; cell < values_.size(); ++cell) {
    typename Layout::Lanes sums[kPacks]{};  // NOLINT(modernize-avoid-c-arrays): as in Hessian
    for (; k < cell_start_[cell + 1]; ++k) {
      std::array<std::uint32_t, Layout::kBeads> same{};
      same.fill(members_[k]);
      const auto own = Layout::gather(residual, same.data());
      for (std::size_t p = 0; p < kPacks; ++p) sums[p] += own * pack_at(shares_[k].data(), p);
    }
    for (std::size_t p = 0; p < kPacks; ++p) pack_at(values_[cell].data(), p) = sums[p];
  }
}

template <int D, class Scalar>
GMDS_VECTORISED void CoarseGrid<D, Scalar>::spread(Scalar* result) const {
  using Layout = Pack<D, Scalar>;
  constexpr std::size_t kPacks = kCorners / Layout::kBeads;
  for (std::size_t cell = 0, k = 0; cell < values_.size(); ++cell) {
    for (const CornerValues values = values_[cell]; k < cell_start_[cell + 1]; ++k) {
      auto sum = pack_at(values.data(), 0) * pack_at(shares_[k].data(), 0);
      for (std::size_t p = 1; p < kPacks; ++p)
        sum += pack_at(values.data(), p) * pack_at(shares_[k].data(), p);
      Layout::add_folded(sum, result + kWidth * members_[k]);
    }
  }
}

template <int D, class Scalar>
void CoarseGrid<D, Scalar>::restrict(const Scalar* residual, std::span<Vec<D>> loads) {
  gather(residual);
  std::ranges::fill(loads, Vec<D>{});
  for (std::size_t cell = 0; cell < values_.size(); ++cell) {
    for (std::size_t c = 0; c < kCorners; ++c)
      loads[corners_[cell][c]] += Vec<D>::of([&](int a) { return values_[cell][kWidth * c + a]; });
  }
}

template <int D, class Scalar>
double CoarseGrid<D, Scalar>::add_response(std::span<const Vec<D>> loads, Scalar* result) {
  if (!factor_ || !factor_->positive()) return 0;
  response_.assign(loads.begin(), loads.end());
  factor_->solve(response_);
  for (std::size_t cell = 0; cell < values_.size(); ++cell) {
    for (std::size_t c = 0; c < kCorners; ++c) {
      for (int a = 0; a < D; ++a)
        values_[cell][kWidth * c + a] = static_cast<Scalar>(response_[corners_[cell][c]][a]);
    }
  }
  spread(result);
  double product = 0;
  for (std::size_t node = 0; node < nodes(); ++node) product += dot(loads[node], response_[node]);
  return product;
}

template class CoarseGrid<2, float>;
template class CoarseGrid<2, double>;
template class CoarseGrid<3, float>;
template class CoarseGrid<3, double>;

}  // namespace gmds
