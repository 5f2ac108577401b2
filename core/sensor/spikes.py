"""Lone cells that the sensor model cannot explain, such as saturated ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..geostat.details import typical_sizes
from ..numerics.filters import blurred, detail, ramp
from ..numerics.regression import reciprocal
from ..numerics.tile import Array

_DETAIL_SIGMA = 1.5  # cells
# A departure of this many large details starts to be a spike, and one of twice as many is wholly
# one. The real edges of the open pairs stay below.
_SPIKE = 2.5
_MEDIAN_RADIUS = 2  # cells


@dataclass(frozen=True)
class Spikes:
    """Values far beyond all else in their band. They are kept in their cell, and out of filters."""

    sizes: Array  # of each band's large details

    @classmethod
    def fit(cls, bands: Sequence[Array]) -> "Spikes":
        """The size extends the details' tail by one decade: q(0.99)² / q(0.9). So a field that is
        all peaks, as people are, has no spikes."""
        details = [detail(one, _DETAIL_SIGMA) for one in bands]
        return cls(typical_sizes(details, 0.99) ** 2 * reciprocal(typical_sizes(details, 0.9)))

    def of_bands(self, bands: Array, predicted: Array) -> Array:
        return np.array(
            [self.within(n, *pair) for n, pair in enumerate(zip(bands, predicted, strict=True))]
        )

    def within(self, band: int, values: Array, predicted: Array) -> Array:
        """d ramp(|d| / size), where d is the residual less its local median.

        The size grows with the prediction's own detail, so what the covariates show is no spike.
        """
        spikes, residual = np.zeros_like(values), values - predicted
        limit = _SPIKE * self.sizes[band]
        # A median is slow, so it is only taken where a mean shows that it may matter.
        suspects = np.nonzero(np.abs(residual - blurred(residual, _DETAIL_SIGMA)) > limit / 4)
        if limit and len(suspects[0]):
            padded = np.pad(residual, _MEDIAN_RADIUS, constant_values=np.nan)
            windows = sliding_window_view(padded, (2 * _MEDIAN_RADIUS + 1,) * 2)[suspects]
            departures = residual[suspects] - np.nanmedian(windows, axis=(1, 2))
            shown = np.abs(predicted - blurred(predicted, _DETAIL_SIGMA))[suspects]
            spikes[suspects] = departures * ramp(
                np.abs(departures) / (limit + 2 * _SPIKE * shown), 1, 2
            )
        return spikes
