"""What a graph network sees. cpp/model/graph.cpp builds it, and for `paper` so does this."""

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
    field: ForceField, point: Point, history: Tensor, step: float, damp: float
) -> Graph:
    """In the planar view."""
    field.move_to(point)
    terms = field.terms
    if _Links not in terms.cache:
        terms.cache[_Links] = _links(field)
    links = terms.cache[_Links]
    ends, u = links.ends, point.displacement
    start, end = ends[:, : len(links.references)]
    relative = u.index_select(0, end) - u.index_select(0, start)
    vectors = mapped(point.stretch, links.references + relative)
    lengths = vectors.norm(dim=1, keepdim=True)
    geometry = torch.cat([torch.cat([sign * vectors, lengths], dim=1) for sign in (1, -1)])
    edges = torch.cat([(geometry / links.means[0]).float(), links.constants], dim=1)
    if field.pairs:
        touching = (lengths[:, 0] < links.cutoffs).repeat(2)
        ends, edges = ends[:, touching], edges[touching]
    inertia = links.means[1:] * (step * step / field.masses.mean().item())
    squares = history.square().mean(dim=(0, 2))
    scales = torch.cat([squares, links.means, squares.new_tensor([step / damp]), inertia])
    return Graph(history, ends, edges, scales)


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
    constants: Tensor  # the last two edge features, likewise
    references: Tensor  # forwards only
    cutoffs: Tensor
    means: Tensor  # rest length and stiffness


def _links(field: ForceField) -> _Links:
    network = field.network
    lists = [each for each in field.terms.lists if each.law.family != "angle"]
    wells = [each.coefficients for each in lists if each.law.family == "pair"]
    cutoffs = torch.cat(
        [torch.full_like(network.stiffness, torch.inf), *(each[:, -1] for each in wells)]
    ).detach()
    means = torch.stack([network.mean_length, network.stiffness.mean()])
    ends = torch.cat([each.ends for each in lists]).T
    constants = torch.stack([field.link_stiffness() / means[1], cutoffs.isfinite()], dim=1).float()
    references = torch.cat([each.references for each in lists])
    both_ways = torch.cat([ends, ends.flip(0)], dim=1)
    return _Links(both_ways, constants.repeat(2, 1), references, cutoffs, means)
