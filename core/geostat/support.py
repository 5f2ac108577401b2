"""Change of support: a point variogram averaged over footprints (Wang et al. 2016, eq. 8-12).

Footprints are laid on a regular lattice. Where the ratio is a whole number, that is the fine
grid itself, offset included, and the averages are exact. Otherwise the cells differ from each
other, and a finer lattice stands for all of them.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..numerics.tile import Array, Axis
from .psf import BOX, Psf
from .variogram import Variogram


@dataclass(frozen=True)
class Lattice:
    """`points` per cell along one axis. Point i has its centre at (i + 0.5 - shift) / points."""

    points: int
    shift: float = 0.0
    pixel_width: float = 1.0  # of a fine pixel, in points

    @classmethod
    def of(cls, axis: Axis) -> "Lattice":
        if axis.periodic:
            return cls(round(axis.ratio), axis.origin - math.ceil(axis.origin - 0.5))
        points = max(32, math.ceil(2 * axis.ratio))
        return cls(points, 0.0, points / axis.ratio)

    def locate(self, axis: Axis) -> tuple[Array, Array]:
        """For each fine pixel, the index of its cell in `axis.cells`, and its point in the cell."""
        if axis.periodic:
            points = np.arange(axis.pixels.start, axis.pixels.stop) - round(
                axis.origin - self.shift
            )
        else:
            points = np.floor(axis.pixel_centres() * self.points).astype(np.int64)
        cells, phases = np.divmod(points, self.points)
        return cells - axis.cells.start, phases


@dataclass(frozen=True)
class Lags:
    """For each of several pairs of supports, the weight of every distance along one axis."""

    weights: Array  # (pair, distance in points)
    points: int

    @property
    def distances(self) -> Array:
        return np.arange(self.weights.shape[1]) / self.points


def cell_to_cell(psf: Psf, lattice: Lattice, separations: Array) -> Lags:
    """Lags between two cells that are each of `separations` cells apart."""
    cell = _cell(psf, lattice)
    return _lags(cell, cell, separations * lattice.points, lattice)


def pixel_to_cell(psf: Psf, lattice: Lattice, offsets: Array) -> Lags:
    """Lags between the pixel at each point of a cell and each of the cells at `offsets`."""
    shifts = offsets * lattice.points - np.arange(lattice.points)[:, None]
    return _lags(_pixel(lattice), _cell(psf, lattice), shifts.ravel(), lattice)


def pixel_to_itself(lattice: Lattice) -> Lags:
    return _lags(_pixel(lattice), _pixel(lattice), np.zeros(1, int), lattice)


def averaged(variogram: Variogram, down: Lags, across: Lags) -> Array:
    """The mean semivariance between two supports, as (pair down, pair across).

        mean = Σ_i Σ_j down(i) across(j) variogram(sqrt(i² + j²))

    i and j are distances in cells. The supports are separable, so the weights of their distances
    are too.
    """
    values = variogram(np.hypot(down.distances[:, None], across.distances))
    return down.weights @ values @ across.weights.T


def _cell(psf: Psf, lattice: Lattice) -> tuple[Array, Array]:
    """The lattice points under a cell's PSF, and their weights, which sum to one."""
    reach = math.ceil(psf.reach * lattice.points) + 2
    points = np.arange(-reach, lattice.points + reach)
    centre = lattice.shift + lattice.points / 2
    return _trimmed(points, psf.weight(points + 0.5 - centre, lattice.points))


def _pixel(lattice: Lattice) -> tuple[Array, Array]:
    """The lattice points under a fine pixel, and their weights, which sum to one."""
    reach = math.ceil(lattice.pixel_width)
    points = np.arange(-reach, reach + 1)
    return _trimmed(points, BOX.weight(points, lattice.pixel_width))


def _trimmed(points: Array, weights: Array) -> tuple[Array, Array]:
    used = np.flatnonzero(weights)
    kept = slice(used[0], used[-1] + 1)
    return points[kept], weights[kept] / weights.sum()


def _lags(
    first: tuple[Array, Array], second: tuple[Array, Array], shifts: Array, lattice: Lattice
) -> Lags:
    """The distances' weights: the two supports' cross-correlation, at each shift in points."""
    shares = np.convolve(second[1], first[1][::-1])
    differences = second[0][0] - first[0][-1] + np.arange(len(shares))
    distances = np.abs(differences + shifts[:, None])
    size = distances.max() + 1
    return Lags(np.array([np.bincount(row, shares, size) for row in distances]), lattice.points)
