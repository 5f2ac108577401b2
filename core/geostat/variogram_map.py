"""Semivariances at every lag in the plane, by FFT (Marcotte 1996)."""

import numpy as np
from scipy import fft

from ..numerics.tile import Array


def pair_sums(first: Array, second: Array, lags: int, anchors: Array | bool = True) -> Array:
    """The sums of a cross-variogram of two images a and b, and their numbers of pairs.

        sum(h) = Σ (a(s + h) - a(s)) (b(s + h) - b(s)) / 2

    Multiplied out, these are four correlations, each a product of Fourier transforms. Returns (sum
    or pairs, row lag, column lag), for lags from -`lags` to `lags` pixels. A pair counts if both
    ends are valid, and s lies in `anchors`.
    """
    valid = ~np.isnan(first + second)
    if not valid.any():
        return np.zeros((2, 2 * lags + 1, 2 * lags + 1))
    a, b = (np.where(valid, one - one[valid].mean(dtype=float), 0) for one in (first, second))
    shape = [fft.next_fast_len(size + lags, True) for size in a.shape]
    terms = (a * b, a, b, 1.0 * valid)
    ends = [fft.rfft2(term, shape) for term in terms]
    starts = ends if anchors is True else [fft.rfft2(term * anchors, shape) for term in terms]
    products = sum(
        s * x.conj() * y for s, x, y in zip((1, -1, -1, 1), starts, ends[::-1], strict=True)
    )
    near = np.ix_(*(np.arange(-lags, lags + 1) % size for size in shape))
    sums, pairs = (
        fft.irfft2(one, shape)[near] for one in (products / 2, starts[3].conj() * ends[3])
    )
    reachable = np.outer(*(np.abs(np.arange(-lags, lags + 1)) < size for size in a.shape))
    return np.array([sums, np.rint(pairs)]) * reachable


def by_direction(sums: Array) -> Array:
    """From `pair_sums`: (semivariance or pairs, x or y or all directions, lag from 1)."""
    lags = sums.shape[-1] // 2
    distances = np.rint(np.hypot(*np.indices(sums.shape[1:]) - lags)).astype(int).ravel()
    # Each pair is met from both of its ends.
    rings = [np.bincount(distances, one.ravel())[1 : lags + 1] / 2 for one in sums]
    totals, pairs = np.stack((sums[:, lags, lags + 1 :], sums[:, lags + 1 :, lags], rings), axis=1)
    return np.array([np.maximum(totals, 0) / np.where(pairs > 0, pairs, np.nan), pairs])
