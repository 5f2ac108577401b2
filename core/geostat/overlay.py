"""Which share of each fine pixel lies in each cell."""

from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.sparse import csr_matrix, kron

from ..numerics.separable import Separable
from ..numerics.tile import Array, Geometry
from .psf import BOX


class Overlay(Protocol):
    """A is the matrix of (cell, pixel) that holds each pixel's share in each cell."""

    @property
    def matrix(self) -> csr_matrix:
        """A, with cells and pixels in reading order."""

    @property
    def areas(self) -> Array:
        """Of the whole cells, in pixels, also where they reach off the fine grid."""

    def sums(self, image: Array) -> tuple[Array, Array]:
        """A image over the valid pixels, and their area in pixels, in double precision."""

    def spread(self, cells: Array) -> Array:
        """A' cells."""


class ParallelOverlay:
    """An `Overlay` of grids with the same axes, where A is the product of one matrix for each."""

    def __init__(self, geometry: Geometry) -> None:
        self._shares = Separable(*(BOX.matrix(axis) * axis.ratio for axis in geometry))
        self._transposed = Separable(*(matrix.T.tocsr() for matrix in self._shares))
        self.areas = np.full(geometry.cells.shape, geometry.pixels_per_cell)

    @cached_property
    def matrix(self) -> csr_matrix:
        return kron(*self._shares, format="csr")

    def sums(self, image: Array) -> tuple[Array, Array]:
        valid = ~np.isnan(image)
        values = np.where(valid, image, 0).astype(np.float64)
        return self._shares(values), self._shares(valid.astype(np.float64))

    def spread(self, cells: Array) -> Array:
        return self._transposed(cells.astype(np.float32))


def valid_means(overlay: Overlay, image: Array) -> tuple[Array, Array]:
    """Each cell's mean over its valid pixels, and their area in pixels.

    area = A m,   mean = A (m image) / area,   with m = 1 at valid pixels and 0 at NaN
    """
    sums, area = overlay.sums(image)
    return sums / np.where(area > 0, area, np.nan), area


def area_of(overlay: Overlay, marked: Array) -> Array:
    """A marked:  the area of the marked pixels in each cell, in pixels."""
    return overlay.sums(marked.astype(np.float32))[0]
