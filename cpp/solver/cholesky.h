// A = L Lᵀ for a sparse matrix of D×D blocks, by dense panels.
#pragma once

#include <span>
#include <vector>

#include "geometry.h"
#include "solver/elimination.h"

namespace gmds {

// Symmetric, with both triangles stored.
template <int D>
struct BlockMatrix {
  std::vector<Mat<D>> diagonal;
  std::vector<int> row_start{0}, columns;  // of the other blocks
  std::vector<Mat<D>> blocks;
};

template <int D>
class Cholesky {
 public:
  // For a preconditioner, give a `least_pivot`. Where the matrix is not positive definite, its
  // diagonal is then raised as by Gill and Murray. One that is not finite gives no factor.
  explicit Cholesky(const BlockMatrix<D>& matrix, double least_pivot = 0);

  // For a matrix of the same pattern.
  void renew(const BlockMatrix<D>& matrix);

  // If the matrix is not positive definite, there is no factor to solve with.
  [[nodiscard]] bool positive() const { return positive_; }
  [[nodiscard]] std::size_t sites() const { return pattern_.place.size(); }

  // Replaces any number of right-hand sides, which follow one another, by their solutions.
  void solve(std::span<Vec<D>> vectors) const;

 private:
  // By columns. Above the diagonal it holds nothing of use, and on it the inverses.
  struct Panel {
    std::size_t offset, height, width;
  };

  void compute(const BlockMatrix<D>& matrix);
  void fill(const BlockMatrix<D>& matrix, int site);
  [[nodiscard]] double raised(const double* column, std::size_t rows) const;
  bool factorise(const Panel& panel, double* products);
  void update_later_panels(int index, double* products, int* targets);
  void substitute(double* lanes) const;
  void substitute_one(Vec<D>* placed, double* scratch) const;

  Elimination pattern_;
  std::vector<Panel> panels_;
  std::vector<int> panel_of_;  // per place
  std::vector<double> values_;
  std::size_t tallest_ = 0;
  double least_pivot_, largest_diagonal_ = 0;
  bool positive_ = true;
};

}  // namespace gmds
