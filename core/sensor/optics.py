"""The bands' blurs and shifts, pooled: a band that tells little takes after the others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.tile import Array, Tile
from ..numerics.tune import T
from .footprint import Footprint
from .matching import BLUR, SHIFT, match

_MOST_BANDS = 16  # are fitted: a cube's neighbouring bands share their optics
# For the shift in cells and the blur in cells², each down and across. How far one sensor's bands
# truly differ; and how far the ground misleads the fit of a band that is half explained. They
# were measured on simulated sensors over half of the open pairs.
_BAND_SPREADS = np.repeat([T("pss", 0.15), T("psb", 0.04)], 2)
_BIASES = np.repeat([T("pbs", 0.1), T("pbb", 0.25)], 2)
# Finer bands explain a band's broad detail better than its finest, which passes for blur: this much
# in cells², for a band that is half explained. From Sentinel-2's short-wave infrared, degraded.
_DILUTION = T("dil", 0.4)
_ANISOTROPY = 0.1  # cells²: how far a blur usually differs between the axes
_SIGNIFICANCE = 3  # standard errors, within which a common shift is taken for none


@dataclass(frozen=True)
class Optics:
    """Values are a shift down and across in cells, then a blur down and across in cells²."""

    common: Array
    errors: Array  # the standard errors of those
    departures: Array  # (band, value), from the common ones
    explained: float  # the share of the detail, in the band that is explained best
    best: int = 0  # that band

    @property
    def bias(self) -> float:
        """How far the ground may mislead the common blur, in cells²."""
        return float(_BIASES[-1] * (1 - self.explained) / (self.explained + 1e-3))

    @classmethod
    def fit(cls, tiles: Sequence[Tile], starts: Sequence[Footprint], expected: Array) -> "Optics":
        """A random-effects model:  estimate = common + expected + departure + error.

        `expected` is how each band's blur is published to differ. An error's variance is that of
        the fit, plus (bias x unexplained / explained)².
        """
        bands = len(starts)
        chosen = np.unique(np.linspace(0, bands - 1, min(bands, _MOST_BANDS)).round().astype(int))
        matches = [match(tiles, band, starts[band]) for band in chosen]
        offsets = np.outer(expected, [0, 0, 1, 1])
        estimates = np.array([one.values for one in matches]) - offsets[chosen]
        explained = np.array([one.explained for one in matches])
        chance = np.minimum([one.variances for one in matches], 1e6)
        odds = (1 - explained) / (explained + 1e-3)
        variances = chance + np.outer(odds, _BIASES) ** 2
        common = np.average(estimates, axis=0, weights=1 / (variances + (_BAND_SPREADS / 3) ** 2))
        if len(tiles[0].fine) > 1:
            estimates[:, BLUR] -= _DILUTION * np.minimum(odds - odds.min(), 1)[:, None]
        departures = (estimates - common) * _BAND_SPREADS**2 / (_BAND_SPREADS**2 + variances)
        departures = np.array([np.interp(range(bands), chosen, one) for one in departures.T]).T
        departures[:, BLUR] = departures[:, BLUR].mean(axis=1, keepdims=True)

        # The bands see the same ground, so their chance errors do not average out.
        doubt = chance.min(axis=0)
        moved = common[SHIFT] - starts[0].shift
        score = np.sum(moved**2 / doubt[SHIFT]) + 1e-30
        # A garrote (Breiman 1995) shrinks weak estimates to nothing, and leaves clear ones.
        common[SHIFT] = starts[0].shift + moved * max(1 - (_SIGNIFICANCE**2 / score) ** 2, 0)
        mean = np.average(common[BLUR], weights=1 / (doubt[BLUR] + _ANISOTROPY**2))
        common[BLUR] = mean + (common[BLUR] - mean) * _ANISOTROPY**2 / (
            _ANISOTROPY**2 + doubt[BLUR]
        )
        return cls(
            common,
            np.sqrt(doubt),
            departures + offsets,
            float(explained.max()),
            int(chosen[explained.argmax()]),
        )
