"""The fine-support variogram whose regularised form fits a coarse empirical one.

Wang et al. (2016) try a grid of sills and ranges around a model fitted at coarse support. The
regularised variogram is linear in the sill, so here the sill is solved for, and only the range
is searched, over a far wider interval.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from ..numerics.tile import Array, Geometry
from .psf import Psf
from .support import Lattice, averaged, cell_to_cell
from .variogram import EmpiricalVariogram, Variogram, empirical_variogram

LAGS = 6  # cells. The kriging window spans four; longer lags only steady the fit
_RANGES = (0.5, 100.0)  # cells: the interval that is searched, far wider than the window
_DEFAULT_RANGE = 5.0  # cells, where the data cannot tell: the kriging window's side
_MOST_POINTS = 8  # per cell and axis. More change the regularised variogram by well under 1 %


def fit_variogram(images: Iterable[Array], model: str, psf: Psf, geometry: Geometry) -> Variogram:
    """The fine-support variogram of the field whose coarse values are `images`."""
    return deconvolve(empirical_variogram(images, LAGS), model, psf, geometry)


def deconvolve(
    empirical: EmpiricalVariogram, model: str, psf: Psf, geometry: Geometry
) -> Variogram:
    """Fits the sill c and the range a of a fine-support variogram, by weighted least squares.

        minimise  Σ N(h) / h² (c g_a(h) / observed(h) - 1)²

    The sum runs over both directions and the lags h, in cells. N is the number of pairs, and g_a is
    the regularised model with a sill of one. c has a closed form, and a is searched on ever finer
    logarithmic grids.
    """
    observed = empirical.semivariance
    lags = np.arange(observed.shape[1] + 1)
    used = observed > 0
    if not used.any():
        return Variogram(model, 0.0, _DEFAULT_RANGE)
    weights = (empirical.pairs / lags[1:] ** 2)[used]
    regularised = regulariser(psf, geometry, observed.shape[1])

    def fitted(length: float) -> tuple[float, Variogram]:
        shape = regularised(Variogram(model, 1.0, length))[used] / observed[used]
        sill = np.sum(weights * shape) / np.sum(weights * shape**2)
        return np.sum(weights * (sill * shape - 1) ** 2), Variogram(model, float(sill), length)

    if used.any(axis=0).sum() < 2:  # one lag says nothing of the range
        return fitted(_DEFAULT_RANGE)[1]
    low, high = _RANGES
    for steps in (13, 7, 7, 7):
        lengths = np.geomspace(low, high, steps)
        fits = [fitted(float(length)) for length in lengths]
        best = int(np.argmin([error for error, _ in fits]))
        low, high = lengths[max(best - 1, 0)], lengths[min(best + 1, steps - 1)]
    return fits[best][1]


def regulariser(psf: Psf, geometry: Geometry, lags: int) -> Callable[[Variogram], Array]:
    """The function from a fine-support variogram to the cells' semivariances.

        regularised(h) = gamma_CC(h) - gamma_CC(0)

    gamma_CC(h) is the variogram's mean between two footprints h cells apart. The function returns
    (direction, lag): down then across, for h from 1 to `lags`.
    """
    down, across = (
        cell_to_cell(psf, Lattice(min(math.ceil(axis.ratio), _MOST_POINTS)), np.arange(lags + 1))
        for axis in geometry
    )

    def regularised(variogram: Variogram) -> Array:
        between = averaged(variogram, down, across)
        return np.array([between[1:, 0], between[0, 1:]]) - between[0, 0]

    return regularised
