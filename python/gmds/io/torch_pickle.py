"""Reading what `torch.save` wrote, without running any of it.

A pickle names classes and functions for its reader to call. Here each allowed name stands for a
`Stored` record, which only keeps what it is given, and any other name ends the reading. Nothing is
imported. Tensors become NumPy views of the file's bytes, on whatever device they were saved.
"""

import io
import math
import pickle
import struct
import zipfile
import zlib
from dataclasses import dataclass
from typing import IO, Any, Self

import numpy as np

from gmds.errors import InputError
from gmds.io.atomic import PathLike
from gmds.io.text import excerpt, first_bytes

LARGEST_FILE = 1 << 31
ZIP, PICKLE = b"PK", b"\x80"  # how the files start
_LEGACY_MAGIC = 0x1950A86A20F9469CFC6C

_STORAGES = {
    "torch.DoubleStorage": "f8",
    "torch.FloatStorage": "f4",
    "torch.HalfStorage": "f2",
    "torch.LongStorage": "i8",
    "torch.IntStorage": "i4",
    "torch.ShortStorage": "i2",
    "torch.ByteStorage": "u1",
    "torch.BoolStorage": "b1",
}
# Each allowed name, and the kind of record that stands in for it.
ALLOWED = {
    "torch_geometric.data.data.Data": "Data",
    "torch_geometric.data.data.DataEdgeAttr": "class",
    "torch_geometric.data.data.DataTensorAttr": "class",
    "torch_geometric.data.storage.GlobalStorage": "GlobalStorage",
    "network.Box": "Box",
    "network_minimal.Box": "Box",
    "torch._utils._rebuild_tensor_v2": "tensor",
    "torch.storage._load_from_bytes": "storage",
    "collections.OrderedDict": "OrderedDict",
    "_codecs.encode": "encoded text",
    "numpy.dtype": "dtype",
    "numpy.core.multiarray.scalar": "scalar",
    "numpy._core.multiarray.scalar": "scalar",
    **{name: name for name in _STORAGES},
}
# What a damaged file can make the unpickler, the archive or NumPy raise.
DAMAGE = (
    *(pickle.UnpicklingError, zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError),
    *(LookupError, ValueError, TypeError, AttributeError, ArithmeticError, RuntimeError),
    *(MemoryError, AssertionError),
)


class Stored:
    """The arguments and the state that the file meant for a class or a function."""

    kind = ""
    arguments: tuple[Any, ...]
    state: Any = None

    def __new__(cls, *arguments: Any) -> Self:
        record = super().__new__(cls)
        record.arguments = arguments
        return record

    def __setstate__(self, state: Any) -> None:
        self.state = state

    def __setitem__(self, key: Any, value: Any) -> None:
        """The items of an OrderedDict, which no frame needs."""

    @property
    def attributes(self) -> dict[Any, Any]:
        """An object with slots is stored as a pair: its `__dict__`, and those."""
        parts = self.state if isinstance(self.state, tuple) else (self.state,)
        return {k: v for part in parts if isinstance(part, dict) for k, v in part.items()}


@dataclass
class _Storage:
    code: str
    values: np.ndarray | None = None  # the bytes follow the pickle


class _Unpickler(pickle._Unpickler):
    """The one in C would size its memo by a number in the file, however large."""

    def __init__(self, stream: IO[bytes], path: PathLike) -> None:
        super().__init__(stream)
        self.path, self.frames = path, 0
        self.storages: dict[str, _Storage] = {}

    def find_class(self, module: str, name: str) -> type[Stored]:
        if (found := ALLOWED.get(f"{module}.{name}")) is None:
            place = f"{self.path}, frame {self.frames - 1}" if self.frames else self.path
            raise InputError(
                f"{place}: it names {excerpt(f'{module}.{name}')}, which is no part of a "
                "trajectory and was not run. Save only a list of Data with tensors and a Box"
            )

        reader = self

        class StandIn(Stored):
            kind = str(found)

            def __new__(cls, *arguments: Any) -> Self:
                reader.frames += found == "Data"
                return super().__new__(cls, *arguments)

        return StandIn

    def persistent_load(self, pid: Any) -> _Storage:
        mark, stand_in, key, _device, _size, *view = pid
        if mark != "storage" or any(view):
            raise ValueError("it refers to something other than a whole storage")
        return self.storages.setdefault(key, _Storage(_STORAGES[stand_in.kind]))


def load(path: PathLike) -> Any:
    """The content of a file in torch's zip or legacy format, or of a plain pickle."""
    content = first_bytes(path, LARGEST_FILE + 1)
    if len(content) > LARGEST_FILE:
        raise _too_large(path)
    if not content.startswith((ZIP, PICKLE)):
        found = f"starts with {content[:20]!r}" if content else "is empty"
        raise InputError(f"{path} was not written by torch.save: it {found}")
    try:
        return (_from_zip if content.startswith(ZIP) else _from_pickles)(content, path)
    except InputError:
        raise
    except DAMAGE as error:
        raise damaged(path, error) from error


def damaged(place: PathLike, error: Exception) -> InputError:
    reason = excerpt(str(error) or type(error).__name__)
    return InputError(f"{place} is damaged or cut short ({reason}); copy it again")


def kind_of(value: Any) -> str:
    return value.kind if isinstance(value, Stored) else type(value).__name__


def as_array(value: Any, path: PathLike) -> np.ndarray | None:
    """The numbers of a tensor, a NumPy scalar or a plain number. May raise any of DAMAGE."""
    kind = kind_of(value)
    if kind in ("float", "int"):
        return np.array(float(value))
    if kind == "scalar":
        dtype, raw = value.arguments
        if (code := dtype.arguments[0]) not in _STORAGES.values():
            return None
        order = ">" if dtype.state[1] == ">" else "<"
        return np.frombuffer(_as_bytes(raw), order + code).reshape(())
    if kind != "tensor":
        return None
    storage, offset, shape, strides = value.arguments[:4]
    if kind_of(storage) == "storage":  # a plain pickle holds a legacy file for each
        storage = _from_pickles(_as_bytes(storage.arguments[0]), path)
    values = storage.values
    if not all(isinstance(n, int) and n >= 0 for n in (offset, *shape, *strides)):
        raise ValueError("a tensor has an impossible shape")
    if math.prod(shape) > values.size:
        raise ValueError("a tensor is larger than its storage")
    size = values.itemsize  # NumPy checks that the view stays inside the bytes
    return np.ndarray(shape, values.dtype, values, offset * size, [n * size for n in strides])


def _as_bytes(value: Any) -> bytes:
    """Pickle's protocol 2 spells bytes as text."""
    raw = value.arguments[0].encode("latin-1") if kind_of(value) == "encoded text" else value
    if not isinstance(raw, bytes):
        raise TypeError(f"{kind_of(raw)} in place of bytes")
    return raw


def _too_large(path: PathLike) -> InputError:
    return InputError(f"{path} holds over {LARGEST_FILE >> 30} GB; save fewer frames")


def _from_zip(content: bytes, path: PathLike) -> Any:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > LARGEST_FILE:
            raise _too_large(path)
        entries = {entry.filename.partition("/")[2]: entry for entry in archive.infolist()}
        if "constants.pkl" in entries:
            raise InputError(f"{path} is a model file, not a trajectory")
        if "data.pkl" not in entries:
            raise InputError(f"{path} is an archive that torch.save did not write; unpack it")
        big = "byteorder" in entries and archive.read(entries["byteorder"]) == b"big"
        reader = _Unpickler(io.BytesIO(archive.read(entries["data.pkl"])), path)
        result = reader.load()
        for key, storage in reader.storages.items():
            raw = archive.read(entries[f"data/{key}"])
            storage.values = np.frombuffer(raw, "<>"[big] + storage.code)
    return result


def _from_pickles(content: bytes, path: PathLike) -> Any:
    """The legacy format is five pickles, and then each storage after its length."""
    stream = io.BytesIO(content)
    first = _Unpickler(stream, path).load()
    if first != _LEGACY_MAGIC:
        return first
    readers = [_Unpickler(stream, path) for _ in range(4)]
    _version, _system, result, keys = (reader.load() for reader in readers)
    for key in keys:
        storage = readers[2].storages[key]
        (count,) = struct.unpack("<Q", stream.read(8))
        storage.values = np.frombuffer(content, "<" + storage.code, count, stream.tell())
        stream.seek(storage.values.nbytes, io.SEEK_CUR)
    return result
