"""The contract between the runner and a method that downscales continuous bands."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..geostat.psf import Psf
from ..geostat.sensor import Sensor
from ..tile import Array, Geometry, Tile

OUTPUT = "output"


class Model(Protocol):
    """What fitting a scene leaves: small, frozen, and enough to process any tile."""

    @property
    def halo(self) -> int:
        """How many cells around a pixel decide its value."""

    @property
    def planes(self) -> float:
        """About how many fine images `apply` holds at once, beside the covariates."""

    @property
    def psfs(self) -> Sequence[Psf]:
        """For each band, the PSF under which its coherence is measured."""

    def apply(self, tile: Tile, products: Collection[str]) -> Iterator[dict[str, Array]]:
        """For each band in turn, its fine `products` by name. The caller may overwrite them."""

    def describe(self, bands: Sequence[str], covariates: Sequence[str]) -> Iterator[str]:
        """Lines for the log."""


@dataclass(frozen=True)
class Patch:
    """A sampled piece of a scene at coarse support, which is all that fitting needs.

    `seen` holds the covariates as each PSF degrades them, and NaN where they are incomplete.
    """

    coarse: Array
    seen: dict[Psf, Array]
    geometry: Geometry

    @classmethod
    def of(cls, tile: Tile, psfs: Collection[Psf]) -> "Patch":
        seen = {}
        for psf in psfs:
            sensor = Sensor(psf, tile.geometry)
            seen[psf] = np.empty((len(tile.fine), *tile.coarse.shape[1:]), tile.coarse.dtype)
            for target, covariate in zip(seen[psf], tile.fine, strict=True):
                target[:], cover = sensor.degrade_with_cover(covariate)
                if cover is not None:
                    target[cover < 0.95] = np.nan
        return cls(tile.coarse, seen, tile.geometry)
