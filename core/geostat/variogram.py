"""Variogram models, and the empirical variogram of a raster. Distances are in cells."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ..numerics.tile import Array


def exponential(h: Array) -> Array:
    """1 - exp(-3h): reaches 95 % of the sill at the range."""
    return -np.expm1(-3 * h)


def spherical(h: Array) -> Array:
    """1.5h - 0.5h^3 up to the range, then 1."""
    h = np.minimum(h, 1)
    return 1.5 * h - 0.5 * h**3


def gaussian(h: Array) -> Array:
    """1 - exp(-3h^2), with 1 % of the exponential model: the pure form gives singular systems."""
    return -0.99 * np.expm1(-3 * h**2) + 0.01 * exponential(h)


MODELS: dict[str, Callable[[Array], Array]] = {
    "exponential": exponential,
    "spherical": spherical,
    "gaussian": gaussian,
}


@dataclass(frozen=True)
class Variogram:
    """An isotropic model without nugget:  sill model(distance / range).

    The sill is in the data's units squared, and the range in cells.
    """

    model: str
    sill: float
    range: float

    def __call__(self, distance: Array) -> Array:
        return self.sill * MODELS[self.model](distance / self.range)

    def __str__(self) -> str:
        return f"{self.model}, sill {self.sill:.4g}, range {self.range:.3g} coarse pixels"


@dataclass(frozen=True)
class EmpiricalVariogram:
    """Semivariances and pair counts, each (direction, lag): down then across, lags from 1."""

    semivariance: Array
    pairs: Array


def empirical_variogram(images: Iterable[Array], lags: int) -> EmpiricalVariogram:
    """Matheron's estimator, along each axis, for lags h of 1 to `lags` pixels of the images.

        semivariance(h) = Σ (z(s + h) - z(s))² / (2 N(h))

    The sum runs over the N(h) valid pairs within each image (Wang et al. 2016, eq. 13).
    """
    squares, pairs = np.zeros((2, lags)), np.zeros((2, lags))
    for image in images:
        for direction, values in enumerate((image, image.T)):
            for lag in range(1, min(lags + 1, len(values))):
                squared = np.square(values[lag:] - values[:-lag], dtype=np.float64)
                valid = ~np.isnan(squared)
                squares[direction, lag - 1] += squared.sum(where=valid)
                pairs[direction, lag - 1] += np.count_nonzero(valid)
    return EmpiricalVariogram(squares / np.maximum(2 * pairs, 1), pairs)
