#include "model/graph.h"

#include <numeric>

#include "parallel.h"

namespace gmds {
namespace {

// In the direction of the last vector, against the length of the first.
constexpr double kFloor = 1e-6;

template <int D>
double length_of(const Vec<D>& vector) {
  constexpr double kTiny = 1e-80;
  return std::sqrt(dot(vector, vector) + kTiny);
}

// Each vector's part along the last one, and its length.
template <int D>
GMDS_VECTORISED void find_invariants(std::span<const Vec<D>> vectors, Vec2* seen) {
  constexpr std::size_t kBatch = 32 * kHistory;
  std::array<double, kBatch> lengths{};
  for (std::size_t first = 0; first < vectors.size(); first += kBatch) {
    const std::size_t count = std::min(kBatch, vectors.size() - first);
    const Vec<D>* batch = &vectors[first];
    for (std::size_t k = 0; k < count; ++k) lengths[k] = length_of(batch[k]);
    for (std::size_t i = 0; i < count; i += kHistory) {
      const std::size_t last = i + kHistory - 1;
      const Vec<D> along = (1 / (lengths[last] + kFloor * lengths[i])) * batch[last];
      for (std::size_t k = i; k <= last; ++k) seen[first + k] = {dot(batch[k], along), lengths[k]};
    }
  }
}

template <int D>
void reverse_invariants(const Vec<D>* vectors, const Vec2* seen, std::array<Vec2, kHistory> by_seen,
                        Vec<D>* by_vectors) {
  constexpr std::size_t kLast = kHistory - 1;
  const double scale = 1 / (seen[kLast][1] + kFloor * seen[0][1]);
  const Vec<D> along = scale * vectors[kLast];
  Vec<D> by_along;
  for (std::size_t k = 0; k < kHistory; ++k) by_along += by_seen[k][0] * vectors[k];
  const double by_size = -scale * dot(by_along, along);
  by_seen[kLast][1] += by_size;
  by_seen[0][1] += kFloor * by_size;
  for (std::size_t k = 0; k < kHistory; ++k)
    by_vectors[k] = by_seen[k][0] * along + (by_seen[k][1] / seen[k][1]) * vectors[k];
  by_vectors[kLast] += scale * by_along;
}

// A bond, or a pair that is in contact.
template <int D>
struct Connection {
  Link<D> link;
  std::size_t link_index, spring_index;  // among all links, and among those of bonds and pairs
  Vec<D> unstretched;
  double stiffness;
  bool contact;
};

template <int D, class Visit>
void for_connections(const System<D>& system, const Coordinates<D>& point, const Visit& visit) {
  std::size_t first_link = 0, spring_index = 0;
  for (const auto& terms : system.field.terms()) {
    const auto links = terms.potential->links();
    const bool contact = terms.potential->family() == Family::kPair;
    for (std::size_t term = 0; terms.potential->links_per_term() == 1 && term < links.size();
         ++term, ++spring_index) {
      const Link<D>& link = links[term];
      const Vec<D> unstretched = link.reference + (point.beads[link.to] - point.beads[link.from]);
      if (const auto spring =
              terms.potential->spring(term, contact ? norm(point.box * unstretched) : 0))
        visit(Connection<D>{link, first_link + term, spring_index, unstretched, spring->stiffness,
                            contact});
    }
    first_link += links.size();
  }
}

template <int D>
void list_edges(Graph& graph, const System<D>& system, const Coordinates<D>& point, View view) {
  // Shifted by one, so that filling the rows leaves their starts.
  std::vector<std::uint32_t>& next = graph.first_edge;
  next.assign(graph.owned + 2, 0);
  for_connections(system, point, [&](const Connection<D>& each) {
    for (const int end : {each.link.to, each.link.from}) {
      if (end < graph.owned) ++next[end + 2];
    }
  });
  std::partial_sum(next.begin(), next.end(), next.begin());
  graph.edges = next.back();
  next.pop_back();
  graph.ends.resize(2 * graph.edges + 1);  // a tensor needs an address even if it is empty
  graph.features.resize(kEdgeFeatures * graph.edges + 1);

  const double per_length = 1 / system.mean_length, per_stiffness = 1 / system.mean_stiffness;
  for_connections(system, point, [&](const Connection<D>& each) {
    const Vec<D> d =
        per_length * (view == View::kPlanar ? point.box * each.unstretched : each.link.reference);
    const double length = norm(d);
    const auto add = [&](int source, int target, double sign) {
      if (target >= graph.owned) return;
      const std::size_t edge = next[target + 1]++;
      graph.ends[edge] = source;
      graph.ends[graph.edges + edge] = target;
      const Vec2 first =
          view == View::kPlanar ? sign * resized<2>(d) : Vec2{D - 2, system.supported ? 1.0 : 0.0};
      float* row = &graph.features[kEdgeFeatures * edge];
      row[0] = static_cast<float>(first[0]);
      row[1] = static_cast<float>(first[1]);
      row[2] = static_cast<float>(length);
      row[3] = static_cast<float>(each.stiffness * per_stiffness);
      row[4] = each.contact ? 1 : 0;
    };
    add(each.link.from, each.link.to, 1);
    add(each.link.to, each.link.from, -1);
  });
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
  if (view == View::kInvariant) find_invariants(vectors, history.data());
  if (view == View::kPlanar)
    std::ranges::transform(vectors, history.begin(), [](const Vec<D>& v) { return resized<2>(v); });
  std::array<double, kHistory> squares{};
  for (std::size_t i = 0; i < history.size(); i += kHistory) {
    for (std::size_t k = 0; k < kHistory; ++k) squares[k] += dot(history[i + k], history[i + k]);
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

template <int D>
void Graph::reverse_history(const System<D>& system, std::span<const Vec<D>> vectors, View view,
                            const GraphGradient& by, std::span<Vec<D>> by_vectors,
                            SpringGradient& by_springs) const {
  const double per_bead = 1 / system.total_beads;
  for (std::size_t i = 0; i < history.size(); i += kHistory) {
    std::array<Vec2, kHistory> by_seen;
    for (std::size_t k = 0; k < kHistory; ++k)
      by_seen[k] = by.history[i + k] + (per_bead * by.scales[k]) * history[i + k];
    if (view == View::kInvariant)
      reverse_invariants(&vectors[i], &history[i], by_seen, &by_vectors[i]);
    if (view == View::kPlanar)
      std::ranges::transform(by_seen, &by_vectors[i], [](const Vec2& v) { return resized<D>(v); });
  }
  const double by_log_inertia = by.scales[kInertia] * scales[kInertia];
  by_springs.mean_length += by.scales[kMeanLength];
  by_springs.mean_stiffness += by.scales[kMeanStiffness] + by_log_inertia / system.mean_stiffness;
  by_springs.total_mass -= by_log_inertia / system.total_mass;
}

template <int D>
void Graph::reverse_edges(const System<D>& system, const Coordinates<D>& point, View view,
                          std::span<const float> by_features, Coordinates<D>& by_point,
                          ParameterGradient<D>& by_parameters, SpringGradient& by_springs) const {
  std::vector<std::uint32_t> next = first_edge;
  const double per_length = 1 / system.mean_length, per_stiffness = 1 / system.mean_stiffness;
  for_connections(system, point, [&](const Connection<D>& each) {
    const float* forth = &by_features[kEdgeFeatures * next[each.link.to]++];
    const float* back = &by_features[kEdgeFeatures * next[each.link.from]++];
    const double by_stiffness = per_stiffness * (forth[3] + back[3]);
    by_springs.stiffness[each.spring_index] += by_stiffness;
    by_springs.mean_stiffness -= by_stiffness * each.stiffness * per_stiffness;

    const Vec<D> d = view == View::kPlanar ? point.box * each.unstretched : each.link.reference;
    Vec<D> by_d = (per_length * (forth[2] + back[2]) / length_of(d)) * d;
    if (view == View::kPlanar)
      by_d += per_length * resized<D>(Vec2{forth[0] - back[0], forth[1] - back[1]});
    by_springs.mean_length -= dot(by_d, d) * per_length;
    if (view == View::kPlanar) {
      by_point.box += upper_outer(by_d, each.unstretched);
      by_d = by_d * point.box;
      by_point.beads[each.link.to] += by_d;
      by_point.beads[each.link.from] -= by_d;
    }
    by_parameters.references[each.link_index] += by_d;
  });
}

template void Graph::update(const System<2>&, Coordinates<2>&, std::span<const Vec2>,
                            const Settings&, View);
template void Graph::reverse_history(const System<2>&, std::span<const Vec2>, View,
                                     const GraphGradient&, std::span<Vec2>, SpringGradient&) const;
template void Graph::reverse_edges(const System<2>&, const Coordinates<2>&, View,
                                   std::span<const float>, Coordinates<2>&, ParameterGradient<2>&,
                                   SpringGradient&) const;
template void Graph::update(const System<3>&, Coordinates<3>&, std::span<const Vec3>,
                            const Settings&, View);
template void Graph::reverse_history(const System<3>&, std::span<const Vec3>, View,
                                     const GraphGradient&, std::span<Vec3>, SpringGradient&) const;
template void Graph::reverse_edges(const System<3>&, const Coordinates<3>&, View,
                                   std::span<const float>, Coordinates<3>&, ParameterGradient<3>&,
                                   SpringGradient&) const;

}  // namespace gmds
