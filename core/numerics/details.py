"""The details of images on the cells, weighted so that no few of them decide a fit.

An image's detail is the image less its Gaussian mean. A sample is a list of arrays, one a tile.
"""

from collections.abc import Sequence

import numpy as np

from .filters import blurred, detail, with_holes_of, zeroed
from .regression import FLAT, reciprocal
from .tile import Array, pooled

_CONTRAST_SIGMA = 1.5  # cells: about the span of one edge
ONE_SIGMA = 0.68  # the quantile of a normal variable's absolute values that is its deviation
_EXTREME = 0.002  # the share of the values at each end that may be outliers. Chosen by trial


def common_details(stack: Array, sigma: float) -> Array:
    """The details of (image, row, column), over the cells where all the images are valid.

    `sigma` is the deviation of the Gaussian mean, in cells.
    """
    details = detail(with_holes_of(stack, stack.sum(axis=0)), sigma)
    details[np.abs(details) <= 4 * FLAT * np.abs(stack)] = 0  # rounding is no detail
    return details


def absolute_quantiles(samples: Sequence[Array], quantile: float) -> Array:
    """For each image of (image, ...) arrays, this quantile of its absolute values.

    Zeros and NaN are left out, and an image that has nothing else gives zero.
    """
    rows = (row[row > 0] for row in np.abs(pooled(samples)))
    return np.array([np.quantile(row, quantile) if len(row) else 0.0 for row in rows])


def contrast_weights(details: Sequence[Array], quantile: float) -> list[Array]:
    """Robust weights: one (row, column) array for each (image, row, column) array of details.

        w = 1 / sqrt(1 + G * mean over k of (d_k / q_k)²)

    d_k is image k's detail, q_k the `quantile` of its absolute values, and G a Gaussian window. A
    weighted detail is at most about q_k. So a glint or a saturated pixel counts no more than an
    ordinary edge of that size.
    """
    scales = reciprocal(absolute_quantiles(details, quantile)).astype(np.float32)[:, None, None]
    energies = (np.mean(np.square(zeroed(one * scales)), axis=0) for one in details)
    return [1 / np.sqrt(1 + blurred(energy, _CONTRAST_SIGMA)) for energy in energies]


def weighted_details(details: Sequence[Array], quantile: float) -> list[Array]:
    """Each (image, row, column) array of details, times its `contrast_weights`."""
    weights = contrast_weights(details, quantile)
    return [one * weight for one, weight in zip(details, weights, strict=True)]


def black_and_spread(values: Array) -> tuple[float, float]:
    """An image's black level and its standard deviation, both robust to outliers.

    Black is a low quantile, and the deviation is that of the values winsorised at both ends.
    """
    values = values[~np.isnan(values)].astype(float)
    if not len(values):
        return 0.0, 0.0
    black, white = np.quantile(values, (_EXTREME, 1 - _EXTREME))
    return float(black), float(values.clip(black, white).std())
