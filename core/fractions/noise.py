"""Adds noise to exact fractions, to try methods on."""

import numpy as np
from scipy import optimize

from ..numerics.tile import Array


def with_noise(shares: Array, rmse: float) -> Array:
    """White noise that leaves this RMSE once the sums are one again. It is always the same draw."""
    white = np.random.default_rng(0).normal(size=shares.shape)

    def excess(deviation: float) -> float:
        return np.sqrt(np.nanmean((onto_shares(shares + deviation * white) - shares) ** 2)) - rmse

    most = 4.0
    deviation = optimize.brentq(excess, 0, most, xtol=1e-3) if excess(most) > 0 else most
    return onto_shares(shares + deviation * white).astype(np.float32)


def onto_shares(values: Array) -> Array:
    """The Euclidean projection of (class, row, column) onto the simplex, at each pixel.

    shares = max(values - level, 0),      level = max over k of (sum of the k largest - 1) / k
    """
    sums = np.cumsum(-np.sort(-values, axis=0), axis=0) - 1
    level = (sums / np.arange(1, len(values) + 1)[:, None, None]).max(axis=0)
    return np.maximum(values - level, 0)
