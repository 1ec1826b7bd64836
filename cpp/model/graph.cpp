#include "model/graph.h"

namespace gmds {

void Graph::update(const System& system, Coordinates& point) {
  const ForceField& field = system.field;
  field.communicator().exchange_ghosts(point.beads.data(), sizeof(Vec2));
  std::size_t most = 1;
  for (const auto& terms : field.terms()) {
    if (terms.potential->links_per_term() == 1) most += 2 * terms.potential->size();
  }
  ends_.resize(2 * most);
  features_.resize(kEdgeFeatures * most);

  const double per_length = 1 / system.mean_length, per_stiffness = 1 / system.mean_stiffness;
  const int owned = field.owned();
  std::size_t count = 0;
  for (const auto& terms : field.terms()) {
    if (terms.potential->links_per_term() != 1) continue;
    const auto links = terms.potential->links();
    for (std::size_t term = 0; term < links.size(); ++term) {
      const auto [from, to, reference] = links[term];
      const Vec2 d = point.box * (reference + (point.beads[to] - point.beads[from]));
      const double length = norm(d);
      const auto kind = terms.potential->edge(term, length);
      if (!kind) continue;
      const auto add = [&, edge = *kind](int source, int target, double sign) {
        ends_[count] = source;
        ends_[most + count] = target;
        float* row = &features_[kEdgeFeatures * count++];
        row[0] = static_cast<float>(sign * d.x * per_length);
        row[1] = static_cast<float>(sign * d.y * per_length);
        row[2] = static_cast<float>(length * per_length);
        row[3] = static_cast<float>(edge.stiffness * per_stiffness);
        row[4] = edge.bonded ? 0 : 1;
      };
      if (to < owned) add(from, to, 1);
      if (from < owned) add(to, from, -1);
    }
  }
  size_ = count;
}

}  // namespace gmds
