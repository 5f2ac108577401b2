"""The details of images on the cells, weighted so that no few of them decide a fit."""

from collections.abc import Sequence

import numpy as np

from .filters import blurred, detail, with_holes_of, zeroed
from .regression import FLAT, reciprocal
from .tile import Array, pooled

_CONTRAST_SIGMA = 1.5  # cells: about the span of one edge
_EXTREME = 0.002  # the share of the values at each end that may be outliers


def common_details(stack: Array, sigma: float) -> Array:
    """Each image less its Gaussian mean, over the cells where all are valid."""
    details = detail(with_holes_of(stack, stack.sum(axis=0)), sigma)
    details[np.abs(details) <= 4 * FLAT * np.abs(stack)] = 0  # rounding is no detail
    return details


def typical_sizes(samples: Sequence[Array], quantile: float) -> Array:
    """For each image, this quantile of its absolute values that are neither zero nor missing."""
    rows = (row[row > 0] for row in np.abs(pooled(samples)))
    return np.array([np.quantile(row, quantile) if len(row) else 0.0 for row in rows])


def contrast_weights(details: Sequence[Array], quantile: float) -> list[Array]:
    """For each sample, w = 1 / sqrt(1 + local mean of (detail / typical size)²).

    A weighted detail is at most about the typical size, which is the `quantile`. So a glint or a
    saturated pixel counts no more than an ordinary edge of that size.
    """
    scales = reciprocal(typical_sizes(details, quantile)).astype(np.float32)[:, None, None]
    energies = (np.mean(np.square(zeroed(one * scales)), axis=0) for one in details)
    return [1 / np.sqrt(1 + blurred(energy, _CONTRAST_SIGMA)) for energy in energies]


def black_and_spread(values: Array) -> tuple[float, float]:
    """The darkest level, and the deviation, that the extremes do not sway."""
    values = values[~np.isnan(values)].astype(float)
    if not len(values):
        return 0.0, 0.0
    black, white = np.quantile(values, (_EXTREME, 1 - _EXTREME))
    return float(black), float(values.clip(black, white).std())
