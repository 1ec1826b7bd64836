"""The pair forces that a data file and an input script state, by LAMMPS's rules."""

import math
import warnings
from dataclasses import astuple

import numpy as np
import torch

from gmds.errors import GmdsWarning
from gmds.io.coefficients import Types, style_in
from gmds.io.data_sections import DataFile
from gmds.io.input_script import Command
from gmds.io.table import Integers, Reals, to_number
from gmds.io.text import excerpt
from gmds.laws import LAWS, unsupported
from gmds.pair_forces import PairForces, Weights
from gmds.protocol import LennardJones

MAX_TYPES = 3000  # the table grows with the square
UNSTATED_WEIGHTS: Weights = (0.0, 0.0, 0.0)
_PRESETS: dict[str, Weights] = {
    "amber": (0.0, 0.0, 0.5),
    "charmm": (0.0, 0.0, 0.0),
    "dreiding": (0.0, 0.0, 1.0),
    "fene": (0.0, 1.0, 1.0),
}
_MIXING = ("geometric", "arithmetic", "sixthpower")
_IDLE = ("none", "zero")
_HYBRIDS = ("hybrid", "hybrid/overlay")


def read_pair_forces(
    data: DataFile, script: list[Command], types: Types, used: Integers, lj: LennardJones | None
) -> PairForces | None:
    """`used` is each bead's type. None leaves the pair forces to the protocol, which has `lj`."""
    stated = _from_data_file(data)
    commands = _of_last_style(script)
    special = _special_weights(script)
    if not commands:
        if stray := next((each for each in script if each.name == "pair_coeff"), None):
            raise stray.error("`pair_coeff` needs a `pair_style` line before it")
        _warn_if_unused(data, stated, lj)
        if lj and any(command.name == "read_data" for command in script):
            message = f"{script[0].path} has no pair_style; --lj adds Lennard-Jones to its forces"
            warnings.warn(message, GmdsWarning, stacklevel=4)
        return PairForces.uniform(lj, len(used), special) if lj and special else None

    if types.count > MAX_TYPES:
        raise commands[0].error(f"pair forces may have at most {MAX_TYPES} atom types")
    present, kinds = np.unique(used - 1, return_inverse=True)
    idle = style_in(commands[0].words[0]) in _IDLE
    if idle or _modified(commands, "compute", "yes") in ("no", "off", "false"):
        return PairForces(kinds=torch.from_numpy(kinds), wells={}) if lj else None
    table = _PairTable(types)
    for command in (commands[0], *stated, *commands[1:]):
        table.apply(command)
    table.mix(commands)
    chosen = np.ix_(present, present)
    if len(missing := np.argwhere(~table.given[chosen])):
        first, second = present[missing[0]] + 1
        raise commands[0].error(f"there is no `pair_coeff {first} {second}` for this pair style")
    return PairForces(
        kinds=torch.from_numpy(kinds),
        wells={
            name: torch.from_numpy(np.nan_to_num(wells[chosen]))
            for name, wells in table.wells.items()
        },
        special=special or UNSTATED_WEIGHTS,
    )


def _from_data_file(data: DataFile) -> list[Command]:
    """The rows of its pair sections, as the commands that they stand for."""
    found = []
    for name, repeated in (("Pair Coeffs", 1), ("PairIJ Coeffs", 0)):
        table = data.sections.get(name)
        if table and style_in(table.comment) not in _IDLE:
            for line, words in zip(table.lines, map(str.split, table.rows), strict=True):
                found.append(Command(data.path, line, "pair_coeff", words[:repeated] + words))
    return [command for command in found if len(command.words) > 2]


def _of_last_style(script: list[Command]) -> list[Command]:
    """A new pair style forgets all; the same one again keeps its coefficients."""
    commands: list[Command] = []
    for command in script:
        if command.name == "pair_style":
            same = commands and style_in(commands[0].words[0]) == style_in(command.words[0])
            commands = [*commands, command] if same else [command]
        elif commands and command.name in ("pair_coeff", "pair_modify"):
            commands.append(command)
    return commands


def _modified(commands: list[Command], keyword: str, value: str) -> str:
    for command in commands:
        if command.name == "pair_modify" and keyword in command.words[:-1]:
            value = command.words[command.words.index(keyword) + 1]
    return value


class _PairTable:
    """By law, the coefficients of each pair of types with the lower one first; NaN for none."""

    def __init__(self, types: Types) -> None:
        self.types, self.style = types, ""
        self.wells: dict[str, Reals] = {}
        self.cutoffs: dict[str, float] = {}
        self.given = np.zeros((types.count, types.count), dtype=bool)

    def apply(self, command: Command) -> None:
        if command.name == "pair_style":
            self._set_style(command)
        elif command.name == "pair_coeff":
            self._set_coefficients(command)
        elif command.words[:1] == ["pair"] and {"special", "compute"} & set(command.words):
            raise command.error("`pair_modify pair` is not supported; use special_bonds")

    def _set_style(self, command: Command) -> None:
        self.style = style_in(command.words[0])
        hybrid = self.style in _HYBRIDS
        if hybrid:
            self.wells, self.given[:] = {}, False
        for index in range(hybrid, len(command.words), 2):
            name = style_in(command.words[index])
            if name not in LAWS["pair"] and name != "zero":
                raise command.error(unsupported("pair", excerpt(command.words[index])))
            whole = index + 1 < len(command.words) if hybrid else len(command.words) == 2
            if not whole or (hybrid and name in self.wells) or command.number(index + 1) < 0:
                raise command.error(f"expected `{name} CUTOFF`, once")
            if name != "zero":
                blank = np.full((*self.given.shape, len(LAWS["pair"][name].names)), np.nan)
                self.wells.setdefault(name, blank)[..., -1] = self.cutoffs[name] = command.number(
                    index + 1
                )

    def _set_coefficients(self, command: Command) -> None:
        hybrid = self.style in _HYBRIDS
        if len(command.words) < 3:
            raise command.error("expected `pair_coeff TYPE TYPE ...`")
        name = style_in(command.words[2]) if hybrid else self.style
        rows, columns = (self.types.selection(command, word) for word in command.words[:2])
        if "*" not in command.words[0] + command.words[1] and rows.start > columns.start:
            rows, columns = columns, rows
        self.given[rows, columns] = True
        for wells in self.wells.values() if self.style == "hybrid" or name == "none" else ():
            wells[rows, columns, 0] = np.nan
        if name in _IDLE:
            return
        if name not in self.wells:
            raise command.error(f"{excerpt(command.words[2])} is no part of the pair style")
        names = LAWS["pair"][name].names
        values = [command.number(index) for index in range(2 + hybrid, len(command.words))]
        if len(values) not in (len(names) - 1, len(names)):
            listed = " ".join([name] * hybrid + [each.upper() for each in names[:-1]])
            raise command.error(f"expected `pair_coeff TYPE TYPE {listed} [CUTOFF]`")
        values = [*values, self.cutoffs[name]][: len(names)]
        if min(values[name != "lj/cut" :]) < 0:
            raise command.error(f"{', '.join(names[name != 'lj/cut' :])} must not be negative")
        self.wells[name][rows, columns] = [values[0] if values[1] else 0.0, *values[1:]]

    def mix(self, commands: list[Command]) -> None:
        """Make all symmetric, with the pairs that were not given mixed from those of like types."""
        rule = _modified(commands, "mix", _MIXING[0])
        if rule not in _MIXING:
            raise commands[0].error(f"unknown mixing rule {excerpt(rule)}")
        upper = np.triu(np.ones_like(self.given))
        given = self.given = np.where(upper, self.given, self.given.T)
        for name, wells in self.wells.items():
            wells[:] = np.where(upper[..., None], wells, wells.transpose(1, 0, 2))
            if LAWS["pair"][name].mixes:
                wells[~given] = _mixed(wells.diagonal().T, rule)[~given]
                self.given = self.given | ~np.isnan(wells[..., 0])


def _mixed(like: Reals, rule: str) -> Reals:
    """From (types, coefficients): a strength, and then lengths that end with the cutoff."""
    first, second = like[:, None], like[None]
    with np.errstate(all="ignore"):
        mixed = np.sqrt(first * second)
        if rule == "arithmetic":
            mixed[..., 1:] = ((first + second) / 2)[..., 1:]
        elif rule == "sixthpower":
            lengths = ((first**6 + second**6) / 2) ** (1 / 6)
            if like.shape[1] > 2:
                mixed[..., 0] *= np.nan_to_num((mixed[..., 1] / lengths[..., 1]) ** 6)
            mixed[..., 1:] = lengths[..., 1:]
    return mixed


def _special_weights(script: list[Command]) -> Weights | None:
    """Each `special_bonds` starts again from LAMMPS's defaults, so the last one decides."""
    command = next((each for each in reversed(script) if each.name == "special_bonds"), None)
    if command is None:
        return None
    weights, words = UNSTATED_WEIGHTS, command.words
    for index, word in enumerate(words):
        if word in ("lj", "lj/coul"):
            if index + 3 >= len(words):
                raise command.error(f"`{word}` needs three weights")
            first, second, third = (command.number(index + step) for step in (1, 2, 3))
            weights = (first, second, third)
        weights = _PRESETS.get(word, weights)
    if not all(0 <= weight <= 1 for weight in weights):
        raise command.error("the weights must be between 0 and 1")
    for keyword, weight in (("angle", min(weights[1:])), ("dihedral", weights[2])):
        asked = keyword in words[:-1] and words[words.index(keyword) + 1] in ("yes", "on", "true")
        if asked and weight != 1:
            raise command.error(f"`special_bonds {keyword} yes` is not supported")
    return weights


def _warn_if_unused(data: DataFile, stated: list[Command], lj: LennardJones | None) -> None:
    """A data file holds neither the pair style nor, as a rule, its cutoff."""
    rows = {tuple(map(to_number, command.words[2:])) for command in stated}
    table = data.sections.get("Pair Coeffs") or data.sections.get("PairIJ Coeffs")
    plain = table is not None and style_in(table.comment) in ("", "lj/cut")
    if not rows or (plain and all(row[0] == 0 for row in rows)):
        return
    values = [value for value in next(iter(rows)) if value is not None]
    alike = plain and len(rows) == 1 and len(values) in (2, 3)
    if alike and lj and all(map(math.isclose, values, astuple(lj))):
        return
    remedy = (
        "to apply them, give the input script that has their `pair_style` and `special_bonds` "
        "with --coefficients"
    )
    warnings.warn(
        f"the pair coefficients in {data.path} are not used; {remedy}", GmdsWarning, stacklevel=5
    )
