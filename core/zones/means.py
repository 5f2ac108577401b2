"""The model of means: value(x) = Σ w_k φ_k(x) + u(x), which is area-to-point regression kriging."""

from dataclasses import dataclass

import numpy as np

from ..numerics.tile import Array
from .census import Census
from .surface import Supports, smooth_offset

_RIDGES = np.geomspace(1e-6, 1e4, 61)  # from an exact relation to none
# In deviations of the zones' means: the effect that one deviation of a covariate seldom exceeds.
_LARGE_EFFECT = 2.0


@dataclass(frozen=True)
class Means:
    def weights(self, census: Census) -> Array:
        """Ridge regression on the contrasts between neighbours: w = (XᵀLX + λ)⁻¹ XᵀLy.

        L is the zones' precision, so a smooth regional difference hardly counts. The result is
        averaged over λ by its evidence (MacKay 1992), ∝ S^(-(n-1)/2) det(1 + XᵀLX / λ)^(-1/2),
        where S is the penalised misfit, and by a normal prior on the weights' deviation.
        """
        means, terms = census.amounts / census.areas, census.sums[:, 1:] / census.areas[:, None]
        means, precision = means - means.mean(), census.layout.precision
        contrast = means @ (precision @ means)
        if not (terms.size and contrast > 0):
            return np.zeros(census.sums.shape[1])
        strengths, directions = np.linalg.eigh(terms.T @ (precision @ terms))
        strengths = strengths.clip(0)
        products = directions.T @ (terms.T @ (precision @ means))
        solutions = products / (strengths + _RIDGES[:, None])
        misfits = np.maximum(contrast - solutions @ products, contrast * np.finfo(float).eps)
        freedom = len(means) - 1
        surprise = freedom * np.log(misfits) + np.log1p(strengths / _RIDGES[:, None]).sum(axis=1)
        surprise += misfits / freedom / _RIDGES / (_LARGE_EFFECT**2 * means.var())
        evidence = np.exp((surprise.min() - surprise) / 2)
        return np.concatenate(([0], directions @ (evidence @ solutions) / evidence.sum()))

    def surface(
        self, census: Census, weights: Array, supports: Supports, tolerance: float
    ) -> Array:
        residuals = (census.amounts - census.sums @ weights) / census.areas
        return smooth_offset(supports, residuals, census.layout.nuggets, tolerance)

    def masses(self, census: Census, weights: Array) -> Array:
        return census.areas

    def amounts(self, census: Census, weights: Array, surface: Array) -> Array:
        return np.asarray(census.sums @ weights + census.areas * surface)


def restoring(found: Array, wanted: Array, bounds: tuple[float, float]) -> tuple[Array, Array]:
    """The gain and offset that turn each zone's mean from `found` to `wanted`.

    Values within the bounds stay so: they shrink toward the bound that they must move toward, or
    shift if there is none.
    """
    bound = np.where(wanted < found, *bounds)
    shrinks = np.isfinite(bound) & (found != wanted)
    gains = np.ones(len(found))
    gains[shrinks] = (wanted - bound)[shrinks] / (found - bound)[shrinks]
    return gains, wanted - gains * found
