"""Poisson's ratio and Young's modulus over all directions, as the shapes that polar.svg draws."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import torch

from gmds.design.report import style, text
from gmds.design.report.ticks import ticks
from gmds.design.result import Design
from gmds.design.variables import Array
from gmds.elasticity import Elasticity
from gmds.errors import ConvergenceError

RADIUS = 125.0
ANGLES = np.radians(np.arange(360))
DEGREES_PER_DOT = 15
PLANES = {2: ("xy",), 3: ("xy", "xz", "yz")}
# The share of ν's range that lies below the least value, so that no curve shrinks to a point.
HUB = 0.35


class Key(NamedTuple):
    name: str
    color: str
    dotted: bool


class Curve(NamedTuple):
    key: Key
    path: str  # a loop, two loops around a band, or dots
    band: bool


class Polar(NamedTuple):
    title: str
    plane: str
    rings: list[tuple[float, str]]  # the radius, and the value there
    zero: float | None  # the radius at which ν is 0
    curves: list[Curve]
    radius: float = RADIUS


class Directions(NamedTuple):
    keys: list[Key]
    plots: list[Polar]
    columns: int


@torch.no_grad()
def directions(design: Design) -> Directions | None:
    """None for a design that has no elastic tensor."""
    planes, tensors = PLANES[design.network.dimension], design.tensors
    keys = {
        "input": Key("Input", style.MUTED, False),
        "design": Key("Design", style.RED, False),
        "validated": Key(text.heading({"validator": design.judge}), style.GREEN, True),
    }
    ratios, moduli = {}, {}
    for stage, key in keys.items():
        if stage in tensors:
            with suppress(ConvergenceError):  # a floppy network has neither
                ratios[key], moduli[key] = _sampled(tensors[stage], planes)
    if not ratios:
        return None
    plots = [
        *_plots("Poisson's ratio", planes, ratios, signed=True),
        *_plots("Young's modulus", planes, moduli, signed=False),
    ]
    return Directions(list(ratios), plots, max(2, len(planes)))


def _sampled(tensor: Elasticity, planes: tuple[str, ...]) -> tuple[Array, Array]:
    """ν and the modulus, each as (planes, angles, values); in 3D, ν has a least and a greatest."""
    along = torch.zeros(len(planes), len(ANGLES), tensor.dimension, dtype=torch.float64)
    circle = torch.from_numpy(np.stack([np.cos(ANGLES), np.sin(ANGLES)], axis=1))
    for vectors, plane in zip(along, planes, strict=True):
        vectors[:, ["xyz".index(axis) for axis in plane]] = circle
    ratios = tensor.poisson_range(along)[..., : tensor.dimension - 1]
    return ratios.numpy(), tensor.modulus_along(along)[..., None].numpy()


def _plots(
    title: str, planes: tuple[str, ...], values: dict[Key, Array], signed: bool
) -> list[Polar]:
    """One for each plane, all on one scale."""
    every = np.concatenate(list(values.values()))
    least, greatest = min(every.min(), 0), max(every.max(), 0)
    room = max(greatest - least, 0.1) if signed else 0.0
    center, rim = least - HUB * room, 1.04 * greatest + 0.06 * room

    def radii(value: Array) -> Array:
        return RADIUS * (value - center) / (rim - center)

    marked = ticks(center, rim, 7)
    rings = [
        (round(float(radius), 1), f"{tick:.3g}".replace("-", "−"))
        for tick, radius in zip(marked, radii(marked), strict=True)
        if 0.1 * RADIUS < radius <= RADIUS and abs(tick) > 1e-9 * rim
    ]
    zero = round(float(radii(np.zeros(()))), 1) if signed else None
    return [
        Polar(
            title if len(planes) == 1 else f"{title}, {plane} plane",
            plane,
            rings,
            zero,
            [_curve(key, radii(each[index])) for key, each in values.items()],
        )
        for index, plane in enumerate(planes)
    ]


def _curve(key: Key, radii: Array) -> Curve:
    """From (angles, loops). The drawing's y points down."""
    loops = [
        [f"{x:.1f} {y:.1f}" for x, y in zip(r * np.cos(ANGLES), -r * np.sin(ANGLES), strict=True)]
        for r in radii.T
    ]
    if key.dotted:
        dots = (f"M{point}h0" for loop in loops for point in loop[::DEGREES_PER_DOT])
        return Curve(key, "".join(dots), band=False)
    return Curve(key, "".join(f"M{' '.join(loop)}Z" for loop in loops), band=len(loops) > 1)
