"""What all classical methods share: each adds weighted PAN detail to the interpolated bands."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...geostat.psf import BOX, Psf
from ...geostat.sensor import Sensor, blank_unobserved
from ...numerics.filters import REACH, filled, interpolator, polynomial
from ...numerics.jit import kernel
from ...numerics.regression import Moments, reciprocal
from ...numerics.tile import Array, Geometry, Tile
from ...sensor.model import SensorModel
from ..method import OUTPUT

# Interpolation reaches into holes, and their filling reaches as far again.
_HALO = 2 * REACH[polynomial]
_MOST_SAMPLES = 1 << 21
# Published ratios explode where their denominator nears zero, as over dark water.
_LARGEST_RATIO, _DARKEST = 4.0, 0.02


class Fusion(NamedTuple):
    """A fitted method. `fuse` yields each band; `reach` is its PAN filter's, in cells."""

    fuse: Callable[[Tile], Iterator[Array]]
    gains: Array
    reach: int = 0


Method = Callable[[Sequence[Tile], Sequence[Psf]], Fusion]


@dataclass(frozen=True)
class Classical:
    sensor: SensorModel
    fusion: Fusion
    fused: tuple[int, ...]  # the bands that the sample has data for
    planes: float = 7

    @classmethod
    def fit(cls, method: Method, tiles: Sequence[Tile], psfs: Sequence[Psf]) -> "Classical":
        empty = np.all([np.isnan(tile.coarse).all(axis=(1, 2)) for tile in tiles], axis=0)
        fused = np.flatnonzero(~empty).tolist() or [0]
        tiles = [replace(tile, coarse=tile.coarse[fused]) for tile in tiles]
        return cls(
            SensorModel(tuple(psfs)), method(tiles, [psfs[band] for band in fused]), tuple(fused)
        )

    @property
    def halo(self) -> int:
        return _HALO + 2 * self.fusion.reach

    def prepared(self, tile: Tile) -> Tile:
        return tile

    def apply(self, tile: Tile, products: Collection[str]) -> Iterator[dict[str, Array]]:
        results = self.fusion.fuse(replace(tile, coarse=tile.coarse[list(self.fused)]))
        for band, coarse in enumerate(tile.coarse):
            if band in self.fused:
                fine = next(results)
            else:
                fine = expand(coarse, tile.geometry) + 0 * tile.fine[0]
            blank_unobserved(fine, coarse, tile.geometry)
            yield {OUTPUT: fine}

    def describe(self, bands: Sequence[str], covariates: Sequence[str]) -> Iterator[str]:
        for band, gain in zip(self.fused, self.fusion.gains, strict=True):
            yield f"{bands[band]}: gain {gain:.4g} on the detail of {covariates[0]}"


def expand(coarse: Array, geometry: Geometry) -> Array:
    """Interpolate onto the fine grid, and on into the holes."""
    return interpolator(polynomial, geometry)(filled(coarse, REACH[polynomial], 0))


def expanded_bands(tile: Tile) -> Iterator[Array]:
    for coarse in tile.coarse:
        fine = expand(coarse, tile.geometry)
        blank_unobserved(fine, coarse, tile.geometry)
        yield fine


def fill_from_pan(low: Array, tile: Tile) -> None:
    """Where a coarse stand-in for PAN is missing, PAN's own cell means take its place."""
    if np.isnan(low).any():
        np.copyto(low, Sensor(BOX, tile.geometry).view(tile.fine)[0], where=np.isnan(low))


def fine_moments(tiles: Sequence[Tile], images: Callable[[Tile], Iterable[Array]]) -> Moments:
    """The moments of some fine images of each tile. A large sample is thinned."""
    values = sum(tile.fine[0].size * (len(tile.coarse) + 1) for tile in tiles)
    step = values // _MOST_SAMPLES | 1
    return Moments.of(
        [np.array([image.ravel()[::step].copy() for image in images(tile)]) for tile in tiles]
    )


def pan_and_bands(tiles: Sequence[Tile]) -> Moments:
    return fine_moments(tiles, lambda tile: (tile.fine[0], *expanded_bands(tile)))


def matching(moments: Moments, means: Array, deviations: Array) -> tuple[Array, Array]:
    """The gains and offsets that give the first variable these means and deviations."""
    gains = deviations * reciprocal(moments.deviation)[0]
    return gains, means - gains * moments.mean[0]


def inject_ratio(fine: Array, detail: Array, gain: float, base: Array, spread: float) -> None:
    """fine += gain * detail * fine / base, with the ratio kept finite."""
    constants = np.array([gain, max(_DARKEST * spread, 1e-30), 1 / _LARGEST_RATIO], fine.dtype)
    _inject_ratio(fine, detail, base, constants)


@kernel
def _inject_ratio(fine: Array, detail: Array, base: Array, constants: Array) -> None:
    gain, darkest, share = constants
    zero = gain - gain
    for y, x in np.ndindex(fine.shape):
        value = fine[y, x] if fine[y, x] > zero else zero
        least = share * value if share * value > darkest else darkest
        fine[y, x] += gain * detail[y, x] * value / (base[y, x] if base[y, x] > least else least)
