"""The bands' blurs and shifts, pooled: a band that tells little takes after the others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.filters import ramp
from ..numerics.tile import Array, Tile
from .footprint import Footprint
from .matching import BLUR, SHIFT, match

_MOST_BANDS = 16  # are fitted: a cube's neighbouring bands share their optics
# These two hold a shift in cells and a blur in cells², each down and across. They were measured on
# simulated sensors over half of the open pairs.
_BAND_SPREADS = np.repeat([0.15, 0.04], 2)  # how far one sensor's bands truly differ
_BIASES = np.repeat([0.1, 0.25], 2)  # how far the ground misleads a band that is half explained
# Finer bands explain a band's broad detail better than its finest, which passes for blur: this much
# in cells², for a band that is half explained. From Sentinel-2's short-wave infrared, degraded.
_DILUTION = 0.4
_BY_CHANCE = 0.15  # of the detail. Under local gains, unrelated layers seem to explain nearly this
_RELATED = 0.35  # of the detail: at this, a shift is wholly relied on. Chosen by trial
# In cells². A blur differs between the axes by this, and by half of itself. Chosen by trial.
_ANISOTROPY = 0.05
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
    def reliability(self) -> float:
        """From 0 to 1. A band that is barely explained matches somewhere by chance."""
        return float(ramp(self.explained, _BY_CHANCE, _RELATED))

    @property
    def bias(self) -> float:
        """How far the ground may mislead the common blur, in cells²:  0.25 (1 - R²) / R²."""
        return float(_BIASES[-1] * (1 - self.explained) / (self.explained + 1e-3))

    @classmethod
    def fit(cls, tiles: Sequence[Tile], starts: Sequence[Footprint], expected: Array) -> "Optics":
        """Fits each band from its footprint in `starts`, and pools them by a random-effects model.

            estimate = common + expected + departure + error
            v = the fit's variance + (bias (1 - R²) / R²)²
            departure = (estimate - expected - common) s² / (s² + v)

        v is the error's variance, and s how far bands truly differ. `common` is a mean that is
        weighted by precision. `expected` is how each band's blur is published to differ, in cells².
        Last, a weak common shift is shrunk to whole cells, and a weak anisotropy to none.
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
        least_chance = chance.min(axis=0)
        start = np.median([one.shift for one in starts], axis=0).round()
        moved = common[SHIFT] - start
        score = np.sum(moved**2 / least_chance[SHIFT]) + 1e-30
        moved *= ramp(explained.max(), _BY_CHANCE, _RELATED)
        # A garrote (Breiman 1995) shrinks weak estimates to nothing, and leaves clear ones.
        common[SHIFT] = start + moved * max(1 - (_SIGNIFICANCE**2 / score) ** 2, 0)
        usual = _ANISOTROPY + common[BLUR].max() / 2
        mean = np.average(common[BLUR], weights=1 / (least_chance[BLUR] + usual**2))
        common[BLUR] = mean + (common[BLUR] - mean) / (1 + least_chance[BLUR] / usual**2)
        return cls(
            common,
            np.sqrt(least_chance),
            departures + offsets,
            float(explained.max()),
            int(chosen[explained.argmax()]),
        )
