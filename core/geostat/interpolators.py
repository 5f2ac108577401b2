"""Kriging that is ready to use: fitted to images, or with one fixed variogram."""

from collections.abc import Iterable

from ..tile import Array, Geometry
from .deconvolution import fit_variogram
from .kriging import Kriging
from .psf import Psf
from .variogram import Variogram


def fit_kriging(images: Iterable[Array], model: str, psf: Psf, geometry: Geometry) -> Kriging:
    return Kriging.solve(fit_variogram(images, model, psf, geometry), psf, geometry)


def interpolating_kriging(psf: Psf, geometry: Geometry) -> Kriging:
    """One fixed interpolator defines 'detail' alike at every scale.

    The mapping networks were trained on it: train them again if it changes.
    """
    return Kriging.solve(Variogram("exponential", 1.0, 6.0), psf, geometry)
