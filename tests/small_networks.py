"""Networks small enough for finite differences."""

import torch

from gmds import Network


def lattice(side, *, seed=0, angles=False, prestress=0.0):
    """A shaken triangulated square lattice of side² beads."""
    random = torch.Generator().manual_seed(seed)

    def noise(*shape):
        return 2 * torch.rand(*shape, generator=random, dtype=torch.float64) - 1

    cells = torch.cartesian_prod(torch.arange(side), torch.arange(side))
    beads = torch.arange(side * side)
    right, up, across = (
        ((cells + torch.tensor(step)) % side * torch.tensor([side, 1])).sum(dim=1)
        for step in ([1, 0], [0, 1], [1, 1])
    )
    bonds = torch.cat([torch.stack([beads, other], dim=1) for other in (right, up, across)])
    box = torch.full((2,), 1.2 * side, dtype=torch.float64)
    positions = 1.2 * (cells + 0.5).double() + 0.15 * noise(len(beads), 2)
    vectors = positions[bonds[:, 1]] - positions[bonds[:, 0]]
    lengths = (vectors - box * (vectors / box).round()).norm(dim=1)
    hinges = torch.stack([right, beads, up], dim=1)[: len(beads) if angles else 0]
    return Network(
        positions=positions,
        box=box,
        origin=torch.zeros(2, dtype=torch.float64),
        masses=torch.full((len(beads),), 1e6, dtype=torch.float64),
        ids=beads + 1,
        bonds=bonds,
        stiffness=1 + 0.5 * noise(len(bonds)),
        rest_length=lengths * (1 + prestress * noise(len(bonds))),
        angles=hinges,
        angle_stiffness=0.02 + 0.01 * noise(len(hinges)),
        rest_angle=90 + 10 * noise(len(hinges)),
    )
