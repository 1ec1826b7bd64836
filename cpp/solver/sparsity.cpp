#include "solver/sparsity.h"

#include <algorithm>
#include <numeric>

namespace gmds {
namespace {

// Calls visit(row, column) in the order that Hessian::add_terms relies on.
template <int D, class Visit>
void for_each_pair(const ForceField<D>& field, const Visit& visit) {
  for (const auto& terms : field.terms()) {
    const auto links = terms.potential->links();
    const std::size_t legs = terms.potential->links_per_term();
    for (std::size_t i = 0; i < links.size(); ++i) {
      visit(links[i].from, links[i].to);
      visit(links[i].to, links[i].from);
      for (std::size_t first = i - i % legs, other = first; other < first + legs; ++other) {
        if (other != i) visit(links[i].to, links[other].to);
      }
    }
  }
}

}  // namespace

template <int D>
Sparsity::Sparsity(const ForceField<D>& field, std::size_t rows_per_pack) {
  const int owned = field.owned();
  const std::size_t packs = (owned + rows_per_pack - 1) / rows_per_pack;

  std::vector<std::uint32_t> row_start(owned + 1);
  std::size_t pairs = 0;
  for_each_pair(field, [&](int row, int /*column*/) {
    ++pairs;
    if (row < owned) ++row_start[row + 1];
  });
  std::partial_sum(row_start.begin(), row_start.end(), row_start.begin());

  // Terms may share a pair of beads, so first find each pair's place among its row's neighbours.
  std::vector<int> neighbours(row_start.back());
  std::vector<std::uint32_t> degree(packs * rows_per_pack);
  term_slots.reserve(pairs);
  for_each_pair(field, [&](int row, int column) {
    std::uint32_t place = 0;
    if (row < owned) {
      int* known = &neighbours[row_start[row]];
      while (place < degree[row] && known[place] != column) ++place;
      if (place == degree[row]) known[degree[row]++] = column;
    }
    term_slots.push_back(place);
  });

  pack_start.assign(packs + 1, 0);
  for (std::size_t pack = 0; pack < packs; ++pack) {
    const std::uint32_t* first = &degree[pack * rows_per_pack];
    pack_start[pack + 1] = pack_start[pack] + *std::max_element(first, first + rows_per_pack);
  }
  columns.resize(pack_start.back() * rows_per_pack);
  std::vector<std::uint32_t> first_slot(degree.size());
  for (std::size_t pack = 0, row = 0; pack < packs; ++pack) {
    for (std::size_t lane = 0; lane < rows_per_pack; ++lane, ++row) {
      first_slot[row] = pack_start[pack] * rows_per_pack + lane;
      for (std::size_t place = 0; place < pack_start[pack + 1] - pack_start[pack]; ++place) {
        columns[first_slot[row] + place * rows_per_pack] =
            place < degree[row] ? neighbours[row_start[row] + place] : row;
      }
    }
  }
  std::uint32_t* slot = term_slots.data();
  for_each_pair(field, [&](int row, int /*column*/) {
    *slot = row < owned ? first_slot[row] + *slot * rows_per_pack : columns.size();
    ++slot;
  });
}

template Sparsity::Sparsity(const ForceField<2>&, std::size_t);
template Sparsity::Sparsity(const ForceField<3>&, std::size_t);

}  // namespace gmds
