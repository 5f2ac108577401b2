"""Which share of each fine pixel lies in each cell, on parallel grids and on any others."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.sparse import csc_matrix, csr_matrix, kron

from ..numerics.jit import kernel
from ..numerics.separable import Separable
from ..numerics.tile import SLIVER, Array, Geometry
from .psf import BOX

_UPRIGHT = 1e-7  # cells: an edge that leans less is integrated as a vertical one


class Overlay(Protocol):
    """A is the matrix of (cell, pixel) that holds each pixel's share in each cell."""

    @property
    def matrix(self) -> csr_matrix:
        """A, with cells and pixels in reading order."""

    @property
    def areas(self) -> Array:
        """Of the whole cells, in pixels, also where they reach off the fine grid."""

    def sums(self, image: Array) -> Array:
        """A image, in double precision."""

    def spread(self, cells: Array) -> Array:
        """A' cells."""


class ParallelOverlay:
    def __init__(self, geometry: Geometry) -> None:
        self._shares = Separable(*(BOX.matrix(axis) * axis.ratio for axis in geometry))
        self._transposed = Separable(*(matrix.T.tocsr() for matrix in self._shares))
        self.areas = np.full(geometry.cells.shape, geometry.pixels_per_cell)

    @cached_property
    def matrix(self) -> csr_matrix:
        return kron(*self._shares, format="csr")

    def sums(self, image: Array) -> Array:
        return self._shares(image.astype(np.float64, copy=False))

    def spread(self, cells: Array) -> Array:
        return self._transposed(cells.astype(np.float32))


@dataclass(frozen=True)
class ObliqueOverlay:
    """Each pixel is a quadrilateral among square cells."""

    corners: Array  # (2, row, column): where the pixels' corners lie, in cells down and across
    matrix: csr_matrix
    areas: Array

    @classmethod
    def of(cls, corners: Array, shape: tuple[int, int]) -> "ObliqueOverlay":
        """All corners must lie within the cells, which have this shape."""
        starts = np.zeros(math.prod(size - 1 for size in corners.shape[1:]) + 1, np.int64)
        _count_candidates(corners, starts[1:])
        np.cumsum(starts, out=starts)
        cells, shares = np.zeros(starts[-1], np.int32), np.zeros(starts[-1])
        on_grid = np.zeros(shape)
        _intersect(corners, starts, cells, shares, on_grid)
        matrix = csc_matrix((shares, cells, starts), (on_grid.size, len(starts) - 1)).tocsr()
        matrix.eliminate_zeros()
        pixels = (matrix @ np.ones(matrix.shape[1])).reshape(shape)
        return cls(corners, matrix, pixels / np.where(pixels > 0, on_grid, 1))

    @property
    def _pixels(self) -> tuple[int, int]:
        return self.corners.shape[1] - 1, self.corners.shape[2] - 1

    def sums(self, image: Array) -> Array:
        return (self.matrix @ image.ravel().astype(np.float64)).reshape(self.areas.shape)

    def spread(self, cells: Array) -> Array:
        return (self.matrix.T @ cells.ravel().astype(np.float64)).reshape(self._pixels)

    def spline(self, coefficients: Array) -> Array:
        """The quadratic B-spline with one coefficient a cell, at the pixels' centres."""
        image = np.empty(self._pixels)
        _evaluate_spline(np.pad(coefficients.astype(np.float64), 1, "edge"), self.corners, image)
        return image


def valid_means(overlay: Overlay, image: Array) -> tuple[Array, Array]:
    """Each cell's mean over its valid pixels, and their area in pixels."""
    valid = ~np.isnan(image)
    room = overlay.sums(valid)
    return overlay.sums(np.where(valid, image, 0)) / np.where(room > 0, room, np.nan), room


@kernel
def _span(places: Array, y: int, x: int) -> tuple[int, int]:
    """The first cell that a pixel's corners reach along one axis, and the one past the last."""
    a, b, c, d = places[y, x], places[y, x + 1], places[y + 1, x + 1], places[y + 1, x]
    return int(min(a, b, c, d)), int(max(a, b, c, d)) + 1


@kernel
def _count_candidates(corners: Array, counts: Array) -> None:
    rows, columns = corners[0], corners[1]
    width = rows.shape[1] - 1
    for y, x in np.ndindex(rows.shape[0] - 1, width):
        (top, bottom), (left, right) = _span(rows, y, x), _span(columns, y, x)
        counts[y * width + x] = (bottom - top) * (right - left)


@kernel
def _intersect(corners: Array, starts: Array, cells: Array, shares: Array, on_grid: Array) -> None:
    """Fills each pixel's cells and shares, and adds up the share of each cell that is covered."""
    rows, columns = corners[0], corners[1]
    width = rows.shape[1] - 1
    for y, x in np.ndindex(rows.shape[0] - 1, width):
        (top, bottom), (left, right) = _span(rows, y, x), _span(columns, y, x)
        v0, v1, v2, v3 = rows[y, x], rows[y, x + 1], rows[y + 1, x + 1], rows[y + 1, x]
        u0, u1, u2, u3 = columns[y, x], columns[y, x + 1], columns[y + 1, x + 1], columns[y + 1, x]
        whole = abs((u2 - u0) * (v3 - v1) - (u3 - u1) * (v2 - v0)) / 2
        entry, is_cut = starts[y * width + x], bottom - top > 1 or right - left > 1
        for i in range(top, bottom):
            for j in range(left, right):
                area = whole
                if is_cut:
                    area = abs(
                        _swept(u0 - j, v0 - i, u1 - j, v1 - i)
                        + _swept(u1 - j, v1 - i, u2 - j, v2 - i)
                        + _swept(u2 - j, v2 - i, u3 - j, v3 - i)
                        + _swept(u3 - j, v3 - i, u0 - j, v0 - i)
                    )
                cells[entry] = i * on_grid.shape[1] + j
                shares[entry] = area / whole if area > SLIVER**2 * whole else 0.0
                on_grid[i, j] += area
                entry += 1


@kernel
def _swept(u0: float, v0: float, u1: float, v1: float) -> float:
    """∫ c(u) dc(v) along an edge, where c clips to [0, 1].

    By Green's theorem, its sum round a polygon is the polygon's signed area in the unit square.
    """
    start, end = min(max(v0, 0.0), 1.0), min(max(v1, 0.0), 1.0)
    if start == end:
        return 0.0
    slope = (u1 - u0) / (v1 - v0)
    first, last = u0 + (start - v0) * slope, u0 + (end - v0) * slope
    a, b = min(max(first, 0.0), 1.0), min(max(last, 0.0), 1.0)
    if abs(last - first) < _UPRIGHT:
        return (end - start) * (a + b) / 2
    integral = (b - a) * (a + b) / 2 + (max(last, 1.0) - max(first, 1.0))
    return (end - start) * integral / (last - first)


@kernel
def _evaluate_spline(padded: Array, corners: Array, image: Array) -> None:
    for y, x in np.ndindex(image.shape):
        v = (corners[0, y, x] + corners[0, y + 1, x + 1]) / 2
        u = (corners[1, y, x] + corners[1, y + 1, x + 1]) / 2
        i, j = int(v), int(u)
        above, below = (1 - (v - i)) ** 2 / 2, (v - i) ** 2 / 2
        left, right = (1 - (u - j)) ** 2 / 2, (u - j) ** 2 / 2
        total = 0.0
        for step, weight in enumerate((above, 1 - above - below, below)):
            total += weight * (
                left * padded[i + step, j]
                + (1 - left - right) * padded[i + step, j + 1]
                + right * padded[i + step, j + 2]
            )
        image[y, x] = total
