"""How much of the covariates' detail each band takes, cell by cell.

    band's detail = Σ_k g_k(s) (detail of covariate k)
    g_k(s) = slope_k + weights_k · colour(s) + t local_k(s)

The first two terms are fitted to the scene. The second includes ratio methods such as Brovey's, and
lets vegetation differ from roofs wherever they lie. The last is a ridge regression of what is left,
in a moving window. Its weight t comes from cross-validation.

Bands, and covariates as the bands have `seen` them, are (image, row, column) on the cells. Gains
are in the band's units per whitened covariate.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..numerics.details import common_details, weighted_details
from ..numerics.filters import detail, gaussian_taps, smoothed, with_holes_of, zeroed
from ..numerics.regression import Moments, leading_mixtures, mixed, reciprocal, solve_each
from ..numerics.tile import Array, pooled
from .colours import Colours
from .slope_prior import SlopePrior

# These were tuned on half of the open pairs and variables.
_DETAIL_SIGMA = 0.7  # cells
_WINDOW = gaussian_taps(1.5)  # cells: the window of the local slopes
_SCENE_RIDGE = 0.02  # of a covariate's mean squared detail over the scene
_WINDOW_RIDGE = 0.1  # of its mean squared detail in the window
_SLOPE_VARIANCE = 0.3  # the prior variance of a slope, for details of unit variance
_WEIGHT_VARIANCE = 0.02  # and that of a standardised colour's weight in it
_CELLS_PER_SAMPLE = 6  # details are correlated, and a few edges hold most of their energy
_TYPICAL = 0.99  # the quantile of the details above which they lose weight
_WHOLE_WINDOW = 1.5  # times better than the window predicts without its middle
_MOST_LOCAL_WEIGHT = 1.2  # the largest t

_MOST_COVARIATES = 12  # mixtures: local slopes cost the cube of their number
# In cells: the window, the detail's filter, and the blur of the colours.
REACH = len(_WINDOW) // 2 + len(gaussian_taps(_DETAIL_SIGMA)) // 2 + 2


@dataclass(frozen=True)
class Gains:
    """Covariates are whitened: their details on the cells are uncorrelated, of unit variance.

    Those with given slopes are instead summed into one more, which comes last and never departs.
    """

    whitening: Array  # (whitened, covariate)
    means: Array  # of the covariates
    colours: Colours
    slopes: Array  # (band, whitened)
    weights: Array  # (band, whitened that may depart, colour)
    local_weights: Array  # t, for each band
    # (band, whitened that may depart): what a prior adds, for the detail that no cell shows.
    prior_updates: Array

    @classmethod
    def fit(cls, bands: Sequence[Array], seen: Sequence[Array], prior: SlopePrior) -> "Gains":
        """From samples of the bands, and of the covariates as the bands see them."""
        means, empty = Moments.of(seen).mean, np.zeros(0)
        given = prior.given if prior.given is not None else np.full(len(means), np.nan)
        free, known = np.isnan(given), np.nan_to_num(given)[None]
        rest = bands
        if prior.is_given:
            rest = [a - mixed(known, b, means) for a, b in zip(bands, seen, strict=True)]
        details = [common_details(one, _DETAIL_SIGMA) for one in seen]
        moments = Moments.of(weighted_details(details, _TYPICAL))
        whitening = (
            moments.pick(np.flatnonzero(free).tolist()).whitening() @ np.eye(len(free))[free]
        )
        gains = cls(whitening, means, Colours.fit(bands, seen), empty, empty, empty, empty)
        colours = [gains.colours(*pair) for pair in zip(bands, seen, strict=True)]
        if len(whitening) > _MOST_COVARIATES:
            slopes = gains._regressed(rest, seen, [one[:0] for one in colours], prior).slopes
            slopes *= reciprocal(np.linalg.norm(slopes, axis=1))[:, None]
            gains = replace(gains, whitening=leading_mixtures(slopes, _MOST_COVARIATES) @ whitening)
        gains = gains._regressed(rest, seen, colours, prior)
        if prior.is_given:
            slopes = np.pad(gains.slopes, ((0, 0), (0, 1)), constant_values=1)
            gains = replace(gains, whitening=np.vstack((gains.whitening, known)), slopes=slopes)
        return replace(gains, local_weights=gains._validated(bands, seen))

    def whitened(self, covariates: Array) -> Array:
        """whitening (covariates - means),  on the cells or the pixels, in single precision."""
        return mixed(self.whitening, covariates, self.means).astype(np.float32, copy=False)

    def departures(self, bands: Array, seen: Array) -> Array:
        """g less the slope, as (band, whitened, row, column), with any update by the prior."""
        departures, residual, covariates = self._fitted_terms(bands, seen)
        departures += self.prior_updates[:, :, None, None]
        if self.local_weights.any():
            local = _local_slopes(residual, covariates, partial(smoothed, taps=_WINDOW))
            departures += self.local_weights.astype(np.float32)[:, None, None, None] * local
        if given := len(self.whitening) - len(covariates):
            departures = np.pad(departures, ((0, 0), (0, given), (0, 0), (0, 0)))
        return departures

    def _fitted_terms(self, bands: Array, seen: Array) -> tuple[Array, Array, Array]:
        """Three arrays on the cells, which are zero where they are unknown.

        They are weights · colour, as (band, whitened, row, column); what that and the slopes leave
        of the bands' details; and the details of the covariates that may depart.
        """
        departures = np.tensordot(self.weights.astype(np.float32), self.colours(bands, seen), 1)
        white = self.whitened(seen)
        # The trend goes first: beside a band's own holes, its detail and theirs would differ.
        residual = with_holes_of(bands - mixed(self.slopes, white), seen[0])
        residual = detail(residual, _DETAIL_SIGMA).astype(np.float32, copy=False)
        covariates = zeroed(detail(white[: self.weights.shape[1]], _DETAIL_SIGMA))
        residual -= np.einsum("bkyx,kyx->byx", departures, covariates)
        return departures, zeroed(residual), covariates

    def _regressed(
        self,
        bands: Sequence[Array],
        seen: Sequence[Array],
        colours: Sequence[Array],
        prior: SlopePrior,
    ) -> "Gains":
        """A copy with the slopes and weights that are fitted to a sample.

        Each band's detail is regressed on every whitened covariate's detail, times one and times
        each colour. The details are weighted robustly, and the coefficients have normal priors.
        """
        white, count = [self.whitened(one) for one in seen], len(self.whitening)
        sizes = self.colours.deviations[: len(colours[0])]
        variances = np.append(_SLOPE_VARIANCE, _WEIGHT_VARIANCE * reciprocal(sizes) ** 2)
        factors = pooled(
            np.pad(one, ((1, 0), (0, 0), (0, 0)), constant_values=1) for one in colours
        )
        coefficients = np.empty((len(bands[0]), count, len(variances)))
        prior_updates = np.empty(coefficients.shape[:2], np.float32)
        for band, own in enumerate(coefficients):
            details = [
                common_details(np.concatenate((values[band, None], one)), _DETAIL_SIGMA)
                for values, one in zip(bands, white, strict=True)
            ]
            samples = pooled(weighted_details(details, _TYPICAL))
            valid = ~np.isnan(samples[0])
            terms = (samples[1:, None, valid] * factors[:, valid]).reshape(own.size, valid.sum())
            fitted, residual = _bayesian_regression(
                terms, samples[0, valid], np.tile(variances, count)
            )
            own[:] = fitted.reshape(own.shape)
            prior_updates[band] = prior.update(band, own[:, 0], self.whitening, residual)
        return replace(
            self,
            slopes=coefficients[..., 0],
            weights=coefficients[..., 1:],
            prior_updates=prior_updates,
        )

    def _validated(self, bands: Sequence[Array], seen: Sequence[Array]) -> Array:
        """Each band's weight t of the local slopes, by cross-validation.

            t = clip(1.5 (Σ r p - sqrt(Σ r² p²)) / Σ p², 0, 1.2)

        r is the unexplained detail. p is what the local slopes predict of it when a cell and its
        eight neighbours are left out of its window. So t is the slope of r on p, less one standard
        error.
        """
        pairs = []
        for own, view in zip(bands, seen, strict=True):
            _, residual, covariates = self._fitted_terms(own, view)
            local = _local_slopes(residual, covariates, _ring_mean)
            pairs.append(
                np.stack((residual, np.einsum("bkyx,kyx->byx", local, covariates)), axis=1)
            )
        local_weights = []
        for samples in zip(*pairs, strict=True):
            residual, guess = pooled(weighted_details(samples, _TYPICAL), np.float64)
            local_weights.append(
                (residual @ guess - np.linalg.norm(residual * guess)) / (guess @ guess + 1e-30)
            )
        return np.clip(_WHOLE_WINDOW * np.array(local_weights), 0, _MOST_LOCAL_WEIGHT)


def _local_slopes(residual: Array, covariates: Array, mean: Callable[[Array], Array]) -> Array:
    """Ridge regression in each window, as (band, covariate, row, column).

        local = (C + 0.1 diag(C) + 0.02 I)⁻¹ c

    C is the window's `mean` of the products of the covariates' details, and c that of their
    products with each band's `residual`.
    """
    covariance = np.empty((len(covariates), *covariates.shape), np.float32)
    for k, covariate in enumerate(covariates):
        covariance[k, : k + 1] = mean(covariates[: k + 1] * covariate)
        covariance[k, k] = (1 + _WINDOW_RIDGE) * covariance[k, k] + _SCENE_RIDGE
    return solve_each(covariance, mean(residual[:, None] * covariates))


def _ring_mean(images: Array) -> Array:
    """The weighted mean over the window, without its middle 3 x 3 cells."""
    middle = _WINDOW[len(_WINDOW) // 2 - 1 :][:3]
    share = float(sum(middle) / sum(_WINDOW)) ** 2
    return (smoothed(images, _WINDOW) - share * smoothed(images, middle)) / (1 - share)


def _bayesian_regression(terms: Array, target: Array, variances: Array) -> tuple[Array, float]:
    """The posterior mean b of a regression of y on X, and its RMS residual s.

        b = (X'X / (n s²) + V⁻¹)⁻¹ X'y / (n s²)

    `terms` is X', as (term, cell), and `target` is y. V is diagonal: `variances` times the mean of
    y². n cells count as one independent sample. b and s are found in turn, so a perfect relation is
    found exactly, and weak evidence shrinks to nothing.
    """
    scaled = terms * np.sqrt(variances)[:, None]
    total = float(np.sum(np.square(target, dtype=float)))
    if not total:
        return np.zeros(len(terms)), 0.0
    normal, right, unexplained = scaled @ scaled.T, scaled @ target, 1.0
    for _ in range(4):
        ridge = _CELLS_PER_SAMPLE * unexplained * np.eye(len(terms))
        solution = np.linalg.solve(normal + ridge, right)
        unexplained = max(1 - solution @ (2 * right - normal @ solution) / total, 1e-6)
    return solution * np.sqrt(variances), float(np.sqrt(unexplained * total / len(target)))
