// Each connected piece is laid out in the plane, link by link. A link that then finds its far end a
// box away from where it expects it has closed a chain around the box.
#include "diagnosis/spanning.h"

#include <algorithm>
#include <array>
#include <limits>

namespace gmds {
namespace {

// A site's place, counted from the bead that names its piece.
struct Place {
  double name = std::numeric_limits<double>::infinity();
  Vec2 position;
};

class Layout {
 public:
  Layout(const System& system, Vec2 box) : box_(box), nodes_(system.field.sites()) {
    for (int site = 0; Node& node : nodes_) node.parent = site++;
    for (const auto& terms : system.field.terms()) {
      const auto links = terms.potential->links();
      const std::size_t width = terms.potential->links_per_term();
      for (std::size_t i = 0; i < links.size(); ++i) {
        const Mat2& own = terms.curvature[i * width + i % width];
        if (own.xx != 0 || own.yy != 0) join(links[i]);
      }
    }
    for (int site = 0; site < system.field.owned(); ++site) {
      adopt(site, {static_cast<double>(system.ids[site]), {}});
    }
  }

  // Pieces that meet across ranks settle on the lowest name. True if any name changed.
  bool share(const ForceField& field) {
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

  [[nodiscard]] Vec2 spanned() const { return spanned_; }

 private:
  struct Node {
    int parent = 0;
    Vec2 offset;  // from the parent
    Place place;  // of a root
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

  void join(const Link& link) {
    const int first = find(link.from), second = find(link.to);
    const Vec2 between = nodes_[link.from].offset + link.reference - nodes_[link.to].offset;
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
    const Vec2 position = place.position - nodes_[site].offset;
    if (place.name == root.name) note(position - root.position);
    if (place.name >= root.name) return false;
    root = {place.name, position};
    return true;
  }

  void note(Vec2 mismatch) {
    if (std::abs(mismatch.x) > box_.x / 2) spanned_.x = 1;
    if (std::abs(mismatch.y) > box_.y / 2) spanned_.y = 1;
  }

  Vec2 box_, spanned_;
  std::vector<Node> nodes_;
};

}  // namespace

Vec2 find_spanned_axes(System& system, Vec2 box, Coordinates point) {
  Coordinates gradient;
  system.field.evaluate(point, gradient);
  Layout layout(system, box);
  for (;;) {
    const bool changed = layout.share(system.field);
    std::array sums{layout.spanned().x, layout.spanned().y, changed ? 1.0 : 0.0};
    system.field.communicator().sum(sums);
    const Vec2 spanned{std::min(sums[0], 1.0), std::min(sums[1], 1.0)};
    if (sums[2] == 0 || spanned.x + spanned.y == 2) return spanned;
  }
}

}  // namespace gmds
