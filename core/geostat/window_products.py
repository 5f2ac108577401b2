"""The sums that generalised least squares needs in each kriging window."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..numerics.jit import kernel
from ..numerics.tile import Array
from .kriging import RADIUS

_SIDE = 2 * RADIUS + 1
_CELLS = _SIDE * _SIDE
_RUN = 128  # windows of a row that are worked on together, and stay in the fastest cache
_MOST_AT_ONCE = 4096  # partial windows that are copied out


def window_products(images: Array, precision: Array) -> Array:
    """u' Q v for each pair of images, over the valid cells of the window around each cell.

    `images` are (image, row, column), and the result is (image, image, row, column). Q is the
    `precision` of a whole window, with the mean filtered out. A cell is missing if it is in the
    last image, and Q is then the inverse covariance of the others: Q_vv - Q_vm Q_mm⁻¹ Q_mv.
    """
    rim = ((0, 0), (RADIUS, RADIUS), (RADIUS, RADIUS))
    padded = np.pad(images, rim, constant_values=np.nan)
    products = np.zeros((len(images), *images.shape), images.dtype)
    # Q gives a constant no weight. So u' Q v = (R du) · (R dv), where du are the steps from the
    # window's last cell to the others, and R is triangular.
    root = np.linalg.cholesky(precision[:-1, :-1]).T
    work = np.empty((len(images) + 1, _CELLS - 1, _RUN), images.dtype)
    _whole_windows(padded, np.ascontiguousarray(root, images.dtype), work[0], work[1:], products)

    rows, columns = np.nonzero(np.isnan(products[-1, -1]))
    windows = sliding_window_view(padded, (_SIDE, _SIDE), axis=(1, 2))
    for chunk in np.array_split(np.arange(len(rows)), len(rows) // _MOST_AT_ONCE + 1):
        values = windows[:, rows[chunk], columns[chunk]].reshape(len(images), -1, _CELLS)
        order = np.argsort(np.isnan(values[-1]) @ (1 << np.arange(_CELLS)))  # like holes together
        part, values = chunk[order], values[:, order]
        sums = np.zeros((len(images), len(images), len(part)))
        _partial_windows(np.ascontiguousarray(values, float), np.ascontiguousarray(precision), sums)
        products[:, :, rows[part], columns[part]] = sums
    first, second = np.triu_indices(len(images), 1)
    products[first, second] = products[second, first]
    return products


@kernel
def _whole_windows(
    padded: Array, root: Array, steps: Array, whitened: Array, products: Array
) -> None:
    """Adds to the lower half of `products`. A window with a missing cell gets NaN."""
    count, _, height, width = products.shape
    for y in range(height):
        for left in range(0, width, _RUN):
            run = min(_RUN, width - left)
            for image in range(count):
                last = padded[image, y + _SIDE - 1, left + _SIDE - 1 :]
                for cell in range(_CELLS - 1):
                    values = padded[image, y + cell // _SIDE, left + cell % _SIDE :]
                    for (x,) in np.ndindex(run):
                        steps[cell, x], whitened[image, cell, x] = values[x] - last[x], 0
                for row in range(_CELLS - 1):
                    total, r = whitened[image, row], root[row]
                    for k in range(row // 4 * 4, _CELLS - 1, 4):  # four at once is quicker
                        a, b, c, d = r[k], r[k + 1], r[k + 2], r[k + 3]
                        s, t, u, v = steps[k], steps[k + 1], steps[k + 2], steps[k + 3]
                        for (x,) in np.ndindex(run):
                            total[x] += a * s[x] + b * t[x] + c * u[x] + d * v[x]
                for other in range(image + 1):
                    total = products[image, other, y, left:]
                    for row in range(_CELLS - 1):
                        s, t = whitened[image, row], whitened[other, row]
                        for (x,) in np.ndindex(run):
                            total[x] += s[x] * t[x]


@kernel
def _partial_windows(values: Array, precision: Array, sums: Array) -> None:
    """Each missing cell is eliminated from Q in turn. Windows with like holes share that Q.

    `values` are (image, window, cell), and are overwritten.
    """
    reduced, reduced_for = np.empty((_CELLS, _CELLS)), -1
    for window in range(values.shape[1]):
        pattern, valid, level = 0, 0, 0
        for cell in range(_CELLS):
            if np.isnan(values[-1, window, cell]):
                pattern |= 1 << cell
            else:
                valid, level = valid + 1, cell
        if valid < 2:
            continue
        if pattern != reduced_for:
            reduced_for = pattern
            for i, j in np.ndindex(_CELLS, _CELLS):
                reduced[i, j] = precision[i, j]
            for cell in range(_CELLS):
                for i in range(_CELLS if pattern >> cell & 1 else 0):
                    factor = reduced[i, cell] / reduced[cell, cell] if i != cell else 0.0
                    for j in range(_CELLS):
                        reduced[i, j] -= factor * reduced[cell, j]
        for image in range(len(values)):
            own = values[image, window]
            origin = own[level]
            for cell in range(_CELLS):
                own[cell] = 0 if pattern >> cell & 1 else own[cell] - origin
            for i in range(_CELLS):
                weighted = 0.0
                for j in range(_CELLS):
                    weighted += reduced[i, j] * own[j]
                for other in range(image + 1):
                    sums[image, other, window] += weighted * values[other, window, i]
