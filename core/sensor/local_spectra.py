"""Power spectra of small windows of cells, and how well a ground's shape and noise explain them.

The ground is rough in some windows and calm in others, and noise is the same in all. So calm
windows show the noise, and rough ones the blur.
"""

import itertools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..numerics.filters import high_pass
from ..numerics.tile import Array

_SIDE = 6  # cells of a window, within the rim that the high-pass takes
_MOST_WINDOWS = 400
_RING_EDGES = (0.1, 0.22, 0.31, 0.4, 0.48, 0.55, 0.71)  # cycles per cell
_CALM = 0.03  # of the mean level: a window so calm counts half, since rounding may decide its shape
_OUTLIER = 8.0  # a window's misfit from which it counts less and less. By chance it is about 3
_ODD_WINDOWS = 0.15  # the share that a saturated cell may touch in a small image
_SATURATED = 1000  # times the power of the other windows' roughest: such a window counts half
_STEPS = 4  # of the fixed-point iterations, which then move a level by under 1 %

_RADII = np.hypot(*np.indices((_SIDE, _SIDE))).ravel() / (2 * _SIDE)
_RINGS = np.array(
    [(low <= _RADII) & (high > _RADII) for low, high in itertools.pairwise(_RING_EDGES)]
)
_COUNTS = _RINGS.sum(axis=1)
FREQUENCIES = _RINGS @ _RADII / _COUNTS  # of each ring, in cycles per cell


def window_spectra(cells: Array) -> Array:
    """(window, ring): the mean square of each ring's cosine coefficients, after a high-pass.

    White noise has its variance in every ring. Windows overlap by half, or are spread out over a
    large image. Those with a hole, and those that are constant, are left out.
    """
    if min(cells.shape) < _SIDE + 2:
        return np.empty((0, len(_RINGS)))
    windows = sliding_window_view(cells, (_SIDE + 2,) * 2)
    step = max(_SIDE / 2, math.sqrt(np.count_nonzero(~np.isnan(cells)) / _MOST_WINDOWS))
    starts = (np.linspace(0, n - 1, int((n - 1) / step) + 2) for n in windows.shape[:2])
    chosen = windows[np.ix_(*(np.unique(one.round().astype(int)) for one in starts))]
    spectra = _ring_powers(chosen.reshape(-1, _SIDE + 2, _SIDE + 2).astype(np.float64)) / _WHITE
    return spectra[(spectra > 0).all(axis=1)]


def common_shape(spectra: Array) -> Array:
    """The T that best fits  spectrum(window, ring) = level(window) T(ring). Its mean is one."""
    shape = spectra.mean(axis=0)
    for _ in range(_STEPS):
        levels = np.average(spectra / shape, axis=1, weights=_COUNTS)
        shape = np.mean(spectra / (levels + _CALM * levels.mean())[:, None], axis=0)
    return shape / shape.mean()


def usual_power(spectra: Array) -> float:
    """The geometric mean of the windows' power in the middle rings, without its extremes."""
    powers = spectra[:, 1:4].mean(axis=1)
    powers = np.minimum(powers + _CALM * np.median(powers), np.quantile(powers, 1 - _ODD_WINDOWS))
    return float(np.exp(np.mean(np.log(powers))))


def misfit_per_cell(spectra: Array, shapes: Array, variances: Array) -> Array:
    """Whittle's negative log-likelihood, for `shapes` of (..., ring) and noise `variances`.

    A window's expected spectrum is  m = level x shape + variance, at the level that fits it best.
    With n coefficients in a ring, its misfit is

        D = sum over rings of  n (P / m - log(P / m) - 1) / 2.

    The windows' mean is taken of D0 log(1 + D / D0), so that an edge does not decide. Windows that
    are very calm, or hold a saturated cell, count less. Returns (..., variance).
    """
    shapes, noise = shapes[..., None, None, :], variances[:, None, None]
    levels = np.average(spectra / shapes, axis=-1, weights=_COUNTS)[..., None]
    for _ in range(_STEPS):
        expected = levels * shapes + noise
        weights = _COUNTS * shapes / expected
        ratio = np.sum(weights * spectra / expected, axis=-1) / np.sum(weights, axis=-1)
        levels = levels * ratio[..., None]
    ratios = spectra / (levels * shapes + noise)
    misfits = _OUTLIER * np.log1p((ratios - np.log(ratios) - 1) @ _COUNTS / (2 * _OUTLIER))
    powers = spectra @ _COUNTS
    weights = powers / (powers + _CALM * np.median(powers))
    weights /= 1 + powers / (_SATURATED * np.quantile(powers, 1 - _ODD_WINDOWS))
    return misfits @ weights / (weights.sum() * _SIDE**2)


def _ring_powers(windows: Array) -> Array:
    waves = fft.dctn(high_pass(windows)[:, 1:-1, 1:-1], axes=(1, 2), norm="ortho")
    return waves.reshape(-1, _SIDE**2) ** 2 @ _RINGS.T / _COUNTS


# White noise is a sum of independent impulses, so its power is the sum of theirs.
_WHITE = _ring_powers(np.eye((_SIDE + 2) ** 2).reshape(-1, _SIDE + 2, _SIDE + 2)).sum(axis=0)
