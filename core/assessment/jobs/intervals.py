"""Scores a variance against the real errors."""

import math
from functools import partial

import numpy as np

from ...engine.runner import Run
from ...numerics.filters import with_holes_of
from ...numerics.tile import Array, Window
from ...raster.stack import Stack
from ..image_quality import quotient

_NINETY_PERCENT = 1.645  # deviations of a normal distribution


def coverage(run: Run, stack: Stack, border: int) -> dict[str, Array | float]:
    """How well each band's variance describes its errors e. An empty variance holds nothing.

        coverage = the percentage of the pixels with |e| ≤ 1.645 sqrt(variance)
        error_ratio = sqrt(Σ variance / Σ e²)

    The stack is the image, the reference and the variance.
    """
    area = Window(*(range(border, size - border) for size in stack.grid.shape))
    windows = list(area.split(max(64, 2048 // math.isqrt(len(stack.bands)))))
    count, held, expected, real = np.sum(
        list(run.map(partial(_sums, stack), windows, 0.85, 1e8)), axis=0
    )
    return {
        "coverage": 100 * quotient(held, count),
        "error_ratio": np.sqrt(quotient(expected, real)),
    }


def _sums(stack: Stack, window: Window) -> Array:
    image, reference, variance = np.split(stack.read(window, np.float64), 3)
    squares = (image - reference) ** 2
    parts = (
        ~np.isnan(squares),
        squares <= _NINETY_PERCENT**2 * variance,
        with_holes_of(variance, squares),
        squares,
    )
    return np.nansum(parts, axis=(2, 3))
