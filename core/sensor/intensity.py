"""The mixture of the bands that a panchromatic band sees, and what follows where the two differ.

They differ where a car has moved, where a roof has saturated one of them, and where the product's
sharpening overshoots. PAN is the crisper image, so there the bands are corrected toward it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from ..numerics.details import (
    ONE_SIGMA,
    absolute_quantiles,
    black_and_spread,
    common_details,
    weighted_details,
)
from ..numerics.filters import blurred, blurred_each, detail, ramp, zeroed
from ..numerics.regression import Moments, mixed, reciprocal
from ..numerics.tile import Array, pooled

# These were tuned by eye on half of the open pairs.
_DETAIL_SIGMA = 3.0  # cells
_CONTRAST_SIGMA = 1.5  # cells
_GHOST_SIGMA = 0.7  # cells
_TYPICAL = 0.9  # the quantile of the details above which they lose weight
_DARK_OFFSET = 0.2  # deviations added to each band, so that black has a colour
_UNUSUAL = 2.5  # times the usual disagreement, at which half of it is corrected
_FOOTPRINT_ERROR = 0.5  # of PAN's local mean squared detail: the disagreement that this explains
_UNRELATED = 0.6  # of PAN's detail: a mixture that explains less is not relied on
_SPANNED = 0.85  # of PAN's detail: one that explains more is wholly relied on
_CLEAR_SHARE = 0.1  # of PAN's detail: a band that gives this much lies within its range
_CELLS_PER_BAND = 10  # at least, for a fit
REACH = 12  # cells, of the filters in `without_ghosts`


@dataclass(frozen=True)
class Intensity:
    """intensity = Σ weights[b] band_b,  whose detail is like PAN's, and in PAN's units."""

    weights: Array  # of the bands
    reliability: float  # from 0 to 1
    blacks: Array  # of the bands
    offsets: Array
    inside: Array  # from 0 to 1: how surely each band lies within PAN's range
    disagreement: float = 0.0  # its usual size

    @classmethod
    def fit(cls, bands: Sequence[Array], pans: Sequence[Array]) -> "Intensity":
        """The weights are the non-negative least squares of PAN's detail on the bands'.

        `bands` are (band, row, column), and `pans` (1, row, column), both on the cells. The fit
        works on a Cholesky root of their correlation matrix, which gives the same solution as the
        samples.
        """
        stacks = (np.concatenate(pair) for pair in zip(pans, bands, strict=True))
        details = [common_details(one, _DETAIL_SIGMA) for one in stacks]
        moments = Moments.of(weighted_details(details, _TYPICAL))
        blacks, spreads = np.array([black_and_spread(row) for row in pooled(bands)]).T
        if moments.count < _CELLS_PER_BAND * len(blacks) or not moments.deviation[0]:
            return cls(np.zeros(len(blacks)), 0.0, blacks, spreads, np.zeros(len(blacks)))
        scale = reciprocal(moments.deviation)
        root = np.linalg.cholesky(moments.correlation + 1e-8 * np.eye(len(scale))).T
        slopes, misfit = optimize.nnls(root[:, 1:], root[:, 0], maxiter=100 * len(scale))
        inside = ramp(slopes, 0, _CLEAR_SHARE)
        reliability = float(ramp(1 - misfit**2, _UNRELATED, _SPANNED))
        return cls(
            slopes * scale[1:] / scale[0], reliability, blacks, _DARK_OFFSET * spreads, inside
        )

    def with_disagreement(self, residuals: Sequence[Array]) -> "Intensity":
        """With the usual disagreement, from samples of what PAN leaves of the bands."""
        errors = [self._errors(one)[None] for one in residuals]
        return replace(self, disagreement=float(absolute_quantiles(errors, ONE_SIGMA)[0]))

    def shading(self, bands: Array) -> Array:
        """Each band's change per unit of PAN, if only the light changes, as (band, row, column).

            gain_b = h_b / Σ weights h,      h_b = max(band_b - black_b, 0) + offset_b

        These are the gains of Brovey's method with haze correction. They are NaN where a band is
        missing.
        """
        blacks, offsets = np.array([self.blacks, self.offsets], bands.dtype)[:, :, None, None]
        heights = (np.maximum(bands - blacks, 0) + offsets).astype(np.float32, copy=False)
        return heights * reciprocal(mixed(self.weights[None], heights))

    def without_ghosts(self, residuals: Array, bands: Array, pan: Array) -> Array:
        """`residuals` of (band, row, column), less what PAN contradicts.

        Let e be the detail of their intensity, u its usual size times 2.5, and <> a local mean.
        First, where PAN's own detail p does not explain e, something has moved. There the
        residuals, with their colour, move toward their neighbours' mean, weighted by w:

            w = 1 / (1 + (<e²> / (u² + 0.5 <p²>))²),      residuals += (1 - w) (mean - residuals)

        Then some of the e that is left is taken out as shading, which keeps the colour:

            residuals -= shading e <e²> / (<e²> + u²)

        Both steps are scaled by the `reliability`.
        """
        usual = (_UNUSUAL * self.disagreement) ** 2
        if not (self.reliability and usual):
            return residuals
        contrast = blurred(zeroed(detail(pan, _CONTRAST_SIGMA)[0]) ** 2, 1.0)
        energy = blurred(self._errors(residuals) ** 2, _GHOST_SIGMA) / (
            usual + _FOOTPRINT_ERROR * contrast
        )
        still = (1 / (1 + np.minimum(energy, 1e4) ** 2)).astype(residuals.dtype)
        around = blurred_each(residuals * still, _CONTRAST_SIGMA)
        around /= blurred(still, _CONTRAST_SIGMA)
        residuals = residuals + self.reliability * (1 - still) * (around - residuals)

        errors = self._errors(residuals)
        energy = blurred(errors**2, _CONTRAST_SIGMA)
        share = self.reliability * energy / (energy + usual)
        return residuals - zeroed(self.shading(bands) * (share * errors))

    def _errors(self, residuals: Array) -> Array:
        """e: the detail of the residuals' intensity, with zeros in holes."""
        return zeroed(detail(mixed(self.weights[None], residuals), _DETAIL_SIGMA)[0])
