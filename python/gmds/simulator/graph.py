"""What the graph network sees: the differentiable twin of cpp/model/graph.cpp."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from gmds.cell import mapped
from gmds.physics.force_field import ForceField, Point

HISTORY = 3
EDGE_FEATURES = 5


# A planar model sees components along the driven axis and across it, and so serves only uniaxial
# loading in 2D. An invariant one sees no direction.
PLANAR, INVARIANT = "planar", "invariant"


class Graph(NamedTuple):
    # (N, HISTORY, 2) float64; the preset says what the three vectors are. Planar: their components.
    # Invariant: each one's part along the last, and its length.
    history: Tensor
    ends: Tensor  # (2, E) source and target: each bond and each contact, in both directions
    # (E, EDGE_FEATURES) float32. Planar: dx, dy and the length. Invariant: 1 if 3D; 1 if any bead
    # is held or loaded; the length at rest. Then the stiffness, and 1 if non-bonded. Lengths and
    # stiffnesses are over the bonds' means.
    edges: Tensor
    # (7,) float64: the mean square of each history vector's two numbers; mean rest length ℓ;
    # mean stiffness k; Δt/τ; Δt² k/m
    scales: Tensor


def build_graph(
    field: ForceField, point: Point, history: Tensor, step: float, damp: float, view: str = PLANAR
) -> Graph:
    field.move_to(point)
    terms = field.terms
    if _Links not in terms.cache:
        terms.cache[_Links] = _links(field)
    links = terms.cache[_Links]
    ends, edges = links.ends, links.invariants
    if view == PLANAR or field.pairs:
        start, end = links.ends[:, : len(links.references)]
        relative = point.displacement.index_select(0, end) - point.displacement.index_select(
            0, start
        )
        vectors = mapped(point.stretch, links.references + relative)
        lengths = vectors.norm(dim=1, keepdim=True)
        if view == PLANAR:
            geometry = torch.cat([torch.cat([sign * vectors, lengths], dim=1) for sign in (1, -1)])
            edges = torch.cat([(geometry / links.means[0]).float(), edges[:, 3:]], dim=1)
        if field.pairs:
            touching = (lengths[:, 0] < links.cutoffs).repeat(2)
            ends, edges = ends[:, touching], edges[touching]
    seen = history if view == PLANAR else _invariants(history)
    inertia = links.means[1:] * (step * step / field.masses.mean().item())
    squares = seen.square().mean(dim=(0, 2))
    return Graph(
        seen,
        ends,
        edges,
        torch.cat([squares, links.means, squares.new_tensor([step / damp]), inertia]),
    )


def _invariants(history: Tensor) -> Tensor:
    lengths = torch.linalg.vector_norm(history, dim=2, keepdim=True) + 1e-40
    along = history[:, -1:] / lengths[:, -1:].add(lengths[:, :1], alpha=1e-6)
    return torch.cat([(history * along).sum(dim=2, keepdim=True), lengths], dim=2)


def predict(network: Any, graph: Graph, device: str = "cpu") -> Tensor:
    """Run a network, eager or scripted, as the fix does. Returns (N, 2) float64 on the CPU."""
    history, ends, edges, scales = (values.to(device) for values in graph)
    features = network.encode_edges(edges, scales)
    nodes = network.encode(history, scales)
    for layer in range(network.n_layers):
        nodes = network.process(layer, nodes, ends, features, len(nodes))
    return network.decode(nodes, scales).to("cpu", torch.float64)


class _Links(NamedTuple):
    """The part of the graph that stays the same from step to step."""

    ends: Tensor  # all links forwards, and then backwards
    invariants: Tensor  # an invariant model's edge features, likewise
    references: Tensor  # forwards only
    cutoffs: Tensor
    means: Tensor  # rest length and stiffness


def _links(field: ForceField) -> _Links:
    network, loading = field.network, field.loading
    lists = [each for each in field.terms.lists if each.law.family != "angle"]
    stiffness = [network.stiffness[group.rows] for group in network.bond_groups()]
    cutoffs = [torch.full_like(network.stiffness, torch.inf)]
    for law, _, _, wells in lists[len(stiffness) :]:
        size = [each.length for each in law.coefficients].index(1)
        stiffness.append(wells[:, 0] / wells[:, size] ** 2)
        cutoffs.append(wells[:, -1].detach())
    means, reach = torch.stack([network.mean_length, network.stiffness.mean()]), torch.cat(cutoffs)
    supported = bool(loading.holds and (loading.held.any() or loading.forces.any()))
    ends = torch.cat([each.ends for each in lists]).T
    references = torch.cat([each.references for each in lists])
    setting = references.new_tensor([network.dimension - 2, supported]).expand(len(reach), 2)
    own = [references.norm(dim=1) / means[0], torch.cat(stiffness) / means[1], reach.isfinite()]
    features = torch.cat([setting, torch.stack(own, dim=1)], dim=1).float()
    return _Links(
        torch.cat([ends, ends.flip(0)], dim=1), features.repeat(2, 1), references, reach, means
    )
