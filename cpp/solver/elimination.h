// The order in which a sparse Cholesky factorisation takes the sites, and the pattern of its
// factor.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace gmds {

// Sites are numbered by their place in the order. A panel is a run of places whose columns of the
// factor have the same rows, so it is stored and worked on as one dense matrix.
struct Elimination {
  std::vector<int> place;              // per site
  std::vector<int> panel_start;        // per panel and one more: its first place
  std::vector<std::size_t> row_start;  // likewise, in `rows`
  std::vector<int> rows;               // ascending, so a panel's own places come first

  [[nodiscard]] int panels() const { return static_cast<int>(panel_start.size()) - 1; }
  [[nodiscard]] std::span<const int> rows_of(int panel) const {
    return std::span(rows).subspan(row_start[panel], row_start[panel + 1] - row_start[panel]);
  }
};

// For a symmetric graph: site i has the `neighbours` from start[i] to start[i + 1].
Elimination eliminate(std::span<const int> start, std::span<const int> neighbours);

}  // namespace gmds
