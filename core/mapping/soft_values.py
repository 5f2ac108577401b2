"""Soft class values (Wang, Shi and Atkinson 2014): each method is a filter on the fractions.

A method gives weights of (class, sub-pixel row, sub-pixel column, window row, window column).
Distances are in cells.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..geostat.interpolators import fit_kriging
from ..geostat.kriging import RADIUS
from ..geostat.psf import BOX
from ..numerics.filters import REACH, Shape, cubic, linear
from ..numerics.tile import Array, Geometry, pooled


@dataclass(frozen=True)
class Setting:
    samples: Sequence[Array]  # of normalised fractions
    zoom: int

    @property
    def centres(self) -> Array:
        """Of the sub-pixels, from the centre of their cell."""
        return (np.arange(self.zoom) + 0.5) / self.zoom - 0.5


def rbf(setting: Setting, window: int, width: float) -> Array:
    """Gaussian radial basis functions through the cells' centres (eq. 5-12)."""
    return _gaussian_basis(setting, np.zeros(1), window, width)


def srbf(setting: Setting, window: int, width: float) -> Array:
    """The same, with the basis averaged over each cell's sub-pixels (eq. 13-14)."""
    return _gaussian_basis(setting, setting.centres, window, width)


def bilinear(setting: Setting) -> Array:
    return _interpolation(linear, setting)


def bicubic(setting: Setting) -> Array:
    return _interpolation(cubic, setting)


def sam(setting: Setting) -> Array:
    """Spatial attraction: soft = Σ fraction_j / distance_j / 8, over the eight cells around."""
    apart = setting.centres[:, None] - np.arange(-1, 2)
    distances = np.hypot(apart[:, None, :, None], apart[None, :, None, :])
    distances[..., 1, 1] = np.inf
    return 1 / (8 * distances[None])


def kriging(setting: Setting) -> Array:
    """Area-to-point kriging, with each class's own variogram."""
    geometry, side = Geometry.of_zoom((1, 1), setting.zoom), 2 * RADIUS + 1
    weights = [
        fit_kriging(images, "exponential", BOX, geometry).weights
        for images in zip(*setting.samples, strict=True)
    ]
    return np.reshape(weights, (-1, setting.zoom, setting.zoom, side, side))


def hard(setting: Setting) -> Array:
    """Each cell's own fractions."""
    return np.ones((1, setting.zoom, setting.zoom, 1, 1))


def morans_i(samples: Sequence[Array]) -> Array:
    """Each class's Moran's I, between cells that touch at a side or a corner.

        I = mean over those pairs of (z_i - mean) (z_j - mean) / variance

    `samples` are fractions of (class, row, column). A constant class has zero.
    """
    values = pooled(samples, float)
    values = values[:, ~np.isnan(values[0])]
    means, variances = values.mean(axis=1)[:, None, None], values.var(axis=1)
    sums, pairs = np.zeros(len(values)), 0
    for sample in samples:
        z = np.pad(sample - means, ((0, 0), (0, 1), (1, 1)), constant_values=np.nan)
        for other in (z[:, :-1, 2:], z[:, 1:, :-2], z[:, 1:, 1:-1], z[:, 1:, 2:]):
            products = z[:, :-1, 1:-1] * other
            sums += np.nansum(products, axis=(1, 2))
            pairs += int(np.count_nonzero(~np.isnan(products[0])))
    return sums / np.maximum(pairs * variances, 1e-12)


def _gaussian_basis(setting: Setting, points: Array, window: int, width: float) -> Array:
    """The weights of an interpolation by the basis  φ(d) = exp(-(d / width)²).

        Φ c = fractions,      soft(s) = Σ_j c_j φ(s - centre of cell j)

    Φ holds φ between the cells of a `window` x `window` square. Each cell stands for the mean over
    its `points`. The basis is a product over the two axes, so one small system serves both. Its
    condition is the square root of the full system's, and does not depend on the zoom.
    """
    cells = np.arange(window) - window // 2

    def basis(places: Array) -> Array:
        apart = places[..., None, None] - cells[:, None] - points
        return np.exp(-((apart / width) ** 2)).mean(axis=-1)

    system = basis(cells[:, None] + points).mean(axis=1)
    return _both_axes(np.linalg.solve(system, basis(setting.centres).T).T)


def _interpolation(shape: Shape, setting: Setting) -> Array:
    radius = REACH[shape]
    return _both_axes(shape(setting.centres[:, None] - np.arange(-radius, radius + 1)))


def _both_axes(weights: Array) -> Array:
    """The outer product of one axis's (sub-pixel, cell) weights with themselves."""
    return np.einsum("yi,xj->yxij", weights, weights)[None]
