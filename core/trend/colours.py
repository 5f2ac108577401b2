"""A cell's colour: each band's and covariate's share of its brightness."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..numerics.details import black_and_spread
from ..numerics.filters import blurred_each, with_holes_of, zeroed
from ..numerics.regression import Moments, reciprocal
from ..numerics.tile import Array, pooled

# These two were tuned on simulated sensors over half of the open pairs.
_SIGMA = 0.6  # cells: the blur that steadies a colour
_DARK_OFFSET = 0.2  # deviations added to each height, so that black has a colour
_MOST_IMAGES = 8  # bands, and as many covariates. It bounds the regression's size


@dataclass(frozen=True)
class Colours:
    """What makes colours comparable over a scene. Arrays run over the bands, then covariates."""

    blacks: Array  # of the images
    spreads: Array  # their deviations
    means: Array  # of the shares
    deviations: Array

    @classmethod
    def fit(cls, bands: Sequence[Array], seen: Sequence[Array]) -> "Colours":
        """From samples of the bands, and of the covariates as the bands see them."""
        pairs = list(zip(bands, seen, strict=True))
        blacks, spreads = np.array(
            list(map(black_and_spread, pooled(_images(*p) for p in pairs)))
        ).T
        raw = cls(blacks, spreads, np.zeros_like(blacks), np.ones_like(blacks))
        moments = Moments.of([with_holes_of(raw(own, view), view[0]) for own, view in pairs])
        return replace(raw, means=moments.mean, deviations=moments.deviation)

    def __call__(self, bands: Array, seen: Array) -> Array:
        """The colours, as (image, row, column), from bands and covariates on the cells.

            h_k = max(G * x_k - black_k, 0) / spread_k + 0.2
            colour_k = h_k / mean over k of h,   less its mean over the scene

        x_k is a band or a covariate, and G a Gaussian. Colours have no unit, and are zero in holes.
        """
        blacks, scales, means = (
            one[:, None, None].astype(np.float32)
            for one in (self.blacks, reciprocal(self.spreads), self.means)
        )
        heights = blurred_each(_images(bands, seen), _SIGMA).astype(np.float32, copy=False)
        heights -= blacks
        heights *= scales
        heights[heights < 0] = 0
        heights += _DARK_OFFSET
        brightness = heights.mean(axis=0)
        if np.isnan(brightness).any():
            known = np.maximum(np.sum(~np.isnan(heights), axis=0, dtype=np.float32), 1)
            brightness = np.maximum(np.nansum(heights, axis=0) / known, _DARK_OFFSET)
        heights /= brightness
        heights -= means
        return zeroed(heights)


def _images(bands: Array, seen: Array) -> Array:
    """Evenly spaced ones, where there are many."""
    return np.concatenate([one[:: math.ceil(len(one) / _MOST_IMAGES)] for one in (bands, seen)])
