"""An input script's variables and conditions, evaluated by LAMMPS itself.

This LAMMPS is given nothing but `variable`, `next` and a bare `if`. It has no atoms, so a formula
that depends on the simulation fails in it, and counts as unknown.
"""

import re
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

from gmds.io.text import MAX_LINE_LENGTH

# The others run Python, write files, or describe atoms and the clock.
_STYLES = re.compile("delete|equal|file|format|getenv|index|internal|loop|string|vector")
_STYLES_KEPT_WHEN_REDEFINED = ("file", "index", "loop")
# These would answer, but about this LAMMPS and not about the user's.
_ABOUT_THE_RUN = re.compile(r"is_(active|file|timeout)|extract_setting|is_defined\((?!variable)")
# LAMMPS hands a format to printf with few questions.
_ODD_FORMAT = re.compile(r":[^()]*%(?![-+ 0-9]{0,3}\.[0-9]{1,2}[efgEFG]\))")
_FORMAT = re.compile(r"%[-+ 0-9]{0,3}\.[0-9]{1,2}[efgEFG]")
_ANSWER = "gmds_answer"


class UnknownError(Exception):
    """A value that only running the script would tell. The message says why."""


class Variables:
    """LAMMPS starts when it is first needed, and ends with `stack`."""

    def __init__(self, stack: ExitStack, locate: Callable[[str], Path]) -> None:
        self._stack, self._locate = stack, locate
        self._unknown: set[str] = set()

    def expand(self, text: str) -> str:
        """With `$x`, `${name}` and `$(formula)` filled in, outside quotes."""
        if "$" not in text:
            return text
        expanded = self._ask(self._lammps.expand, text) or ""
        if len(expanded) > MAX_LINE_LENGTH:
            raise UnknownError(f"it grows to over {MAX_LINE_LENGTH} characters")
        return expanded

    def holds(self, condition: str) -> bool:
        yes, no = (f"variable {_ANSWER} string {answer}" for answer in ("yes", "no"))
        self._run("if", condition, "then", yes, "else", no)
        return self.expand(f"${{{_ANSWER}}}") == "yes"

    def define(self, name: str, style: str, values: list[str]) -> None:
        """A definition that fails leaves the variable unknown, which matters only if it is used."""
        if name in self._unknown and style in _STYLES_KEPT_WHEN_REDEFINED:
            return
        if style == "world" and len(values) == 1:
            style = "index"
        if style == "file" and values:
            values = [str(self._locate(values[0]))]
        safe = style != "format" or (len(values) == 2 and _FORMAT.fullmatch(values[1]))
        if not (safe and _STYLES.fullmatch(style)):
            return self.forget(name)
        try:
            self._run("variable", name, style, *values)
            self._unknown.discard(name)
        except UnknownError:
            self.forget(name)

    def forget(self, name: str) -> None:
        self._unknown.add(name)
        if re.fullmatch(r"\w+", name, re.ASCII):
            self._run("variable", name, "delete")

    def advance(self, names: list[str]) -> bool:
        """`next`. Returns whether a variable ran out, which makes LAMMPS skip the next `jump`."""
        self._run("next", *names)
        return not all(self._lammps.has_id("variable", name) for name in names)

    @cached_property
    def _lammps(self) -> Any:
        from gmds.lammps.session import Session

        return self._stack.enter_context(Session()).lammps

    def _run(self, name: str, *words: str) -> None:
        self._ask(self._lammps.command, " ".join([name, *map(_quoted, words)]))

    @staticmethod
    def _ask(call: Callable[[str], Any], text: str) -> Any:
        if found := _ABOUT_THE_RUN.search(text) or _ODD_FORMAT.search(text):
            raise UnknownError(f"gmds does not evaluate `{found[0]}`")
        try:
            return call(text)
        except Exception as error:  # LAMMPS raises nothing more specific
            words = " ".join(str(error).split("Last input")[0].split())
            reason = re.sub(r"^ERROR[^:]*: | \(src/.*| For more information.*", "", words)
            raise UnknownError(reason[:200]) from error


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w.+-]+", word, re.ASCII):
        return word
    for mark in ('"', "'"):
        if mark not in word:
            return f"{mark}{word}{mark}"
    raise UnknownError("it mixes both kinds of quotes")
