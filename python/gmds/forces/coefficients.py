"""From the network's outputs to the coefficients of cpp/learned/energies.h.

Stiffnesses are exponentials and quadratic forms are sums of squares, so that any outputs give a
structure that is stable at rest. Outputs of zero give the known springs, with a little bending.
"""

import torch
from torch import Tensor

from gmds.forces.geometry import Geometry

END_OUTPUTS, CORNER_OUTPUTS = 9, 6
BENDING = [7, END_OUTPUTS, END_OUTPUTS + 2]  # the stiffnesses of bending, among all outputs


def _stiffness(outputs: Tensor) -> Tensor:
    """Of bending, over that of stretching. The floor keeps a rotation within single precision."""
    return (outputs - 4.5).exp() + 1e-5


def strut_coefficients(geometry: Geometry, outputs: Tensor, gain: Tensor) -> Tensor:
    """`gain` takes the known springs to the scale of the learned terms."""
    near, far = outputs.chunk(2)
    stretch, cubic, quartic, sway, bow, carried, twist = ((near + far) / 2)[:, :7].unbind(1)
    energies = gain * geometry.energies
    bending, other = energies * _stiffness(near[:, 7]), energies * _stiffness(far[:, 7])
    between = (bending * other).sqrt()
    columns = [
        geometry.lengths,
        geometry.energies,
        energies * stretch.exp(),
        10 * cubic,
        100 * quartic,
        0.5 * (sway - 2).sigmoid(),
        0.5 * (bow - 2).sigmoid(),
        bending,
        other,
        0.98 * between * (carried + 0.5).tanh(),
        between * (0.01 + 0.2 * twist.sigmoid()),
    ]
    return torch.cat([torch.stack(columns, dim=1), geometry.across], dim=1)


def corner_coefficients(geometry: Geometry, outputs: Tensor, gain: Tensor) -> Tensor:
    """Three squares: of the opening, and of each leg's stretch, each mixed with the rest."""
    first, second = outputs.chunk(2)
    bonds = geometry.legs.remainder(geometry.lengths.size(0))
    energies = gain * geometry.energies[bonds]
    one = torch.ones_like(first[:, 0])
    mixtures = [
        [first[:, 1], second[:, 1], one, one],
        [one, first[:, 3], first[:, 4], first[:, 5]],
        [second[:, 3], one, second[:, 5], second[:, 4]],
    ]
    weights = [
        energies.prod(dim=1).sqrt() * _stiffness((first[:, 0] + second[:, 0]) / 2),
        energies[:, 0] * _stiffness(first[:, 2]),
        energies[:, 1] * _stiffness(second[:, 2]),
    ]
    rows = torch.stack([torch.stack(mixture, dim=1) for mixture in mixtures], dim=1)
    form = (rows * torch.stack(weights, dim=1)[:, :, None]).transpose(1, 2) @ rows
    triangle = [form[:, 0], form[:, 1, 1:], form[:, 2, 2:], form[:, 3, 3:]]
    return torch.cat([geometry.lengths[bonds], torch.cat(triangle, dim=1), geometry.towards], dim=1)


def mass_factors(geometry: Geometry, outputs: Tensor) -> Tensor:
    """Each bond may hide some mass, and so friction, which its two beads take on."""
    ones = outputs.new_ones(geometry.beads)
    return ones.index_add(0, geometry.vertex, 0.1 * outputs[:, 8].exp())
