"""The force field that a LAMMPS input script ends with.

The script's conditions, loops, jumps and includes are followed as LAMMPS follows them, and LAMMPS
evaluates its variables. No other command is carried out. Where the force field depends on something
that only a run would tell, the script is refused with that line.
"""

import re
import warnings
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from gmds.errors import GmdsWarning, InputError
from gmds.io.atomic import PathLike
from gmds.io.script_lines import script_lines, words_of
from gmds.io.script_variables import UnknownError, Variables
from gmds.io.table import to_number
from gmds.io.text import error_at, excerpt

MAX_INCLUDES = 100  # inside each other
MAX_JUMPS = 100_000

_FORCES = r"(bond|angle|pair)_(coeff|style)|pair_modify|special_bonds|mass"
_WANTED = re.compile(rf"{_FORCES}|atom_style|units|labelmap|dimension|boundary")
_UNFOLLOWED = re.compile(
    r"(create_bonds|delete_bonds|delete_atoms|kspace_style(?! none))\b"
    r"|neigh_modify .*\b(exclude(?! none)|include(?! all))\b"
    r"|set \S+ \S+ (.* )?(type|type/\w+|bond|angle|mass|density)\b"
    r"|python .*\b(invoke|source)\b|python source\b"
)
_MATTERS = re.compile(
    rf"\b({_WANTED.pattern}|include|clear|jump(?! SELF\b))(?=\s|$)|^\$|\b({_UNFOLLOWED.pattern})"
)
_ADDS_FORCES = re.compile(
    r"adapt|addforce|aveforce|bond/|efield|external|gravity|indent|lineforce|planeforce|restrain"
    r"|setforce|spring|wall"
)
_REMEDY = "state the force field plainly, in a script of its own"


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
    """The force-field commands that LAMMPS would carry out, in order, with variables filled in."""
    with ExitStack() as stack:
        reader = _Reader(Path(path), stack)
        reader.read()
    for doubt in reader.doubts.values():
        warnings.warn(str(doubt), GmdsWarning, stacklevel=4)
    return reader.commands


class _File:
    def __init__(self, path: Path) -> None:
        self.path, self.lines = path, script_lines(path)

    @cached_property
    def last_that_matters(self) -> int:
        return max((i for i, (_, t) in enumerate(self.lines) if _MATTERS.search(t)), default=-1)

    @cached_property
    def labels(self) -> dict[str, int]:
        words = ((index, text.split()) for index, (_, text) in enumerate(self.lines))
        return {w[1]: index for index, w in reversed(list(words)) if w[0] == "label" and w[1:]}

    @cached_property
    def jumps(self) -> list[tuple[int, int]]:
        """From which line to which; to the top where the label is not known."""
        return [
            (index, self.labels.get(match[1], 0))
            for index, (_, text) in enumerate(self.lines)
            for match in re.finditer(r"\bjump SELF\b *([^\s\"']*)", text)
        ]

    def matters_from(self, index: int) -> bool:
        """Whether a line that may change the force field can still be reached."""
        while (back := min((to for at, to in self.jumps if at >= index), default=index)) < index:
            index = back
        return index <= self.last_that_matters


@dataclass
class _Place:
    file: _File
    index: int = 0  # of the next line


class _Reader:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.commands: list[Command] = []
        self.doubts: dict[str, InputError] = {}  # by subject
        self._open = cache(_File)
        self._places = [_Place(self._open(path))]
        self._folder = path.parent
        self._variables = Variables(stack, self._locate)
        self._path, self._line = path, 0
        self._jumps, self._skip_jump, self._has_run = 0, False, False

    def read(self) -> None:
        while self._places:
            self._step()

    def _step(self) -> None:
        place = self._places[-1]
        if place.index == len(place.file.lines):
            self._places.pop()
            return
        self._path, (self._line, text) = place.file.path, place.file.lines[place.index]
        place.index += 1
        self._carry_out(text)

    def _error(self, message: str) -> InputError:
        return error_at(self._path, self._line, message)

    def _carry_out(self, text: str) -> None:
        try:
            name, *words = words_of(self._variables.expand(text)) or [""]
            self._dispatch(name, words)
        except UnknownError as unknown:
            self._do_without(text, unknown)

    def _dispatch(self, name: str, words: list[str]) -> None:
        plain = " ".join([name, *words])
        if _WANTED.fullmatch(name) and words:
            self._keep(name, [self._variables.expand(word) for word in words])
        elif name == "read_data":
            self.commands.append(Command(self._path, self._line, name, words))
        elif name == "variable" and len(words) >= 2:
            self._variables.define(words[0], words[1], words[2:])
        elif name == "if":
            self._branch(words)
        elif name == "next":
            self._skip_jump = self._variables.advance(words)
        elif name == "jump" and words:
            self._jump(*words[:2])
        elif name == "include" and words:
            self._include(self._variables.expand(words[0]))
        elif name == "clear":
            self.commands.clear()
        elif name == "quit":
            self._places.clear()
        elif name == "shell" and words[:1] == ["cd"] and words[1:]:
            self._folder /= words[1]
        elif name == "print" and words:
            self._variables.expand(words[0])  # it may draw a random number
        elif _UNFOLLOWED.match(plain) or (name in ("run", "partition") and _MATTERS.search(plain)):
            raise self._error(
                f"gmds cannot follow `{name}`, which changes the network or its forces. Let LAMMPS "
                "apply it and `write_data`, and give that file with a script that lacks this line"
            )
        elif name == "fix" and words[2:3] == ["bond/break"]:
            raise self._error("gmds cannot follow fix bond/break: its bonds do not break")
        elif name == "fix" and len(words) > 2 and _ADDS_FORCES.match(words[2]):
            self.doubts[words[0]] = self._error(f"gmds does not apply fix {excerpt(words[2])}")
        self._has_run |= name == "run" and words[:1] != ["0"]

    def _keep(self, name: str, words: list[str]) -> None:
        if self._has_run and re.fullmatch(_FORCES, name) and "after a run" not in self.doubts:
            message = "the force field changes after a run; gmds takes the one that it ends with"
            self.doubts["after a run"] = self._error(message)
        self.commands.append(Command(self._path, self._line, name, words))

    def _branch(self, words: list[str]) -> None:
        if words[1:2] != ["then"]:
            raise self._error('expected `if "CONDITION" then "COMMAND" ...`')
        rest, taken = iter(words[2:]), self._variables.holds(words[0])
        place = self._places[-1]
        for word in rest:
            if word not in ("elif", "else"):
                if taken:
                    self._carry_out_nested(word)
            elif taken:
                return
            else:
                taken = word == "else" or self._variables.holds(next(rest, ""))
            if not self._places or self._places[-1] is not place:  # after `quit` or `jump`
                return

    def _carry_out_nested(self, text: str) -> None:
        """An included file is read at once, before the branch's next command."""
        depth, path, line = len(self._places), self._path, self._line
        self._carry_out(text)
        while len(self._places) > depth:
            self._step()
        self._path, self._line = path, line

    def _include(self, name: str) -> None:
        if len(self._places) > MAX_INCLUDES:
            raise self._error(f"over {MAX_INCLUDES} includes; do they form a loop?")
        self._places.append(_Place(self._opened(name)))

    def _jump(self, name: str, label: str | None = None) -> None:
        self._jumps += 1
        if self._skip_jump:
            self._skip_jump = False
        elif name == "SELF" and not self._anything_matters():
            self._places.clear()
        elif self._jumps > MAX_JUMPS:
            raise self._error(f"over {MAX_JUMPS} jumps, so this loop may never end; {_REMEDY}")
        else:
            file = self._places[-1].file if name == "SELF" else self._opened(name)
            if label is not None and label not in file.labels:
                raise self._error(f"{file.path} has no label {excerpt(label)}")
            self._places[-1] = _Place(file, 0 if label is None else file.labels[label])

    def _anything_matters(self) -> bool:
        """From the present line on."""
        return any(place.file.matters_from(max(0, place.index - 1)) for place in self._places)

    def _do_without(self, text: str, unknown: UnknownError) -> None:
        """Go on without a line's values, if the force field cannot depend on them."""
        name, *words = words_of(text)
        lines = words[2:] if name == "if" else [text]
        # A script that quits on some condition is taken to have a run in which it does not.
        steers = any(re.search(r"\b(jump|next)\s", line) for line in lines)
        if name != "if" and not (_MATTERS.match(text) or steers or name == "variable"):
            with suppress(UnknownError):
                self._dispatch(name, words)
        elif not self._anything_matters():
            self._places.clear()
        elif steers or any(_MATTERS.search(line) for line in lines if name != "variable"):
            raise self._error(f"gmds cannot evaluate {excerpt(text)} ({unknown}); {_REMEDY}")
        else:
            for line in lines:
                for variable in re.findall(r"\bvariable\s+(\S+)", line):
                    self._variables.forget(variable)

    def _locate(self, name: str) -> Path:
        """LAMMPS looks in the folder that it runs in, which is most often the script's."""
        places = [self._folder / name, self._path.parent / name, Path(name)]
        with suppress(OSError):
            return next((path for path in places if path.is_file()), places[0])
        return places[0]

    def _opened(self, name: str) -> _File:
        try:
            return self._open(self._locate(name))
        except InputError as error:
            raise self._error(str(error)) from error
