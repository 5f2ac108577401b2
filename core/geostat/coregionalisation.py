"""A linear model of coregionalisation: the direct and cross-variograms of several variables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.tile import Array, Geometry
from .deconvolution import LAGS, regulariser
from .psf import Psf
from .variogram import Variogram

# One structure for what varies within a few cells, and one for the rest. Ranges are in cells, and
# the covariance falls to 1 / e at a third of them.
STRUCTURES = (Variogram("exponential", 1.0, 3.0), Variogram("exponential", 1.0, 18.0))
_SWEEPS = 200  # of the fit. The two structures are much alike, so it converges slowly
_OWN_SHARE = 1e-4  # of a variable's variance that no other explains, which keeps cokriging regular


@dataclass(frozen=True)
class Coregionalisation:
    """gamma_ij(h) = sum over the `STRUCTURES` s of  sills[s, i, j] gamma_s(h), at fine support.

    Each structure's matrix of sills is positive definite, so no mixture has a negative variance.
    """

    sills: Array

    @classmethod
    def fit(cls, stacks: Sequence[Array], psf: Psf, geometry: Geometry) -> "Coregionalisation":
        """From (variable, row, column) on the cells, whose variances should be alike.

        Weighted least squares by the method of Goulard and Voltz (1992): each structure in turn is
        fitted to what the others leave, and its negative eigenvalues are set to zero. Weights are
        the numbers of pairs over the squared lag and the squared size of the semivariances.
        """
        observed, pairs = cross_variograms(stacks, LAGS)
        sizes = np.trace(observed, axis1=-2, axis2=-1)
        weights = pairs / (np.arange(1, LAGS + 1) * np.where(sizes > 0, sizes, np.inf)) ** 2
        shapes = np.array(list(map(regulariser(psf, geometry, LAGS), STRUCTURES)))
        gram = np.einsum("dl,sdl,tdl->st", weights, shapes, shapes)
        targets = np.einsum("dl,sdl,dlij->sij", weights, shapes, observed)
        sills = np.zeros_like(targets)
        for _, s in np.ndindex(_SWEEPS if weights.any() else 0, len(sills)):
            best = sills[s] + (targets[s] - np.tensordot(gram[s], sills, 1)) / gram[s, s]
            values, vectors = np.linalg.eigh(best)
            sills[s] = (vectors * np.maximum(values, 0)) @ vectors.T
        return cls(sills + np.diag(_OWN_SHARE * np.einsum("sii->i", sills) + 1e-12))

    def combined(self, structures: Sequence[Array]) -> Array:
        """From each structure's semivariances of any shape, the variables', as (i, j, ...)."""
        return np.tensordot(self.sills, structures, (0, 0))


def cross_variograms(stacks: Sequence[Array], lags: int) -> tuple[Array, Array]:
    """Half the mean products of the variables' differences, as (direction, lag, i, j), and the
    numbers of pairs at which all are valid. Directions are down and then across."""
    count = len(stacks[0])
    sums, pairs = np.zeros((2, lags, count, count)), np.zeros((2, lags))
    for stack in stacks:
        for direction, values in enumerate((stack, stack.swapaxes(1, 2))):
            for lag in range(1, min(lags + 1, values.shape[1])):
                steps = (values[:, lag:] - values[:, :-lag]).reshape(count, -1)
                steps = np.compress(~np.isnan(steps).any(axis=0), steps, axis=1).astype(float)
                sums[direction, lag - 1] += steps @ steps.T
                pairs[direction, lag - 1] += steps.shape[1]
    return sums / np.maximum(2 * pairs, 1)[..., None, None], pairs
