"""The commands of a LAMMPS input script, for those who keep their coefficients there.

Nothing is run: loops, conditions and formulas are beyond this reader, and it says so where a
coefficient depends on one.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from gmds.errors import InputError
from gmds.io.atomic import PathLike
from gmds.io.table import to_number
from gmds.io.text import MAX_LINE_LENGTH, error_at, excerpt, numbered_lines

MAX_INCLUDES = 100

_WANTED = re.compile(r"(bond|angle|pair)_(coeff|style)|mass|atom_style|units|labelmap")
_WORD = re.compile(r'''"""(.*?)"""|"([^"]*)"|'([^']*)'|(#.*)|([^\s#]+)''')
_VARIABLE = re.compile(r"\$\{(\w+)\}|\$\(v_(\w+)\)|\$(\w)")


@dataclass(frozen=True)
class Command:
    path: PathLike
    line: int
    name: str
    words: list[str]

    def error(self, message: str) -> InputError:
        return error_at(self.path, self.line, message)

    def number(self, index: int) -> float:
        value = to_number(self.words[index])
        if value is None or not abs(value) < float("inf"):
            raise self.error(
                f"{excerpt(self.words[index])} is not a finite number; write the value out, or "
                "let LAMMPS put the coefficients into the data file with `write_data`"
            )
        return value


def read_commands(path: PathLike) -> list[Command]:
    """The force-field commands in order, with includes followed and plain variables filled in."""
    return list(_commands(Path(path), {}, []))


def _commands(path: Path, variables: dict[str, str], included: list[Path]) -> Iterator[Command]:
    for number, text in _joined_lines(path):
        name, *words = _words(text, variables) or [""]
        if name == "variable" and len(words) >= 3:
            _define(variables, words[0], words[1], words[2:])
        elif name == "include" and words:
            included.append(path.parent / words[0])
            if len(included) > MAX_INCLUDES:
                raise error_at(path, number, f"over {MAX_INCLUDES} includes; do they form a loop?")
            yield from _commands(included[-1], variables, included)
        elif name == "if" and re.search(r"\b(bond_coeff|angle_coeff|mass) ", " ".join(words)):
            raise error_at(
                path, number, "gmds cannot evaluate `if`; state the coefficients plainly"
            )
        elif _WANTED.fullmatch(name) and words:
            yield Command(path, number, name, words)


def _joined_lines(path: Path) -> Iterator[tuple[int, str]]:
    pending = ""
    for number, line in numbered_lines(path):
        pending += line.rstrip()
        if len(pending) > MAX_LINE_LENGTH:
            raise error_at(path, number, f"a command of over {MAX_LINE_LENGTH} characters")
        if pending.endswith("&"):
            pending = pending[:-1]
        elif pending.count('"""') % 2:
            pending += " "
        else:
            yield number, pending
            pending = ""
    if pending:
        yield number, pending


def _words(text: str, variables: dict[str, str]) -> list[str]:
    def value(match: re.Match[str]) -> str:
        return variables.get(match[match.lastindex or 0], match[0])

    words = (match[match.lastindex or 0] for match in _WORD.finditer(text) if not match[4])
    return [_VARIABLE.sub(value, word) if "$" in word else word for word in words]


def _define(variables: dict[str, str], name: str, style: str, values: list[str]) -> None:
    if len(values[0]) > 1000:  # a variable that doubles itself would fill the memory
        variables.pop(name, None)
    elif style == "index":
        variables.setdefault(name, values[0])
    elif style in ("equal", "string", "internal"):
        variables[name] = values[0]
