"""Kriging that is ready to use: fitted to images, or with one fixed variogram."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from ..numerics.filters import filled
from ..numerics.jit import kernel
from ..numerics.tile import Array, Geometry
from .deconvolution import fit_variogram
from .kriging import Kriging
from .psf import BOX, Psf
from .variogram import Variogram

_FIXED_RANGE = 6.0  # cells. Chosen by trial


def fit_kriging(images: Iterable[Array], model: str, psf: Psf, geometry: Geometry) -> Kriging:
    """Kriging with the variogram `model`, deconvolved from these images on the cells."""
    return Kriging.solve(fit_variogram(images, model, psf, geometry), psf, geometry)


def interpolating_kriging(psf: Psf, geometry: Geometry) -> Kriging:
    """Kriging with a fixed exponential variogram, which defines 'detail' alike at every scale.

    The mapping networks were trained on it: train them again if it changes.
    """
    return Kriging.solve(Variogram("exponential", 1.0, _FIXED_RANGE), psf, geometry)


@lru_cache
def kriging_weights(zoom: int) -> Array:
    """Those of `interpolating_kriging` for block means, as `soft_values` takes them."""
    kriging = interpolating_kriging(BOX, Geometry.of_zoom((1, 1), zoom))
    return kriging.weights.reshape(1, zoom, zoom, 5, 5)


def soft_values(fractions: Array, weights: Array) -> Array:
    """Interpolates (class, row, column) from the cells to the pixels, by a moving window.

        soft(y, x) = Σ weights[class, y % zoom, x % zoom, i, j] cell(y // zoom + i, x // zoom + j)

    `weights` is (class or 1, zoom, zoom, side, side), and i and j count from the window's middle.
    Holes and edges repeat the nearest cells.
    """
    zoom, radius = weights.shape[1], weights.shape[-1] // 2
    soft = np.empty((len(fractions), *(zoom * n for n in fractions.shape[1:])), np.float32)
    for k, image in enumerate(fractions):
        padded = np.pad(filled(image, radius, 0), radius, "edge").astype(np.float32)
        _filter(padded, weights[k % len(weights)].astype(np.float32), soft[k])
    return soft


@kernel
def _filter(padded: Array, weights: Array, soft: Array) -> None:
    """The loops of `soft_values` for one class. A row of cells is filtered once per phase."""
    zoom, side = weights.shape[0], weights.shape[-1]
    width = padded.shape[1] - side + 1
    sums = np.empty(width, np.float32)
    for y, phase in np.ndindex(soft.shape[0], zoom):
        sums[:] = 0
        for i, j in np.ndindex(side, side):
            weight, cells = weights[y % zoom, phase, i, j], padded[y // zoom + i, j:]
            for (x,) in np.ndindex(width):
                sums[x] += weight * cells[x]
        for (x,) in np.ndindex(width):
            soft[y, x * zoom + phase] = sums[x]
