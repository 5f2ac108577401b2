"""GSLIB and SGeMS text files: a title, the number of variables, their names, then the values."""

import math
import re

import numpy as np

from ..base.errors import FinescaleError
from ..base.text_table import decoded
from ..numerics.tile import Array

# What the two programs write for no value.
_SGEMS_MISSING = -9966699
_GSLIB_MISSING = -1e21
_BINARY = b"\xb2\x11\x17\x5d"
_SIZES = re.compile(r"(?<![\w.])(\d{1,9})[ \tx]+(\d{1,9})(?:[ \tx]+(\d{1,9}))?(?![\w.])", re.ASCII)


def split_header(text: str) -> tuple[list[str], list[str], list[str]] | None:
    """The first two lines, the variables' names, and the other lines. None if it is no GSLIB."""
    lines = text.splitlines()
    count = re.match(r"\s*([1-9]\d{0,3})(\s|$)", lines[1], re.ASCII) if len(lines) > 2 else None
    if not count:
        return None
    end = 2 + int(count[1])
    names = [" ".join(line.replace("\0", "").split()) for line in lines[2:end]]
    if len(lines) <= end or not all(re.search(r"[^\d\s.,;eE+-]|^[eE]$", one) for one in names):
        return None
    return [lines[0], lines[1][count.end() :]], names, lines[end:]


def read_grid(data: bytes, name: str) -> tuple[list[str], Array]:
    """The names, and (variable, row, column) with north at the top."""
    if data.startswith(_BINARY):
        raise FinescaleError(f"'{name}' is a binary SGeMS file. Save it from SGeMS as GSLIB text.")
    if not (parts := split_header(decoded(data)[0])):
        raise FinescaleError(
            f"'{name}' is neither a raster that GDAL reads nor GSLIB text, which has a title, the "
            "number of variables, and a line with each one's name. Check the file."
        )
    head, names, lines = parts
    try:
        values = np.array(" ".join(lines).split(), float)
    except ValueError as error:
        raise FinescaleError(f"'{name}' has a value that is no number ({error}).") from None
    stated = [[int(n or 1) for n in found] for line in head for found in _SIZES.findall(line)]
    fitting = [one for one in stated if 0 < math.prod(one) * len(names) == len(values)]
    if not fitting:
        cause = f"its size, {' x '.join(map(str, stated[0]))}, differs" if stated else "no size"
        raise FinescaleError(
            f"'{name}' has {len(values) // len(names)} values, and {cause}. Its first line must "
            "give the columns, rows and layers, like 250 250 1. If it does, the file is truncated."
        )
    width, height, layers = fitting[0]
    if layers > 1:
        raise FinescaleError(f"'{name}' has {layers} layers in depth. Export one of them.")
    values[(values == _SGEMS_MISSING) | (values <= _GSLIB_MISSING)] = np.nan
    return names, np.ascontiguousarray(values.reshape(height, width, -1)[::-1].transpose(2, 0, 1))
