"""Scales on which a skewed covariate, or a curved relation, may become linear."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..base.cancelling import checkpoint
from ..geostat.psf import BOX
from ..geostat.sensor import Sensor
from ..numerics.filters import high_pass
from ..numerics.regression import Moments, Regression
from ..numerics.tile import Array, Tile, patches, pooled

_CELLS = 12_000  # of the sample
_PATCH = 88  # cells
_BLOCK = 2  # cells: the squares of the checkerboard that halves the sample
_MOST_TRANSFORMED = 8  # covariates
_MOST_BANDS = 8
_LOGARITHMS = (2, 0.2, 0.01)  # deviations above the least value, at which each sets in
# Shares of the unexplained detail. Smaller gains did harm as often as good on the open variables.
_CLEAR_GAIN = 0.05
_NOTHING_TO_GAIN = 0.05


@dataclass(frozen=True)
class Transform:
    """Of the height above `origin`, in units of `scale`: its logarithm, or else its square."""

    origin: float
    scale: float
    logarithmic: bool

    def __call__(self, values: Array) -> Array:
        heights = (values - self.origin) / self.scale
        # Both go on smoothly below the origin, which comes from a sample.
        return np.arcsinh(heights) if self.logarithmic else heights * np.abs(heights)

    def __str__(self) -> str:
        return "on a logarithmic scale" if self.logarithmic else "squared"


@dataclass(frozen=True)
class Transforms:
    by_covariate: Mapping[int, Transform] = field(default_factory=dict)

    @classmethod
    def fit(cls, tiles: Sequence[Tile]) -> "Transforms":
        """Those under which clearly more detail is explained, in both halves of the sample."""
        tiles, chosen = patches(tiles, _CELLS, _PATCH), cls()
        best = _unexplained(tiles)
        for index, values in enumerate(pooled(tile.fine for tile in tiles)[:_MOST_TRANSFORMED]):
            if best.mean() < _NOTHING_TO_GAIN:
                break
            trials = [cls({**chosen.by_covariate, index: one}) for one in _candidates(values)]
            scored = [(_unexplained(list(map(one, tiles))), one) for one in trials]
            left, winner = min(scored, key=lambda pair: pair[0].sum(), default=(best, chosen))
            if (left < best).all() and left.sum() < (1 - _CLEAR_GAIN) * best.sum():
                best, chosen = left, winner
        return chosen

    def __call__(self, tile: Tile) -> Tile:
        fine = tile.fine.copy() if self.by_covariate else tile.fine
        for index, transform in self.by_covariate.items():
            fine[index] = transform(fine[index])
        return replace(tile, fine=fine)

    def describe(self, covariates: Sequence[str]) -> Iterator[str]:
        for index, transform in self.by_covariate.items():
            yield f"{covariates[index]} is used {transform}, which explains more."


def _candidates(values: Array) -> list[Transform]:
    values = values[~np.isnan(values)]
    if not len(values) or not (spread := float(values.std(dtype=float))):
        return []
    least = float(values.min())
    logarithms = (Transform(least, share * spread, True) for share in _LOGARITHMS)
    return [Transform(least, spread, False), *logarithms]


def _unexplained(tiles: Sequence[Tile]) -> Array:
    """The share of the bands' detail, in each half, that a regression on the other half leaves."""
    checkpoint()
    views = [high_pass(Sensor(BOX, one.geometry).clear_view(one.fine)) for one in tiles]
    squares = ((np.indices(one.shape[1:]) // _BLOCK).sum(axis=0, keepdims=True) for one in views)
    halves, covariates, shares = pooled(squares)[0] % 2, pooled(views), []
    bands = pooled(high_pass(tile.coarse) for tile in tiles)
    for band in bands[:: len(bands) // _MOST_BANDS + 1]:
        stack = np.concatenate((band[None], covariates))[:, None]
        parts = [stack[..., halves == half] for half in (0, 1)]
        left = [
            np.nansum(
                (own[0] - Regression.of(Moments.of([other])).predict(own[1:])) ** 2, dtype=float
            )
            for own, other in (parts, parts[::-1])
        ]
        if (whole := np.nansum(band**2, dtype=float)) > 0:
            shares.append(2 * np.array(left) / whole + 1e-9)
    return np.exp(np.mean(np.log(shares), axis=0)) if shares else np.zeros(2)
