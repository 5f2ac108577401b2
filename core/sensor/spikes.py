"""Lone cells that the sensor model cannot explain, such as saturated ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..numerics.details import absolute_quantiles
from ..numerics.filters import blurred, detail, ramp
from ..numerics.regression import reciprocal
from ..numerics.tile import Array

_DETAIL_SIGMA = 1.5  # cells. Chosen by trial
# A departure of this many large details starts to be a spike, and one of twice as many is wholly
# one. The real edges of the open pairs stay below.
_SPIKE = 2.5
_SUSPECT = 0.25  # of that departure: the least that a spike shows against the local mean
_MEDIAN_RADIUS = 2  # cells. Chosen by trial


@dataclass(frozen=True)
class Spikes:
    """Values far beyond all else in their band. They are kept in their cell, and out of filters."""

    sizes: Array  # of each band's large details

    @classmethod
    def fit(cls, bands: Sequence[Array]) -> "Spikes":
        """size = q(0.99)² / q(0.9),  where q is a quantile of a band's absolute details.

        That extends their tail by one decade. So a field that is all peaks, as population is, has
        no spikes.
        """
        details = [detail(one, _DETAIL_SIGMA) for one in bands]
        return cls(
            absolute_quantiles(details, 0.99) ** 2 * reciprocal(absolute_quantiles(details, 0.9))
        )

    def of_bands(self, bands: Array, predicted: Array) -> Array:
        """`within` for each band of (band, row, column)."""
        return np.array(
            [self.within(n, *pair) for n, pair in enumerate(zip(bands, predicted, strict=True))]
        )

    def within(self, band: int, values: Array, predicted: Array) -> Array:
        """One band's spikes, as (row, column) on the cells and in its units. Most are zero.

            spike = d ramp(|d| / limit, 1, 2),      limit = 2.5 (size + 2 |detail of predicted|)

        d is `values` less `predicted`, less the local median of that. The limit grows with the
        prediction's own detail, so what the covariates show is no spike.
        """
        spikes, residual = np.zeros_like(values), values - predicted
        limit = _SPIKE * self.sizes[band]
        # A median is slow, so it is only taken where a mean shows that it may matter.
        excess = np.abs(residual - blurred(residual, _DETAIL_SIGMA))
        if not (limit and (excess > limit * _SUSPECT).any()):
            return spikes
        limits = float(limit) + 2 * _SPIKE * np.abs(predicted - blurred(predicted, _DETAIL_SIGMA))
        suspects = np.divmod(np.flatnonzero(excess > limits * _SUSPECT), values.shape[1])
        departures = residual[suspects] - _medians(residual, suspects)
        spikes[suspects] = departures * ramp(np.abs(departures) / limits[suspects], 1, 2)
        return spikes


def _medians(image: Array, places: tuple[Array, Array]) -> Array:
    """Of the valid values round each place. NumPy's `nanmedian` is five times slower."""
    side = 2 * _MEDIAN_RADIUS + 1
    padded = np.pad(image, _MEDIAN_RADIUS, constant_values=np.nan)
    windows = np.sort(sliding_window_view(padded, (side, side))[places].reshape(-1, side**2))
    counts, each = np.count_nonzero(~np.isnan(windows), axis=1), np.arange(len(windows))
    return np.asarray((windows[each, (counts - 1) // 2] + windows[each, counts // 2]) / 2)
