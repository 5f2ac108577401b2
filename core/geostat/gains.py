"""How much of the covariates' detail each band takes, cell by cell.

    band's detail = sum over covariates k of  g_k(s) x covariate's detail,
    g_k(s) = slope_k + weights_k · colour(s) + local_k(s).

The first two terms are fitted to the scene. `colour` holds each band's share of the brightness, so
they include ratio methods such as Brovey's, and let vegetation differ from roofs wherever they lie.
The last is a ridge regression of what is left, in a moving window.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..numerics.filters import (
    blurred,
    detail,
    gaussian_taps,
    smoothed,
    with_holes_of,
    zeroed,
)
from ..numerics.regression import Moments, mixed, most_telling, reciprocal, solve_each
from ..numerics.tile import Array, pooled
from ..numerics.tune import T
from .details import black_and_spread, common_details, contrast_weights

# These were tuned on simulated sensors over half of the open pairs. Sigmas are in cells.
_DETAIL_SIGMA = T("gds", 0.7)
_COLOUR_SIGMA = T("gcs", 0.6)
_WINDOW = gaussian_taps(T("gw", 1.5))
_DARK_OFFSET = T("gdo", 0.2)  # deviations added to each level, so that black has a colour
# The prior's weight in a window: a share of the scene's mean energy, and one of the window's own.
_SCENE_RIDGE = T("gsr", 0.4)
_WINDOW_RIDGE = T("gwr", 0.2)
# Prior variances, for details of unit variance: of a slope, and of one colour's weight in it.
_SLOPE_VARIANCE = T("gsv", 0.3)
_WEIGHT_VARIANCE = T("gwv", 0.02)
_CELLS_PER_SAMPLE = T("gcp", 6)  # details are correlated, and a few edges hold most of their energy

_TYPICAL = T("gty", 0.99)  # the quantile of the details above which they lose weight
_MOST_COVARIATES = 12  # mixtures: local slopes cost the cube of their number
_MOST_COLOURS = 8  # bands, and as many covariates

REACH = len(_WINDOW) // 2 + len(gaussian_taps(_DETAIL_SIGMA)) // 2 + 2  # cells


@dataclass(frozen=True)
class Gains:
    """Covariates are whitened: their details on the cells are uncorrelated, of unit variance."""

    whitening: Array  # (whitened, covariate)
    means: Array  # of the covariates
    blacks: Array  # of the levels that make up a colour
    spreads: Array  # and their deviations
    colour_means: Array
    slopes: Array  # (band, whitened)
    weights: Array  # (band, whitened, colour)

    @classmethod
    def fit(cls, bands: Sequence[Array], seen: Sequence[Array]) -> "Gains":
        """From samples of the bands, and of the covariates as the bands see them."""
        details = [common_details(one, _DETAIL_SIGMA) for one in seen]
        weights = contrast_weights(details, _TYPICAL)
        whitening = Moments.of([a * b for a, b in zip(details, weights, strict=True)]).whitening()
        levels = [_levels(*pair) for pair in zip(bands, seen, strict=True)]
        blacks, spreads = np.array([black_and_spread(row) for row in pooled(levels)]).T
        empty = np.zeros(0)
        gains = cls(whitening, Moments.of(seen).mean, blacks, spreads, 0 * blacks, empty, empty)
        colours = [gains._colours(*pair) for pair in zip(bands, seen, strict=True)]
        moments = Moments.of(
            [with_holes_of(one, view[0]) for one, view in zip(colours, seen, strict=True)]
        )
        gains = replace(gains, colour_means=moments.mean)
        colours = [one - moments.mean[:, None, None].astype(np.float32) for one in colours]
        if len(whitening) > _MOST_COVARIATES:
            slopes = gains._regressed(bands, seen, [one[:0] for one in colours], empty).slopes
            slopes *= reciprocal(np.linalg.norm(slopes, axis=1))[:, None]
            gains = replace(gains, whitening=most_telling(slopes, _MOST_COVARIATES) @ whitening)
        return gains._regressed(bands, seen, colours, moments.deviation)

    def whitened(self, covariates: Array) -> Array:
        return mixed(self.whitening, covariates, self.means).astype(np.float32, copy=False)

    def departures(self, bands: Array, seen: Array) -> Array:
        """g less the slope, as (band, whitened, row, column).

        In each window the local term is (C + ridge)⁻¹ c, with C the covariance of the covariates'
        details, and c their covariance with what the fitted terms leave of the band's.
        """
        departures = np.tensordot(self.weights.astype(np.float32), self._colours(bands, seen), 1)
        covariates = detail(self.whitened(seen), _DETAIL_SIGMA)
        left = detail(with_holes_of(bands, seen[0]), _DETAIL_SIGMA).astype(np.float32)
        left -= mixed(self.slopes, covariates) + np.einsum("bkyx,kyx->byx", departures, covariates)
        zeroed(left), zeroed(covariates)
        count = len(covariates)
        covariance = np.empty((count, *covariates.shape), np.float32)
        for k, covariate in enumerate(covariates):
            covariance[k, : k + 1] = smoothed(covariates[: k + 1] * covariate, _WINDOW)
            covariance[k, k] = (1 + _WINDOW_RIDGE) * covariance[k, k] + _SCENE_RIDGE
        return departures + solve_each(covariance, smoothed(left[:, None] * covariates, _WINDOW))

    def _colours(self, bands: Array, seen: Array) -> Array:
        """Each level's height above black, over the mean of those heights, less its own mean."""
        blacks, scales, means = (
            one[:, None, None].astype(np.float32)
            for one in (self.blacks, reciprocal(self.spreads), self.colour_means)
        )
        levels = np.array([blurred(one, _COLOUR_SIGMA) for one in _levels(bands, seen)], np.float32)
        heights = np.maximum((levels - blacks) * scales, 0) + np.float32(_DARK_OFFSET)
        known = np.maximum(np.sum(~np.isnan(heights), axis=0, dtype=np.float32), 1)
        brightness = np.maximum(np.nansum(heights, axis=0) / known, _DARK_OFFSET)
        return zeroed(heights / brightness - means)

    def _regressed(
        self, bands: Sequence[Array], seen: Sequence[Array], colours: Sequence[Array], sizes: Array
    ) -> "Gains":
        """With slopes and weights. `sizes` are the colours' deviations."""
        white, count = [self.whitened(one) for one in seen], len(self.whitening)
        priors = np.append(_SLOPE_VARIANCE, _WEIGHT_VARIANCE * reciprocal(sizes) ** 2)
        factors = pooled(
            np.concatenate((np.ones((1, *one.shape[1:]), np.float32), one)) for one in colours
        )
        fitted = []
        for band in range(len(bands[0])):
            details = [
                common_details(np.concatenate((own[band, None], one)), _DETAIL_SIGMA)
                for own, one in zip(bands, white, strict=True)
            ]
            weights = contrast_weights(details, _TYPICAL)
            samples = pooled(one * own for one, own in zip(details, weights, strict=True))
            valid = ~np.isnan(samples[0])
            terms = samples[1:, None, valid] * factors[:, valid]
            terms = terms.reshape(count * len(priors), np.count_nonzero(valid))
            fitted.append(_bayesian_regression(terms, samples[0, valid], np.tile(priors, count)))
        coefficients = np.reshape(fitted, (len(fitted), count, len(priors)))
        return replace(self, slopes=coefficients[..., 0], weights=coefficients[..., 1:])


def _bayesian_regression(terms: Array, target: Array, priors: Array) -> Array:
    """The posterior mean (X'X / s² + V⁻¹)⁻¹ X'y / s², where V is `priors` times y's variance.

    s² is the residual variance, counted once per independent sample. So a perfect relation is
    found exactly, and weak evidence shrinks to nothing.
    """
    scaled = terms * np.sqrt(priors)[:, None]
    total = float(np.sum(np.square(target, dtype=float)))
    if not total:
        return np.zeros(len(terms))
    normal, right, unexplained = scaled @ scaled.T, scaled @ target, 1.0
    for _ in range(4):
        ridge = _CELLS_PER_SAMPLE * unexplained * np.eye(len(terms))
        solution = np.linalg.solve(normal + ridge, right)
        unexplained = max(1 - solution @ (2 * right - normal @ solution) / total, 1e-6)
    return solution * np.sqrt(priors)


def _levels(bands: Array, seen: Array) -> Array:
    """The images that make up a colour: evenly spaced ones, where there are many."""
    return np.concatenate([one[:: -(-len(one) // _MOST_COLOURS)] for one in (bands, seen)])
