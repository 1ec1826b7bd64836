"""The lines and words of a LAMMPS input script."""

import re
from collections.abc import Iterator
from pathlib import Path

from gmds.io.text import MAX_LINE_LENGTH, error_at, numbered_lines

_WORD = re.compile(r"\"\"\"(.*?)\"\"\"|\"([^\"]*)\"|'([^']*)'|(#.*)|([^\s#]+)")


def script_lines(path: Path) -> list[tuple[int, str]]:
    """Each command with its last line's number: joined, and without its comment."""
    lines = ((number, _without_comment(text)) for number, text in _joined_lines(path))
    return [(number, text) for number, text in lines if text]


def words_of(text: str) -> list[str]:
    return [match[match.lastindex or 0] for match in _WORD.finditer(text) if not match[4]]


def _without_comment(text: str) -> str:
    if "#" in text:
        text = text[: next((match.start() for match in _WORD.finditer(text) if match[4]), None)]
    return text.strip()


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
