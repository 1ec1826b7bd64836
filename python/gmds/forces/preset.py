"""Running a `forces` model: ask its network once, at rest, and step with ITPO alone."""

import math
import warnings
from typing import Any, NamedTuple

import torch
from torch import Tensor

from gmds.errors import InputError, RangeWarning
from gmds.forces.network import Answer, ForceNetwork
from gmds.learned_terms import LearnedTerms
from gmds.native import core
from gmds.network import Network
from gmds.physics.compression import Frames
from gmds.physics.force_field import ForceField
from gmds.protocol import Protocol
from gmds.simulator.implicit import ImplicitStepper
from gmds.simulator.model_file import ModelFile, damaged

_DRAWING = ("positions", "box", "origin", "tilt", "periodic", "masses", "ids", "bonds")


class Structure(NamedTuple):
    """The arguments of ForceNetwork. cpp/learned/forces.cpp finds the same."""

    bonds: Tensor
    vectors: Tensor
    stiffness: Tensor
    scales: Tensor
    beads: int

    @classmethod
    def of(cls, network: Network, width: float | None = None) -> "Structure":
        """A bond without stiffness is as good as absent."""
        present = network.stiffness > 0
        if not present.any():
            raise InputError("learned forces follow the bonds, and there are none with a stiffness")
        vectors, stiffness = network.bond_vectors()[present], network.stiffness[present]
        lengths = vectors.norm(dim=1)
        typical = [
            _mean(stiffness * lengths, core.FORCE_POWER),
            _mean(lengths, core.length_power(network.dimension)),
        ]
        scales = torch.stack([*typical, lengths.new_tensor(width or 0.0)])
        return cls(network.bonds[present], vectors, stiffness, scales, network.n_beads)

    def to(self, device: str) -> "Structure":
        bonds, vectors, stiffness, scales = (values.to(device) for values in self[:4])
        return Structure(bonds, vectors, stiffness, scales, self.beads)

    def with_answer(self, answer: Answer) -> LearnedTerms:
        struts, legs, corners, mass_factors = (values.cpu() for values in answer[:4])
        return LearnedTerms(
            bonds=self.bonds.cpu(),
            vectors=self.vectors.cpu(),
            struts=struts,
            legs=legs,
            corners=corners,
            mass_factors=mass_factors,
            arm=self.scales[1].item(),
        )


def _mean(values: Tensor, power: float) -> Tensor:
    return values.pow(power).mean().pow(1 / power)


def build_network(weights: dict[str, Tensor], metadata: dict[str, Any]) -> ForceNetwork:
    sizes = metadata["architecture"]
    # The stored weights set the sizes, so that a damaged file cannot ask for a huge network.
    if weights["encode.bias"].shape != (sizes["width"],) or sizes["layers"] > len(weights):
        raise ValueError("its architecture does not fit its weights")
    with torch.random.fork_rng(devices=[]):
        network = ForceNetwork(sizes["width"], sizes["layers"], metadata["forces"]["takes_width"])
    network.load_state_dict(weights)
    return network.requires_grad_(False).eval()


class ForcesPreset:
    def __init__(
        self, model: ModelFile, device: str, tolerance: float | None, itpo: int, width: float | None
    ) -> None:
        if itpo != 1:
            raise InputError("learned forces act through ITPO, so it cannot be skipped")
        try:
            self.network = build_network(model.weights, model.metadata).to(device)
            self.dimensions = tuple(model.metadata["forces"]["dimensions"])
            self.trained_strain = float(model.metadata["forces"]["strain"])
        except (LookupError, ValueError, TypeError, RuntimeError) as error:
            raise damaged(model.path, error) from error
        self.takes_width = self.network.sheet
        if self.takes_width and width is None:
            raise InputError("this model is of a cut sheet; give its struts' width with --sheet W")
        if width is not None and not 0 < width < math.inf:
            raise InputError(f"the sheet's width must be a positive number, not {width}")
        self.device, self.tolerance, self.width = device, tolerance, width

    def seen(self, network: Network, protocol: Protocol) -> tuple[Network, Protocol]:
        """A sheet is cut as its bonds are drawn, without prestress, angles or pair forces."""
        if not self.takes_width:
            return network, protocol
        lengths = network.bond_vectors().norm(dim=1)
        struts = Network(
            **{name: getattr(network, name) for name in _DRAWING},
            stiffness=network.stiffness * network.rest_length / lengths,
            rest_length=lengths,
        )
        return struts, protocol.replace(lj=None)

    def learn(self, network: Network, strain: float = 0.0) -> LearnedTerms:
        """The terms for a `network` at rest, which is about to be loaded to `strain`."""
        if (dimension := network.dimension) not in self.dimensions:
            raise InputError(
                f"this model learned its forces in {5 - dimension}D, and was not made for "
                f"{dimension}D; train one on {dimension}D runs"
            )
        structure = Structure.of(network, self.width)
        answer = self.network(*structure.to(self.device))
        shares = answer.strange.mean(dim=0).tolist()
        if caution := core.range_caution(shares, strain, self.trained_strain):
            warnings.warn(caution, RangeWarning, stacklevel=2)
        return structure.with_answer(answer)

    def frames(self, field: ForceField, protocol: Protocol) -> Frames:
        return ImplicitStepper(field, protocol, tolerance=self.tolerance).run()

    def design_protocol(self, protocol: Protocol) -> Protocol:
        return protocol
