"""The one place where users' files are opened, decompressed and decoded."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, TextIO

from gmds.errors import InputError
from gmds.io.atomic import PathLike, replacing

MAX_LINE_LENGTH = 100_000

_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_ZSTANDARD = b"\x28\xb5\x2f\xfd"


class TruncatedError(InputError):
    """A compressed file that ends early."""


def numbered_lines(path: PathLike) -> Generator[tuple[int, str], None, None]:
    """Each line with its number. Only an unfinished last line lacks its newline."""
    with _opened(path) as stream, _decoded(stream) as text:
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_LENGTH), ""), 1):
            if len(line) == MAX_LINE_LENGTH or "\0" in line:
                raise error_at(path, number, "this is binary data, not a line of text")
            yield number, line


def first_bytes(path: PathLike, count: int) -> bytes:
    """At most `count`, read in pieces so that a generous count costs no memory."""
    pieces = []
    with _opened(path) as stream:
        while count and (piece := stream.read(min(count, 1 << 24))):
            pieces.append(piece)
            count -= len(piece)
    return b"".join(pieces)


@contextmanager
def _opened(path: PathLike) -> Iterator[Any]:
    try:
        with ExitStack() as stack:
            yield _decompressed(path, stack)
    except EOFError as error:
        raise TruncatedError(f"{path} is a compressed file that is cut off") from error
    except (OSError, UnicodeError, zlib.error, lzma.LZMAError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {reason}") from error


@contextmanager
def writing(path: PathLike) -> Iterator[TextIO]:
    """A text stream that replaces `path` once complete, through gzip if the name says so."""
    with replacing(path) as scratch, scratch.open("wb") as file:
        stream: Any = file
        if scratch.suffix == ".gz":
            stream = gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0)
        with io.TextIOWrapper(stream, encoding="utf-8", newline="\n") as text:
            yield text


def error_at(path: PathLike, line: int, message: str) -> InputError:
    return InputError(f"{path}, line {line}: {message}")


def excerpt(text: str) -> str:
    """A user's text, short and printable, for a message."""
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _decompressed(path: PathLike, stack: ExitStack) -> Any:
    file = stack.enter_context(open(path, "rb"))  # noqa: PTH123, SIM115
    start = file.peek(8)
    if start.startswith(_ZSTANDARD):
        raise InputError(f"{path} is compressed with Zstandard; unpack it with `zstd -d`")
    for magic, module in _DECOMPRESSORS.items():
        if start.startswith(magic):
            return stack.enter_context(module.open(file))
    return file


def _decoded(stream: Any) -> IO[str]:
    """Keywords and numbers are ASCII, so a legacy code page never has to be guessed."""
    return io.TextIOWrapper(stream, _encoding(stream.peek(4)[:4]), errors="backslashreplace")


def _encoding(start: bytes) -> str:
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    zeros = [byte == 0 for byte in start]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    if zeros == [True, False, True, False]:
        return "utf-16-be"
    return "utf-8-sig"
