"""Which of a band's stored values are data, and which are codes."""

import contextlib
import math
import re

import numpy as np
from rasterio.io import DatasetReader

from ..base.band import Band
from ..numerics.tile import Array
from .description import file_tags
from .kinds import is_percent

_FIRST_FLAG = 200  # in layers of percent


def declared_range(dataset: DatasetReader, index: int) -> tuple[float, float] | None:
    """GDAL applies a NetCDF file's itself. In our own outputs, it is only an input's."""
    tags = file_tags(dataset) | dataset.tags(index)
    if dataset.driver == "netCDF" or "FINESCALE_VERSION" in tags:
        return None
    ends = re.findall(r"[^\s,;{}\[\]()]+", tags.get("valid_range", ""))
    with contextlib.suppress(ValueError):
        low, high = map(
            float, ends or (tags.get("valid_min", "-inf"), tags.get("valid_max", "inf"))
        )
        return (low, high) if low < high and (low, high) != (-math.inf, math.inf) else None
    return None


def may_have_flags(band: Band) -> bool:
    return band.dtype == "uint8" and band.scale == 1 and is_percent(band)


def valid_range(
    band: Band, declared: tuple[float, float] | None, stored: Array
) -> tuple[float, float] | None:
    """In stored values, judging by some of those."""
    if declared is None:
        return None if ((stored > 100) & (stored < _FIRST_FLAG)).any() else (0, _FIRST_FLAG - 1)
    low, high = declared
    if ((stored >= low) & (stored <= high)).any():
        return declared
    if band.offset and band.scale > 0:  # some files declare it in unpacked values
        return (low - band.offset) / band.scale, (high - band.offset) / band.scale
    return None if np.dtype(band.dtype).kind == "f" else declared  # it outlived a conversion
