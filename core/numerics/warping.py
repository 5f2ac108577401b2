"""Moves each pixel of an image by its own shift."""

import numpy as np

from .filters import lanczos
from .jit import kernel
from .tile import Array

LOBES = 3  # of the Lanczos kernel: the samples that it reaches each way
_PHASES = 64  # positions between two samples at which the taps are tabled
_TAPS = lanczos(np.arange(1 - LOBES, LOBES + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES)
_TAPS = (_TAPS / _TAPS.sum(axis=1, keepdims=True)).astype(np.float32)


def warped(image: Array, shifts: Array) -> Array:
    """result(s) = image(s - shifts(s)),  by Lanczos interpolation of a (row, column) image.

    `shifts` is (2, row, column): down and across, in pixels. Past an edge, its value is repeated.
    """
    result = np.empty_like(image)
    _warp(image, np.ascontiguousarray(shifts), _TAPS, result)
    return result


@kernel
def _warp(image: Array, shifts: Array, taps: Array, target: Array) -> None:
    """`taps` is (phase, tap). The weights between two tabled phases are interpolated linearly."""
    height, width = image.shape
    for y, x in np.ndindex(height, width):
        down, across = -shifts[0, y, x], -shifts[1, y, x]
        top, left = int(np.floor(down)), int(np.floor(across))
        down, across = (down - top) * _PHASES, (across - left) * _PHASES
        row, column = min(int(down), _PHASES - 1), min(int(across), _PHASES - 1)
        total = 0.0
        for i in range(2 * LOBES):
            values, part = image[min(max(y + top + i + 1 - LOBES, 0), height - 1)], 0.0
            for j in range(2 * LOBES):
                weight = taps[column, j] + (across - column) * (
                    taps[column + 1, j] - taps[column, j]
                )
                part += weight * values[min(max(x + left + j + 1 - LOBES, 0), width - 1)]
            total += part * (taps[row, i] + (down - row) * (taps[row + 1, i] - taps[row, i]))
        target[y, x] = total
