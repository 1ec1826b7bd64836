#include "model/graph.h"

namespace gmds {
namespace {

// Each vector's part along the last one, and its length.
template <int D>
void add_invariants(const Vec<D>* vectors, Vec2* seen) {
  constexpr double kTiny = 1e-80;
  std::array<double, kHistory> lengths{};
  for (std::size_t k = 0; k < kHistory; ++k)
    lengths[k] = std::sqrt(dot(vectors[k], vectors[k]) + kTiny);
  const Vec<D> along = (1 / (lengths.back() + 1e-6 * lengths[0])) * vectors[kHistory - 1];
  for (std::size_t k = 0; k < kHistory; ++k) seen[k] = {dot(vectors[k], along), lengths[k]};
}

template <int D>
void list_edges(Graph& graph, const System<D>& system, const Coordinates<D>& point, View view) {
  std::size_t most = 1;
  for (const auto& terms : system.field.terms()) {
    if (terms.potential->links_per_term() == 1) most += 2 * terms.potential->size();
  }
  graph.ends.resize(2 * most);
  graph.features.resize(kEdgeFeatures * most);

  const double per_length = 1 / system.mean_length, per_stiffness = 1 / system.mean_stiffness;
  std::size_t count = 0;
  for (const auto& terms : system.field.terms()) {
    if (terms.potential->links_per_term() != 1) continue;
    const auto links = terms.potential->links();
    const float contact = terms.potential->family() == Family::kPair ? 1 : 0;
    for (std::size_t term = 0; term < links.size(); ++term) {
      const auto [from, to, reference] = links[term];
      const Vec<D> d = point.box * (reference + (point.beads[to] - point.beads[from]));
      const double length = norm(d);
      const auto spring = terms.potential->spring(term, length);
      if (!spring) continue;
      const double shown = view == View::kPlanar ? length : norm(reference);
      const auto add = [&, stiffness = spring->stiffness](int source, int target, double sign) {
        graph.ends[count] = source;
        graph.ends[most + count] = target;
        const Vec2 first = view == View::kPlanar ? (sign * per_length) * resized<2>(d)
                                                 : Vec2{D - 2, system.supported ? 1.0 : 0.0};
        float* row = &graph.features[kEdgeFeatures * count++];
        row[0] = static_cast<float>(first[0]);
        row[1] = static_cast<float>(first[1]);
        row[2] = static_cast<float>(shown * per_length);
        row[3] = static_cast<float>(stiffness * per_stiffness);
        row[4] = contact;
      };
      if (to < graph.owned) add(from, to, 1);
      if (from < graph.owned) add(to, from, -1);
    }
  }
  graph.edges = static_cast<std::int64_t>(count);
}

}  // namespace

template <int D>
void Graph::update(const System<D>& system, Coordinates<D>& point, std::span<const Vec<D>> vectors,
                   const Settings& settings, View view) {
  communicator = &system.field.communicator();
  owned = system.field.owned();
  sites = system.field.sites();
  if (!settled) {
    system.field.refresh_ghosts(point);
    list_edges(*this, system, point, view);
    settled = view == View::kInvariant &&
              std::ranges::none_of(system.field.terms(), [](const auto& terms) {
                return terms.potential->family() == Family::kPair;
              });
  }

  history.resize(vectors.size());
  std::array<double, kHistory> squares{};
  for (std::size_t i = 0; i < vectors.size(); i += kHistory) {
    if (view == View::kInvariant) add_invariants(&vectors[i], &history[i]);
    for (std::size_t k = 0; k < kHistory; ++k) {
      if (view == View::kPlanar) history[i + k] = resized<2>(vectors[i + k]);
      squares[k] += dot(history[i + k], history[i + k]);
    }
  }
  communicator->sum(squares);
  const double values = 2 * system.total_beads, step = settings.timestep;
  scales = {squares[0] / values,
            squares[1] / values,
            squares[2] / values,
            system.mean_length,
            system.mean_stiffness,
            step / settings.damp,
            step * step * system.mean_stiffness * system.total_beads / system.total_mass};
}

template void Graph::update(const System<2>&, Coordinates<2>&, std::span<const Vec2>,
                            const Settings&, View);
template void Graph::update(const System<3>&, Coordinates<3>&, std::span<const Vec3>,
                            const Settings&, View);

}  // namespace gmds
