// Each connected piece is laid out in space, link by link. A link that then finds its far end a
// box away from where it expects it has closed a chain around the box.
#include "diagnosis/spanning.h"

#include <algorithm>
#include <array>
#include <limits>

namespace gmds {
namespace {

template <int D>
class Layout {
 public:
  Layout(const System<D>& system, const Box<D>& cell)
      : per_cell_(inverse(cell)), nodes_(system.field.sites()) {
    for (int site = 0; Node& node : nodes_) node.parent = site++;
    for (const auto& terms : system.field.terms()) {
      const auto links = terms.potential->links();
      const std::size_t width = terms.potential->links_per_term();
      for (std::size_t i = 0; i < links.size(); ++i) {
        if (terms.curvature[i * width + i % width] != Mat<D>{}) join(links[i]);
      }
    }
    for (int site = 0; site < system.field.owned(); ++site) {
      adopt(site, {static_cast<double>(system.ids[site]), {}});
    }
  }

  // Pieces that meet across ranks settle on the lowest name. True if any name changed.
  bool share(const ForceField<D>& field) {
    std::vector<Place> places(nodes_.size());
    for (int site = 0; site < field.owned(); ++site) {
      const Place& root = nodes_[find(site)].place;
      places[site] = {root.name, root.position + nodes_[site].offset};
    }
    field.communicator().exchange_ghosts(places.data(), sizeof(Place));
    bool changed = false;
    for (int site = field.owned(); site < field.sites(); ++site) {
      changed = adopt(site, places[site]) || changed;
    }
    return changed;
  }

  [[nodiscard]] Vec<D> spanned() const { return spanned_; }

 private:
  // A site's place, counted from the bead that names its piece.
  struct Place {
    double name = std::numeric_limits<double>::infinity();
    Vec<D> position;
  };

  struct Node {
    int parent = 0;
    Vec<D> offset;  // from the parent
    Place place;    // of a root
  };

  // Makes the root the site's parent, and returns it.
  int find(int site) {
    Node& node = nodes_[site];
    for (int above = node.parent; nodes_[above].parent != above; above = node.parent) {
      Node& parent = nodes_[above];
      const Node& grandparent = nodes_[parent.parent];
      parent.offset += grandparent.offset;
      parent.parent = grandparent.parent;
      node.offset += parent.offset;
      node.parent = parent.parent;
    }
    return node.parent;
  }

  void join(const Link<D>& link) {
    const int first = find(link.from), second = find(link.to);
    const Vec<D> between = nodes_[link.from].offset + link.reference - nodes_[link.to].offset;
    if (first == second) {
      note(between);
    } else if (first < second) {
      nodes_[second] = {first, between, {}};
    } else {
      nodes_[first] = {second, -1 * between, {}};
    }
  }

  bool adopt(int site, const Place& place) {
    Place& root = nodes_[find(site)].place;
    const Vec<D> position = place.position - nodes_[site].offset;
    if (place.name == root.name) note(position - root.position);
    if (place.name >= root.name) return false;
    root = {place.name, position};
    return true;
  }

  void note(const Vec<D>& mismatch) {
    const Vec<D> cells = per_cell_ * mismatch;
    for (int a = 0; a < D; ++a) {
      if (std::abs(cells[a]) > 0.5) spanned_[a] = 1;
    }
  }

  Box<D> per_cell_;
  Vec<D> spanned_;
  std::vector<Node> nodes_;
};

}  // namespace

template <int D>
Vec<D> find_spanned_axes(System<D>& system, const Loading<D>& loading, Coordinates<D> point) {
  Coordinates<D> gradient;
  system.field.evaluate(point, gradient);
  Layout<D> layout(system, loading.cell);
  for (;;) {
    const bool changed = layout.share(system.field);
    Vec<D + 1> sums = resized<D + 1>(layout.spanned());
    sums[D] = changed ? 1 : 0;
    sums = system.field.communicator().summed(sums);
    const auto spanned = Vec<D>::of([&](int a) { return std::min(sums[a], 1.0); });
    if (sums[D] == 0 || spanned == loading.periodic) return spanned;
  }
}

template Vec2 find_spanned_axes(System<2>&, const Loading<2>&, Coordinates<2>);
template Vec3 find_spanned_axes(System<3>&, const Loading<3>&, Coordinates<3>);

}  // namespace gmds
