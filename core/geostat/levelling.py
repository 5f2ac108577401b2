"""The nearest bounded image with given sums over cells that hardly overlap.

    result = clip(image + A' x),   A result = sums

A has a row of weights for each cell. Each x is found in turn with the others held (Hildreth's
method), until all hold to rounding. The answer is unique, and so the same in every tile.
"""

import numpy as np
from scipy.sparse import csr_matrix

from ..base.cancelling import checkpoint
from ..numerics.jit import kernel
from ..numerics.tile import Array

_TOLERANCE = 1e-8  # of the range of the cells' means
_ROUNDING = 1e-13  # of their size, in double precision
_MOST_SWEEPS = 300  # cells that contradict each other never settle
_MOST_STEPS = 60  # for one cell: enough for bisection to reach double precision
_NEIGHBOURS = 2  # cells: how far apart two may be that share a pixel


def level(image: Array, matrix: csr_matrix, sums: Array, bounds: tuple[float, float]) -> None:
    """Change the valid pixels in place. Cells whose sum is NaN are free, and the bounds win."""
    low, high = map(float, bounds)
    values = image.astype(np.float64).ravel()
    room = (matrix @ (~np.isnan(values)).astype(np.float64)).reshape(sums.shape)
    means = np.clip(sums / np.where(room > 0, room, np.nan), low, high)
    unsettled = ~np.isnan(means)
    if unsettled.any():
        known = means[unsettled]
        tolerances = room * (_TOLERANCE * np.ptp(known) + _ROUNDING * np.abs(known).max())
        wanted, rows = means * room, (matrix.indptr, matrix.indices, matrix.data)
        for _ in range(_MOST_SWEEPS):
            checkpoint()
            if not _sweep(values, *rows, wanted, tolerances, unsettled, low, high):
                break
    image[:] = values.clip(low, high).reshape(image.shape)


@kernel
def _sweep(
    values: Array, starts: Array, pixels: Array, weights: Array, wanted: Array, tolerances: Array,
    unsettled: Array, low: float, high: float,
) -> bool:  # fmt: skip
    """Levels the unsettled cells, which unsettles their neighbours. Returns whether any moved."""
    (height, width), moved = wanted.shape, False
    for i, j in np.ndindex(height, width):
        if not unsettled[i, j] or np.isnan(wanted[i, j]):
            continue
        start, stop = starts[i * width + j], starts[i * width + j + 1]
        own, shares = pixels[start:stop], weights[start:stop]
        total, tolerance = float(wanted[i, j]), float(tolerances[i, j])
        shift = _shift(values, own, shares, total, tolerance, low, high)
        if shift:
            moved = True
            for n in range(len(own)):
                values[own[n]] += shift * shares[n]
            for y in range(max(i - _NEIGHBOURS, 0), min(i + _NEIGHBOURS + 1, height)):
                for x in range(max(j - _NEIGHBOURS, 0), min(j + _NEIGHBOURS + 1, width)):
                    unsettled[y, x] = True
        unsettled[i, j] = False
    return moved


@kernel
def _shift(
    values: Array, pixels: Array, weights: Array, wanted: float, tolerance: float, low: float,
    high: float,
) -> float:  # fmt: skip
    """The root x of Σ w clip(value + x w) = wanted, by Newton's method within a bracket."""
    shift, least, most = 0.0, -np.inf, np.inf
    for step in range(_MOST_STEPS):
        short, slope, steepest = wanted, 0.0, 0.0
        for n in range(len(pixels)):
            weight = weights[n]
            value = values[pixels[n]] + shift * weight
            if not np.isnan(value):
                short -= weight * min(max(value, low), high)
                steepest += weight * weight
                if low < value < high:
                    slope += weight * weight
        if abs(short) <= tolerance:
            break
        least, most = (shift, most) if short > 0 else (least, shift)
        # Where every pixel is clipped, ever longer steps find the first that is not.
        shift += short / slope if slope else 4.0**step * short / steepest
        if not least < shift < most:
            if np.isinf(least) or np.isinf(most):  # the step is lost in rounding
                break
            shift = (least + most) / 2
    return shift
