"""The nearest bounded image with given means over cells that hardly overlap.

    result = clip(image + A' x),   A result = means · A 1

A has a row of weights for each cell. Each x is found in turn with the others held (Hildreth's
method), until all hold to rounding. The answer is unique, and so the same in every tile.
"""

import numpy as np
from scipy.sparse import csr_matrix

from ..base.cancelling import checkpoint
from ..numerics.jit import kernel
from ..numerics.tile import Array

_TOLERANCE = 1e-8  # of the range of the cells' means: less than float32 can store
_ROUNDING = 1e-13  # of their size, in double precision
_MOST_SWEEPS = 300  # a guard, since cells that contradict each other never settle
_MOST_STEPS = 60  # for one cell: enough for bisection to reach double precision
_NEIGHBOURS = 2  # cells: how far apart two may be that share a pixel


def level(image: Array, matrix: csr_matrix, means: Array, bounds: tuple[float, float]) -> None:
    """Changes the valid pixels of a fine image, in place, so that the cells have these `means`.

    `matrix` is A, as (cell, pixel) in reading order, and `means` is an image on the cells. Cells
    whose mean is NaN are free. A mean beyond the `bounds` is moved onto them.
    """
    low, high = map(float, bounds)
    values = image.astype(np.float64).ravel()
    means = np.clip(means.astype(np.float64), low, high)
    unsettled = ~np.isnan(means)
    if unsettled.any():
        known = means[unsettled]
        tolerance = _TOLERANCE * np.ptp(known) + _ROUNDING * np.abs(known).max()
        rows = matrix.indptr, matrix.indices, matrix.data
        for _ in range(_MOST_SWEEPS):
            checkpoint()
            if not _sweep(values, *rows, means, tolerance, unsettled, low, high):
                break
    np.clip(values.reshape(image.shape), low, high, out=image)


@kernel
def _sweep(
    values: Array, starts: Array, pixels: Array, weights: Array, wanted: Array, tolerance: float,
    unsettled: Array, low: float, high: float,
) -> bool:  # fmt: skip
    """Levels the unsettled cells, which unsettles their neighbours. Returns whether any moved."""
    (height, width), moved = wanted.shape, False
    for i, j in np.ndindex(height, width):
        if not unsettled[i, j] or np.isnan(wanted[i, j]):
            continue
        start, stop = starts[i * width + j], starts[i * width + j + 1]
        own, shares = pixels[start:stop], weights[start:stop]
        shift = _shift(values, own, shares, float(wanted[i, j]), tolerance, low, high)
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
    """The root x of Σ w (clip(value + x w) - wanted) = 0, by Newton's method within a bracket."""
    shift, least, most = 0.0, -np.inf, np.inf
    for step in range(_MOST_STEPS):
        short, room, slope, steepest = 0.0, 0.0, 0.0, 0.0
        for n in range(len(pixels)):
            weight = np.float64(weights[n])
            value = values[pixels[n]] + shift * weight
            if not np.isnan(value):
                short += weight * (wanted - min(max(value, low), high))
                room += weight
                steepest += weight * weight
                if low < value < high:
                    slope += weight * weight
        if abs(short) <= tolerance * room:
            break
        least, most = (shift, most) if short > 0 else (least, shift)
        # Where every pixel is clipped, ever longer steps find the first that is not.
        shift += short / slope if slope else 4.0**step * short / steepest
        if not least < shift < most:
            if np.isinf(least) or np.isinf(most):  # the step is lost in rounding
                break
            shift = (least + most) / 2
    return shift
