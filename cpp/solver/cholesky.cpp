#include "solver/cholesky.h"

#include <algorithm>

#include "parallel.h"
#include "solver/pack.h"

namespace gmds {
namespace {

constexpr std::size_t kLanes = 4, kPacks = 3;
constexpr std::size_t kRun = kLanes * kPacks;  // rows at a time, which may run past the last one

// Sets D columns of `products`, `height` + kRun apart, to the first `rows` rows of M times the
// transpose of its first D rows. M has `depth` columns, `height` apart.
template <int D>
void multiply_by_top(const double* m, std::size_t height, std::size_t rows, std::size_t depth,
                     double* products) {
  for (std::size_t row = 0; row < rows; row += kRun) {
    DoubleLanes sums[D][kPacks]{};  // NOLINT(modernize-avoid-c-arrays): as in Hessian
    const double* column = m;
    for (std::size_t k = 0; k < depth; ++k, column += height) {
      for (int a = 0; a < D; ++a) {
        for (std::size_t p = 0; p < kPacks; ++p) sums[a][p] += column[a] * pack_at(column + row, p);
      }
    }
    for (int a = 0; a < D; ++a) {
      for (std::size_t p = 0; p < kPacks; ++p)
        pack_at(products + a * (height + kRun) + row, p) = sums[a][p];
    }
  }
}

}  // namespace

template <int D>
Cholesky<D>::Cholesky(const BlockMatrix<D>& matrix, double least_pivot)
    : pattern_(eliminate(matrix.row_start, matrix.columns)), least_pivot_(least_pivot) {
  std::size_t size = 0;
  for (int index = 0; index < pattern_.panels(); ++index) {
    const std::size_t height = D * pattern_.rows_of(index).size();
    const std::size_t own = pattern_.panel_start[index + 1] - pattern_.panel_start[index];
    panels_.push_back({size, height, D * own});
    panel_of_.insert(panel_of_.end(), own, index);
    size += height * D * own;
    tallest_ = std::max(tallest_, height);
  }
  values_.resize(size + kRun);
  compute(matrix);
}

template <int D>
void Cholesky<D>::renew(const BlockMatrix<D>& matrix) {
  std::ranges::fill(values_, 0);
  compute(matrix);
}

template <int D>
void Cholesky<D>::compute(const BlockMatrix<D>& matrix) {
  largest_diagonal_ = least_pivot_;
  for (std::size_t site = 0; site < sites(); ++site) {
    fill(matrix, static_cast<int>(site));
    for (int a = 0; a < D; ++a)
      largest_diagonal_ = std::max(largest_diagonal_, matrix.diagonal[site](a, a));
  }
  std::vector<double> products(D * (tallest_ + kRun));
  std::vector<int> targets(tallest_ / D);
  positive_ = true;
  for (int index = 0; index < pattern_.panels() && positive_; ++index) {
    positive_ = factorise(panels_[index], products.data());
    update_later_panels(index, products.data(), targets.data());
  }
}

template <int D>
void Cholesky<D>::fill(const BlockMatrix<D>& matrix, int site) {
  const int place = pattern_.place[site], index = panel_of_[place];
  const Panel& panel = panels_[index];
  const auto rows = pattern_.rows_of(index);
  double* column = &values_[panel.offset + D * (place - rows[0]) * panel.height];
  const auto put = [&](int row, const Mat<D>& block) {
    double* corner = column + D * (std::ranges::lower_bound(rows, row) - rows.begin());
    for (int a = 0; a < D; ++a) std::ranges::copy(block.rows[a].values, corner + a * panel.height);
  };
  put(place, matrix.diagonal[site]);
  for (int k = matrix.row_start[site]; k < matrix.row_start[site + 1]; ++k) {
    if (const int row = pattern_.place[matrix.columns[k]]; row > place) put(row, matrix.blocks[k]);
  }
}

// The pivot at the top of `column`, large enough to bound the factor's entries below it.
template <int D>
double Cholesky<D>::raised(const double* column, std::size_t rows) const {
  double largest = 0;
  for (std::size_t r = 1; r < rows; ++r) largest = std::max(largest, std::abs(column[r]));
  return std::max({std::abs(column[0]), largest * largest / largest_diagonal_, least_pivot_});
}

template <int D>
GMDS_VECTORISED bool Cholesky<D>::factorise(const Panel& panel, double* products) {
  const auto [offset, height, width] = panel;
  for (std::size_t first = 0; first < width; first += D) {
    const std::size_t rows = height - first;
    multiply_by_top<D>(&values_[offset + first], height, rows, first, products);
    double* corner = &values_[offset + first * height + first];
    for (int a = 0; a < D; ++a) {
      double* column = corner + a * height;
      for (std::size_t r = a; r < rows; ++r) column[r] -= products[a * (height + kRun) + r];
      for (int b = 0; b < a; ++b) {
        const double *earlier = corner + b * height, factor = earlier[a];
        for (std::size_t r = a; r < rows; ++r) column[r] -= factor * earlier[r];
      }
      if (least_pivot_ > 0) column[a] = raised(column + a, rows - a);
      if (!(column[a] > 0)) return false;
      const double inverse = column[a] = 1 / std::sqrt(column[a]);
      for (std::size_t r = a + 1; r < rows; ++r) column[r] *= inverse;
    }
  }
  return true;
}

// `targets` holds where each of this panel's rows is in the panel that is being updated.
template <int D>
GMDS_VECTORISED void Cholesky<D>::update_later_panels(int index, double* products, int* targets) {
  const auto [offset, height, width] = panels_[index];
  const auto rows = pattern_.rows_of(index);
  for (std::size_t i = width / D; i < rows.size(); ++i) {
    const int later = panel_of_[rows[i]];
    if (later != panel_of_[rows[i - 1]]) {
      const auto its_rows = pattern_.rows_of(later);
      int at = rows[i] - its_rows[0];
      for (std::size_t j = i; j < rows.size(); ++j) {
        while (its_rows[at] != rows[j]) ++at;
        targets[j] = D * at;
      }
    }
    multiply_by_top<D>(&values_[offset + D * i], height, height - D * i, width, products);
    const Panel& target = panels_[later];
    for (int a = 0; a < D; ++a) {
      double* column = &values_[target.offset + (targets[i] + a) * target.height];
      const auto* product = reinterpret_cast<const Vec<D>*>(products + a * (height + kRun));
      for (std::size_t j = i; j < rows.size(); ++j)
        *reinterpret_cast<Vec<D>*>(column + targets[j]) -= product[j - i];
    }
  }
}

// `lanes` has a pack for each row, with one right-hand side in each lane.
template <int D>
GMDS_VECTORISED void Cholesky<D>::substitute(double* lanes) const {
  std::vector<double> storage;
  const auto on_panel = [&](int index, const auto& work) {
    const auto rows = pattern_.rows_of(index);
    storage.resize(std::max(storage.size(), kLanes * panels_[index].height));
    double* own = storage.data();
    for (std::size_t j = 0; j < rows.size(); ++j) {
      for (int a = 0; a < D; ++a) pack_at(own, D * j + a) = pack_at(lanes, D * rows[j] + a);
    }
    work(panels_[index], own);
    for (std::size_t j = 0; j < rows.size(); ++j) {
      for (int a = 0; a < D; ++a) pack_at(lanes, D * rows[j] + a) = pack_at(own, D * j + a);
    }
  };
  for (int index = 0; index < pattern_.panels(); ++index) {
    on_panel(index, [&](Panel panel, double* x) {
      for (std::size_t k = 0; k < panel.width; ++k) {
        const double* column = &values_[panel.offset + k * panel.height];
        const DoubleLanes solved = pack_at(x, k) *= column[k];
        for (std::size_t r = k + 1; r < panel.height; ++r) pack_at(x, r) -= column[r] * solved;
      }
    });
  }
  for (int index = pattern_.panels(); index-- > 0;) {
    on_panel(index, [&](Panel panel, double* x) {
      for (std::size_t k = panel.width; k-- > 0;) {
        const double* column = &values_[panel.offset + k * panel.height];
        DoubleLanes odd = pack_at(x, k), even{};  // two sums, which do not wait for each other
        std::size_t r = k + 1;
        for (; r + 1 < panel.height; r += 2) {
          odd -= column[r] * pack_at(x, r);
          even -= column[r + 1] * pack_at(x, r + 1);
        }
        if (r < panel.height) odd -= column[r] * pack_at(x, r);
        pack_at(x, k) = column[k] * (odd + even);
      }
    });
  }
}

// The same for one right-hand side, with the lanes along each column.
template <int D>
GMDS_VECTORISED void Cholesky<D>::substitute_one(Vec<D>* placed, double* scratch) const {
  auto* gathered = reinterpret_cast<Vec<D>*>(scratch);
  const auto on_panel = [&](int index, bool changes_all, const auto& work) {
    const auto rows = pattern_.rows_of(index);
    const auto [offset, height, width] = panels_[index];
    for (std::size_t j = 0; j < rows.size(); ++j) gathered[j] = placed[rows[j]];
    work(&values_[offset], height, width);
    for (std::size_t j = 0; j < (changes_all ? height : width) / D; ++j)
      placed[rows[j]] = gathered[j];
  };
  for (int index = 0; index < pattern_.panels(); ++index) {
    on_panel(index, true, [&](const double* column, std::size_t height, std::size_t width) {
      for (std::size_t k = 0; k < width; ++k, column += height) {
        const double solved = scratch[k] *= column[k];
        std::size_t r = k + 1;
        for (; (height - r) % kLanes != 0; ++r) scratch[r] -= solved * column[r];
        for (; r < height; r += kLanes) pack_at(scratch + r, 0) -= solved * pack_at(column + r, 0);
      }
    });
  }
  for (int index = pattern_.panels(); index-- > 0;) {
    on_panel(index, false, [&](const double* panel, std::size_t height, std::size_t width) {
      for (std::size_t k = width; k-- > 0;) {
        const double* column = panel + k * height;
        DoubleLanes sums{};
        std::size_t r = height;
        for (; r > k + 2 * kLanes; r -= kLanes)
          sums += pack_at(column + r - kLanes, 0) * pack_at(scratch + r - kLanes, 0);
        double sum = sum_lanes(sums);
        while (--r > k) sum += column[r] * scratch[r];
        scratch[k] = column[k] * (scratch[k] - sum);
      }
    });
  }
}

template <int D>
void Cholesky<D>::solve(std::span<Vec<D>> vectors) const {
  const std::size_t count = vectors.size() / sites();
  if (count == 1) {
    std::vector<Vec<D>> placed(sites());
    std::vector<double> scratch(tallest_);
    for (std::size_t site = 0; site < sites(); ++site) placed[pattern_.place[site]] = vectors[site];
    substitute_one(placed.data(), scratch.data());
    for (std::size_t site = 0; site < sites(); ++site) vectors[site] = placed[pattern_.place[site]];
    return;
  }
  for (std::size_t first = 0; first < count; first += kLanes) {
    Packed<double> lanes(kLanes * D * sites());
    const auto for_numbers = [&](const auto& visit) {
      for (std::size_t k = first; k < std::min(first + kLanes, count); ++k) {
        for (std::size_t site = 0; site < sites(); ++site) {
          for (int a = 0; a < D; ++a)
            visit(vectors[k * sites() + site][a],
                  lanes[kLanes * (D * pattern_.place[site] + a) + k - first]);
        }
      }
    };
    for_numbers([](double given, double& lane) { lane = given; });
    substitute(lanes.data());
    for_numbers([](double& found, double lane) { found = lane; });
  }
}

template class Cholesky<2>;
template class Cholesky<3>;

}  // namespace gmds
