"""How several realizations share one file: all bands of the first, then all of the second."""

from collections.abc import Sequence
from dataclasses import replace

from ..errors import check_range
from ..raster.layer import Band

MOST_REALIZATIONS = 10_000


def check_ensemble(realizations: int, seed: int) -> None:
    check_range("REALIZATIONS", realizations, 1, MOST_REALIZATIONS)
    check_range("SEED", seed, 0, 2**31 - 1)


def realization_bands(bands: Sequence[Band], count: int) -> list[Band]:
    if count == 1:
        return list(bands)
    return [
        replace(
            band,
            name=f"realization {number}: {band.name}",
            colour=band.colour if number == 1 else "undefined",
        )
        for number in range(1, count + 1)
        for band in bands
    ]
