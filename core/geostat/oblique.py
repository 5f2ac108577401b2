"""The overlay of cells in another CRS or rotation: each pixel is a quadrilateral among them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..numerics.jit import kernel
from ..numerics.tile import Array

_UPRIGHT = 1e-7  # cells: an edge that leans less is taken as vertical, to avoid 0 / 0
_LEAST_SHARE = 1e-8  # of a pixel: less is rounding


class Corners(NamedTuple):
    """Where the pixels' corners lie, in cells. They are known on some rows, and linear between."""

    known: Array  # (row, 2, column): down and across. There is a spare row at the end
    rows: Array  # for each row of corners, its place among the known ones

    @property
    def pixels(self) -> tuple[int, int]:
        return len(self.rows) - 1, self.known.shape[2] - 1


@dataclass(frozen=True)
class ObliqueOverlay:
    """An `Overlay`, whose matrix A holds the exact share of each quadrilateral in each cell."""

    corners: Corners
    matrix: csr_matrix
    areas: Array

    @classmethod
    def of(cls, corners: Corners, shape: tuple[int, int]) -> "ObliqueOverlay":
        """All corners must lie within the cells, which have this shape."""
        counts = np.zeros(shape, np.int32)
        _count_candidates(*corners, counts)
        starts = np.concatenate(([0], np.cumsum(counts)), dtype=np.int32)
        pixels, shares = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
        cursors, (pixel_area, cover) = starts[:-1].reshape(shape).copy(), np.zeros((2, *shape))
        _intersect(*corners, cursors, pixels, shares, pixel_area, cover)
        matrix = csr_matrix((shares, pixels, starts), (counts.size, math.prod(corners.pixels)))
        return cls(corners, matrix, pixel_area / np.where(pixel_area > 0, cover, 1))

    def sums(self, image: Array) -> tuple[Array, Array]:
        sums, pixel_area = np.empty((2, self.areas.size))
        matrix = self.matrix
        _add_up(matrix.indptr, matrix.indices, matrix.data, image.ravel(), sums, pixel_area)
        return sums.reshape(self.areas.shape), pixel_area.reshape(self.areas.shape)

    def spread(self, cells: Array) -> Array:
        return (self.matrix.T @ cells.ravel().astype(np.float32)).reshape(self.corners.pixels)

    def starting_in(self, part: tuple[slice, slice]) -> Array:
        """Marks the cells whose first pixel lies in this part of the pixels."""
        inside = np.zeros(self.corners.pixels, bool)
        inside[part] = True
        starts, pixels = self.matrix.indptr, self.matrix.indices
        marked = np.diff(starts) > 0
        marked[marked] = inside.ravel()[pixels[starts[:-1][marked]]]
        return marked.reshape(self.areas.shape)

    def add_spline(self, image: Array, coefficients: Array) -> None:
        """Adds the quadratic B-spline with one coefficient a cell, at the pixels' centres.

        Along each axis, a point at the share t of its cell weighs the coefficient before by (1 -
        t)² / 2, the one after by t² / 2, and its own by the rest.
        """
        _add_spline(*self.corners, np.pad(coefficients.astype(np.float64), 1, "edge"), image)


@kernel
def _place(known: Array, row: float, places: Array) -> None:
    """Fills (2, column) with one row of corners."""
    index = int(row)
    for axis in range(2):
        above, below, target = known[index, axis], known[index + 1, axis], places[axis]
        for (x,) in np.ndindex(len(target)):
            target[x] = above[x] + (row - index) * (below[x] - above[x])


@kernel
def _reaches(known: Array, rows: Array, y: int, upper: Array, lower: Array, ends: Array) -> None:
    """Fills a row of pixels' corners, and (axis, 2, pixel) with their first and last cells."""
    _place(known, rows[y], upper)
    _place(known, rows[y + 1], lower)
    for axis in range(2):
        above, below, firsts, lasts = upper[axis], lower[axis], ends[axis, 0], ends[axis, 1]
        for (x,) in np.ndindex(len(firsts)):
            firsts[x] = min(above[x], above[x + 1], below[x], below[x + 1])
            lasts[x] = max(above[x], above[x + 1], below[x], below[x + 1])


@kernel
def _count_candidates(known: Array, rows: Array, counts: Array) -> None:
    """Counts, for each cell, the pixels whose bounding boxes meet it."""
    width = known.shape[2] - 1
    upper, lower = np.empty_like(known[0]), np.empty_like(known[0])
    ends = np.empty((2, 2, width), np.int32)
    for y in range(len(rows) - 1):
        _reaches(known, rows, y, upper, lower, ends)
        for x in range(width):
            for i in range(ends[0, 0, x], ends[0, 1, x] + 1):
                for j in range(ends[1, 0, x], ends[1, 1, x] + 1):
                    counts[i, j] += 1


@kernel
def _intersect(
    known: Array, rows: Array, cursors: Array, pixels: Array, shares: Array, pixel_area: Array,
    cover: Array,
) -> None:  # fmt: skip
    """Lists each cell's pixels and shares, and adds up their area in pixels and in cells."""
    width = known.shape[2] - 1
    upper, lower = np.empty_like(known[0]), np.empty_like(known[0])
    ends = np.empty((2, 2, width), np.int32)
    for y in range(len(rows) - 1):
        _reaches(known, rows, y, upper, lower, ends)
        for x in range(width):
            top, bottom, left, right = ends[0, 0, x], ends[0, 1, x], ends[1, 0, x], ends[1, 1, x]
            v0, v1, v2, v3 = upper[0, x], upper[0, x + 1], lower[0, x + 1], lower[0, x]
            u0, u1, u2, u3 = upper[1, x], upper[1, x + 1], lower[1, x + 1], lower[1, x]
            whole = abs((u2 - u0) * (v3 - v1) - (u3 - u1) * (v2 - v0)) / 2
            for i in range(top, bottom + 1):
                for j in range(left, right + 1):
                    share = 1.0
                    if top != bottom or left != right:
                        share = _swept(u0 - j, v0 - i, u1 - j, v1 - i)
                        share += _swept(u1 - j, v1 - i, u2 - j, v2 - i)
                        share += _swept(u2 - j, v2 - i, u3 - j, v3 - i)
                        share += _swept(u3 - j, v3 - i, u0 - j, v0 - i)
                        share = abs(share) / whole if abs(share) > _LEAST_SHARE * whole else 0.0
                    pixels[cursors[i, j]], shares[cursors[i, j]] = y * width + x, share
                    cursors[i, j] += 1
                    pixel_area[i, j] += share
                    cover[i, j] += share * whole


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
def _add_up(
    starts: Array, pixels: Array, shares: Array, values: Array, sums: Array, pixel_area: Array
) -> None:
    """For each cell, Σ share value and Σ share, over its valid pixels."""
    for cell in range(len(sums)):
        total = area = 0.0
        for n in range(starts[cell], starts[cell + 1]):
            value, share = float(values[pixels[n]]), np.float64(shares[n])
            if not np.isnan(value):
                total, area = total + share * value, area + share
        sums[cell], pixel_area[cell] = total, area


@kernel
def _add_spline(known: Array, rows: Array, padded: Array, image: Array) -> None:
    edges = np.empty_like(known[0])
    for y in range(len(image)):
        _place(known, (rows[y] + rows[y + 1]) / 2, edges)
        for x in range(image.shape[1]):
            v, u = (edges[0, x] + edges[0, x + 1]) / 2, (edges[1, x] + edges[1, x + 1]) / 2
            i, j = int(v), int(u)
            left, right = (1 - (u - j)) ** 2 / 2, (u - j) ** 2 / 2
            middle = 1 - left - right
            first = left * padded[i, j] + middle * padded[i, j + 1] + right * padded[i, j + 2]
            own = left * padded[i + 1, j] + middle * padded[i + 1, j + 1]
            own += right * padded[i + 1, j + 2]
            last = left * padded[i + 2, j] + middle * padded[i + 2, j + 1]
            last += right * padded[i + 2, j + 2]
            above, below = (1 - (v - i)) ** 2 / 2, (v - i) ** 2 / 2
            image[y, x] += own + above * (first - own) + below * (last - own)
