"""Untrained `forces` models, in which every weight matters."""

import torch

from gmds.forces.network import ForceNetwork
from gmds.training.forces import ANY_STEP, export


def random_model(path, *, dimensions=(2, 3), sheet=False, strain=0.1, ranges=(-9.0, 9.0)):
    with torch.random.fork_rng():
        torch.manual_seed(0)
        network = ForceNetwork(width=8, layers=2, sheet=sheet)
        for weights in (network.decode_end[2].weight, network.decode_corner[2].weight):
            torch.nn.init.normal_(weights, std=0.3)
        torch.nn.init.normal_(network.constants, std=0.01)
    network.lowest[:], network.highest[:] = map(torch.tensor, ranges)
    metadata = {
        "preset": "forces",
        "view": "invariant",
        "architecture": {"width": 8, "layers": 2},
        "step_range": ANY_STEP,
        "settings": {"itpo": "newton", "barostat": "implicit"},
        "forces": {"dimensions": list(dimensions), "takes_width": sheet, "strain": strain},
    }
    export(path, network.state_dict(), metadata)
    return path
