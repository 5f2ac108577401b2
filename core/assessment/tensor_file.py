"""Reads safetensors files, which hold only numbers and so cannot run code.

The format: the header's length as 8 little-endian bytes, the header, and then the values. The
header is JSON, and gives each tensor's type, shape, and first and last byte among the values.
"""

import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base.errors import FinescaleError
from ..numerics.tile import Array

_TYPES = {"F64": "<f8", "F32": "<f4", "F16": "<f2", "BF16": "<u2"}
_LONGEST_HEADER = 10_000_000  # bytes. A network's has a few thousand
_PYTORCH_STARTS = (b"PK\x03\x04", b"\x80\x02\x8a\x0a")  # a ZIP archive, and the older pickle


@dataclass(frozen=True)
class Entry:
    """A tensor that has not been read. `start` and `stop` count from the start of the file."""

    path: Path
    kind: str
    shape: tuple[int, ...]
    start: int
    stop: int

    def read(self) -> Array:
        """As float32."""
        if self.kind not in _TYPES:
            raise FinescaleError(
                f"'{self.path.name}' holds weights of type {self.kind}. Save them as float32."
            )
        dtype, count = np.dtype(_TYPES[self.kind]), math.prod(self.shape)
        if count * dtype.itemsize != self.stop - self.start:
            raise _damaged(self.path)
        with self.path.open("rb") as file:
            file.seek(self.start)
            values = np.frombuffer(file.read(self.stop - self.start), dtype).reshape(self.shape)
        if self.kind == "BF16":  # the upper half of a float32
            return (values.astype(np.uint32) << 16).view(np.float32)
        with np.errstate(over="ignore", invalid="ignore"):  # the caller checks the values
            return values.astype(np.float32)


def tensor_entries(path: Path) -> dict[str, Entry]:
    """What the file holds, by name."""
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            start = file.read(8)
            length = int.from_bytes(start, "little")
            header = file.read(length) if length <= _LONGEST_HEADER else b""
    except OSError as error:
        raise FinescaleError(
            f"'{path}' cannot be read: {error.strerror}. Choose a safetensors file."
        ) from None
    if start.startswith(_PYTORCH_STARTS):
        raise FinescaleError(
            f"'{path.name}' is in PyTorch's own format, or another archive. Convert it to "
            "safetensors, as the manual's page on quality measures shows."
        )
    if not header.startswith(b"{"):
        raise FinescaleError(
            f"'{path.name}' is no safetensors file. The manual's page on quality measures shows "
            "how to make one."
        )
    try:
        stated = json.loads(header)
        stated.pop("__metadata__", None)
        entries = {name: _entry(path, one, 8 + length) for name, one in stated.items()}
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        raise _damaged(path) from None
    for entry in entries.values():
        if not 8 + length <= entry.start <= entry.stop <= size or min(entry.shape, default=0) < 0:
            raise _damaged(path)
    return entries


def _entry(path: Path, stated: dict[str, list[int]], offset: int) -> Entry:
    start, stop = (offset + int(one) for one in stated["data_offsets"])
    return Entry(path, str(stated["dtype"]), tuple(map(int, stated["shape"])), start, stop)


def _damaged(path: Path) -> FinescaleError:
    return FinescaleError(f"'{path.name}' is damaged or cut short. Copy or convert it again.")
