"""The limits, measured on a finished network without any of the design's own code."""

import numpy as np

# Real LAMMPS, a hundred times quicker than the reference protocol, and within 0.002 in ν.
QUICK = {"timestep": 1.0, "piston_damp": 5e4}


def lengths(network):
    return network.bond_vectors().norm(dim=1).numpy()


def smallest_angles(network):
    """In degrees, at each bead."""
    headings = [[] for _ in range(network.n_beads)]
    for (a, b), (x, y) in zip(network.bonds.tolist(), network.bond_vectors().tolist(), strict=True):
        headings[a].append(np.degrees(np.arctan2(y, x)))
        headings[b].append(np.degrees(np.arctan2(-y, -x)))
    return np.array([np.diff([*sorted(each), min(each) + 360]).min() for each in headings])


def crossings(network):
    """The pairs of bonds that cross."""
    bonds, box, span = network.bonds.numpy(), network.box.numpy(), network.bond_vectors().numpy()
    middle = network.positions.numpy()[bonds[:, 0]] + span / 2
    apart = middle[None] - middle[:, None]
    apart -= box * np.round(apart / box)

    def cross(a, b):
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]

    half = np.abs(cross(span[:, None], span[None])) / 2
    meet = (np.abs(cross(apart, span[None])) < half) & (np.abs(cross(apart, span[:, None])) < half)
    share_a_bead = (bonds[:, None, :, None] == bonds[None, :, None, :]).any(axis=(2, 3))
    return set(map(tuple, np.argwhere(meet & ~share_a_bead).tolist()))


def rmsd(before, after):
    return float((after.positions - before.positions).square().sum(dim=1).mean().sqrt())


def multipliers(before, after):
    return (after.stiffness * after.rest_length / (before.stiffness * before.rest_length)).numpy()


def assert_within_limits(before, after, min_length=0.3, min_angle=20, stiffness_range=(0.01, 5)):
    assert (lengths(after) >= min_length * before.rest_length.numpy()).all()
    assert lengths(after).max() < 2.9
    assert (smallest_angles(after) >= np.minimum(min_angle, smallest_angles(before) - 1e-7)).all()
    assert crossings(after) <= crossings(before)
    assert stiffness_range[0] <= multipliers(before, after).min()
    assert multipliers(before, after).max() <= stiffness_range[1]
    if all(before.periodic):
        assert (after.positions - before.positions).mean(dim=0).abs().max() < 1e-12
