"""A few uncorrelated mixtures of the covariates, which keep kriging systems small."""

from dataclasses import dataclass

from ..numerics.regression import Moments, Regression, leading_mixtures, mixed
from ..numerics.tile import Array

_MOST = 6  # more would fit the noise of a window's 25 cells


@dataclass(frozen=True)
class Mixtures:
    """x = weights (covariates - means), each of unit variance on the cells."""

    weights: Array  # (mixture, covariate)
    means: Array

    @classmethod
    def of(cls, moments: Moments) -> "Mixtures":
        """From the moments of a band and its covariates. They span the band's regression.

        Constant and duplicated covariates give no mixture, and nor do too few cells.
        """
        covariates = moments.pick(range(1, len(moments.mean)))
        whitening = covariates.whitening()
        if moments.count <= len(moments.mean):
            whitening = whitening[:0]
        slopes = whitening @ covariates.covariance @ Regression.of(moments).slopes
        return cls(leading_mixtures(slopes[None], _MOST) @ whitening, covariates.mean)

    def __call__(self, covariates: Array) -> Array:
        return mixed(self.weights, covariates, self.means)
