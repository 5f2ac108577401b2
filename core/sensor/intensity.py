"""The mixture of the bands that a panchromatic band sees, and what follows where the two differ.

They differ where a car has moved, where a roof has saturated one of them, and where the product's
sharpening overshoots. PAN is the crisper witness, so there the bands defer to it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from ..numerics.details import (
    absolute_quantiles,
    black_and_spread,
    common_details,
    contrast_weights,
)
from ..numerics.filters import blurred, blurred_each, detail, ramp, zeroed
from ..numerics.regression import Moments, mixed, reciprocal
from ..numerics.tile import Array, pooled

# These were tuned by eye on half of the open pairs. Sigmas are in cells.
_DETAIL_SIGMA = 3.0
_CONTRAST_SIGMA = 1.5
_GHOST_SIGMA = 0.7
_TYPICAL = 0.9  # the quantile of the details above which they lose weight
_DARK_OFFSET = 0.2  # deviations added to each band, so that black has a colour
_UNUSUAL = 2.5  # times the usual disagreement, at which the bands defer half-way
_EXCUSED = 0.5  # of PAN's local contrast: so much disagreement comes from the footprint's error
# The shares of PAN's detail that the mixture explains, between which it comes to be trusted.
_UNRELATED = 0.6
_SPANNED = 0.85
_CLEAR_SHARE = 0.1  # of PAN's detail: a band that gives this much lies within its range
_CELLS_PER_BAND = 10  # at least, for a fit
REACH = 12  # cells


@dataclass(frozen=True)
class Intensity:
    weights: Array  # of the bands
    trust: float  # from 0 to 1
    blacks: Array  # of the bands
    offsets: Array
    inside: Array  # from 0 to 1: how surely each band lies within PAN's range
    disagreement: float = 0.0  # its usual size

    @classmethod
    def fit(cls, bands: Sequence[Array], pans: Sequence[Array]) -> "Intensity":
        """The weights are the non-negative least squares of PAN's detail on the bands'."""
        stacks = (np.concatenate(pair) for pair in zip(pans, bands, strict=True))
        details = [common_details(one, _DETAIL_SIGMA) for one in stacks]
        weights = contrast_weights(details, _TYPICAL)
        moments = Moments.of([a * b for a, b in zip(details, weights, strict=True)])
        blacks, spreads = np.array([black_and_spread(row) for row in pooled(bands)]).T
        if moments.count < _CELLS_PER_BAND * len(blacks) or not moments.deviation[0]:
            return cls(np.zeros(len(blacks)), 0.0, blacks, spreads, np.zeros(len(blacks)))
        scale = reciprocal(moments.deviation)
        correlation = moments.covariance * np.outer(scale, scale)
        root = np.linalg.cholesky(correlation + 1e-8 * np.eye(len(scale))).T
        slopes, misfit = optimize.nnls(root[:, 1:], root[:, 0], maxiter=100 * len(scale))
        inside = ramp(slopes, 0, _CLEAR_SHARE)
        trust = float(ramp(1 - misfit**2, _UNRELATED, _SPANNED))
        return cls(slopes * scale[1:] / scale[0], trust, blacks, _DARK_OFFSET * spreads, inside)

    def beside(self, residuals: Sequence[Array]) -> "Intensity":
        """With the usual disagreement, from samples of what PAN leaves of the bands."""
        errors = [self._errors(one)[None] for one in residuals]
        return replace(self, disagreement=float(absolute_quantiles(errors, 0.68)[0]))

    def shading(self, bands: Array) -> Array:
        """Each band's change per unit of PAN, if only the light changes: h / (weights · h), where
        h is the height above black. These are the gains of Brovey's method with haze correction.
        NaN where a band is missing."""
        blacks, offsets = np.array([self.blacks, self.offsets], bands.dtype)[:, :, None, None]
        heights = (np.maximum(bands - blacks, 0) + offsets).astype(np.float32, copy=False)
        return heights * reciprocal(mixed(self.weights[None], heights))

    def deferring(self, residuals: Array, bands: Array, pan: Array) -> Array:
        """`residuals` less what PAN contradicts. With e their intensity's detail, and u its usual
        size, two steps weigh by Student's t:

        - Where PAN's own contrast does not excuse e, something has moved. All of the residual,
          with its colour, is replaced by the mean of its trusted neighbours.
        - Elsewhere the share e² / (e² + u²) of e is taken out as shading, which keeps the colour.
        """
        usual = (_UNUSUAL * self.disagreement) ** 2
        if not (self.trust and usual):
            return residuals
        contrast = blurred(zeroed(detail(pan, _CONTRAST_SIGMA)[0]) ** 2, 1.0)
        energy = blurred(self._errors(residuals) ** 2, _GHOST_SIGMA) / (usual + _EXCUSED * contrast)
        still = (1 / (1 + np.minimum(energy, 1e4) ** 2)).astype(residuals.dtype)
        around = blurred_each(residuals * still, _CONTRAST_SIGMA)
        around /= blurred(still, _CONTRAST_SIGMA)
        residuals = residuals + self.trust * (1 - still) * (around - residuals)

        errors = self._errors(residuals)
        energy = blurred(errors**2, _CONTRAST_SIGMA)
        share = self.trust * energy / (energy + usual)
        return residuals - zeroed(self.shading(bands) * (share * errors))

    def _errors(self, residuals: Array) -> Array:
        return zeroed(detail(mixed(self.weights[None], residuals), _DETAIL_SIGMA)[0])
