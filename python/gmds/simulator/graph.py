"""What the graph network sees: the differentiable twin of cpp/model/graph.cpp."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from gmds.physics.force_field import ForceField, Point

HISTORY = 3
EDGE_FEATURES = 5


class Graph(NamedTuple):
    history: Tensor  # (N, HISTORY, 2) float64; the preset says what the three vectors are
    ends: Tensor  # (2, E) source and target: each bond and each contact, in both directions
    # (E, EDGE_FEATURES) float32: dx, dy and length over the mean rest length; stiffness over the
    # mean stiffness; 1 if non-bonded
    edges: Tensor
    # (7,) float64: the mean square of each history vector's components; mean rest length ℓ;
    # mean stiffness k; Δt/τ; Δt² k/m
    scales: Tensor


def build_graph(
    field: ForceField, point: Point, history: Tensor, step: float, damp: float
) -> Graph:
    field.move_to(point)
    terms = field.terms
    if _Links not in terms.cache:
        terms.cache[_Links] = _links(field)
    links = terms.cache[_Links]
    start, end = links.ends
    relative = point.displacement.index_select(0, end) - point.displacement.index_select(0, start)
    vectors = point.stretch * (links.references + relative)
    geometry = torch.cat([vectors, vectors.norm(dim=1, keepdim=True)], dim=1)
    ends, edges = links.ends, torch.cat([(geometry / links.means[0]).float(), links.kinds], dim=1)
    if terms.n_pairs:
        touching = links.kinds[:, 1] == 0
        touching[-terms.n_pairs :] = geometry[-terms.n_pairs :, 2] < terms.cutoffs
        ends, edges = ends[:, touching], edges[touching]
    inertia = links.means[1:] * (step * step / field.masses.mean().item())
    squares = history.square().mean(dim=(0, 2))
    return Graph(
        history,
        torch.cat([ends, ends.flip(0)], dim=1),
        torch.cat([edges, edges * edges.new_tensor([-1, -1, 1, 1, 1])]),
        torch.cat([squares, links.means, squares.new_tensor([step / damp]), inertia]),
    )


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

    ends: Tensor
    references: Tensor
    kinds: Tensor  # the last two edge features
    means: Tensor  # rest length and stiffness


def _links(field: ForceField) -> _Links:
    network, terms = field.network, field.terms
    n_bonds, n_links = len(network.bonds), len(terms.ends)
    rows = torch.cat([torch.arange(n_bonds), torch.arange(n_links - terms.n_pairs, n_links)])
    epsilon, sigma = terms.coefficients[len(terms.coefficients) - terms.n_pairs :].T
    stiffness = torch.cat([network.stiffness, epsilon / sigma**2])
    means = torch.stack([network.rest_length.mean(), network.stiffness.mean()])
    kinds = torch.stack([stiffness / means[1], rows >= n_bonds], dim=1).float()
    return _Links(terms.ends[rows].T.contiguous(), terms.references[rows], kinds, means)
