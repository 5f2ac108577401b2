"""How much of the covariates' detail each band takes, cell by cell.

    band's detail = sum over covariates k of  g_k(s) x covariate's detail,
    g_k(s) = slope_k + weights_k · colour(s) + trust x local_k(s).

The first two terms are fitted to the scene. The second includes ratio methods such as Brovey's, and
lets vegetation differ from roofs wherever they lie. The last is a ridge regression of what is left,
in a moving window. It is trusted as far as it predicts cells that it has not seen.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..numerics.details import common_details, contrast_weights
from ..numerics.filters import detail, gaussian_taps, smoothed, with_holes_of, zeroed
from ..numerics.regression import Moments, mixed, most_telling, reciprocal, solve_each
from ..numerics.tile import Array, pooled
from .colours import Colours
from .slope_prior import SlopePrior

# These were tuned on half of the open pairs and variables. Sigmas are in cells.
_DETAIL_SIGMA = 0.7
_WINDOW = gaussian_taps(1.5)
# The ridge in a window: a share of the scene's mean energy, and one of the window's own.
_SCENE_RIDGE = 0.02
_WINDOW_RIDGE = 0.1
# Prior variances, for details of unit variance: of a slope, and of one colour's weight in it.
_SLOPE_VARIANCE = 0.3
_WEIGHT_VARIANCE = 0.02
_CELLS_PER_SAMPLE = 6  # details are correlated, and a few edges hold most of their energy
_TYPICAL = 0.99  # the quantile of the details above which they lose weight
_WHOLE_WINDOW = 1.5  # times better than the window predicts without its middle
_MOST_TRUST = 1.2

_MOST_COVARIATES = 12  # mixtures: local slopes cost the cube of their number
REACH = len(_WINDOW) // 2 + len(gaussian_taps(_DETAIL_SIGMA)) // 2 + 2  # cells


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
    trusts: Array  # in each band's local term
    # (band, whitened that may depart): what a prior adds, for the detail that no cell shows.
    nudges: Array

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
        weights = contrast_weights(details, _TYPICAL)
        moments = Moments.of([a * b for a, b in zip(details, weights, strict=True)])
        whitening = (
            moments.pick(np.flatnonzero(free).tolist()).whitening() @ np.eye(len(free))[free]
        )
        gains = cls(whitening, means, Colours.fit(bands, seen), empty, empty, empty, empty)
        colours = [gains.colours(*pair) for pair in zip(bands, seen, strict=True)]
        if len(whitening) > _MOST_COVARIATES:
            slopes = gains._regressed(rest, seen, [one[:0] for one in colours], prior).slopes
            slopes *= reciprocal(np.linalg.norm(slopes, axis=1))[:, None]
            gains = replace(gains, whitening=most_telling(slopes, _MOST_COVARIATES) @ whitening)
        gains = gains._regressed(rest, seen, colours, prior)
        if prior.is_given:
            slopes = np.pad(gains.slopes, ((0, 0), (0, 1)), constant_values=1)
            gains = replace(gains, whitening=np.vstack((gains.whitening, known)), slopes=slopes)
        return replace(gains, trusts=gains._validated(bands, seen))

    def whitened(self, covariates: Array) -> Array:
        return mixed(self.whitening, covariates, self.means).astype(np.float32, copy=False)

    def departures(self, bands: Array, seen: Array) -> Array:
        """g less the slope, as (band, whitened, row, column)."""
        departures, left, covariates = self._fitted_terms(bands, seen)
        departures += self.nudges[:, :, None, None]
        if self.trusts.any():
            local = _local_slopes(left, covariates, partial(smoothed, taps=_WINDOW))
            departures += self.trusts.astype(np.float32)[:, None, None, None] * local
        if given := len(self.whitening) - len(covariates):
            departures = np.pad(departures, ((0, 0), (0, given), (0, 0), (0, 0)))
        return departures

    def _fitted_terms(self, bands: Array, seen: Array) -> tuple[Array, Array, Array]:
        """weights · colour; what that and the slopes leave of the bands' details; and the details
        of the covariates that may depart. Details are zero where they are unknown."""
        departures = np.tensordot(self.weights.astype(np.float32), self.colours(bands, seen), 1)
        white = self.whitened(seen)
        # The trend goes first: beside a band's own holes, its detail and theirs would differ.
        left = with_holes_of(bands - mixed(self.slopes, white), seen[0])
        left = detail(left, _DETAIL_SIGMA).astype(np.float32, copy=False)
        covariates = zeroed(detail(white[: self.weights.shape[1]], _DETAIL_SIGMA))
        left -= np.einsum("bkyx,kyx->byx", departures, covariates)
        return departures, zeroed(left), covariates

    def _regressed(
        self,
        bands: Sequence[Array],
        seen: Sequence[Array],
        colours: Sequence[Array],
        prior: SlopePrior,
    ) -> "Gains":
        """With slopes and weights."""
        white, count = [self.whitened(one) for one in seen], len(self.whitening)
        sizes = self.colours.deviations[: len(colours[0])]
        variances = np.append(_SLOPE_VARIANCE, _WEIGHT_VARIANCE * reciprocal(sizes) ** 2)
        factors = pooled(
            np.pad(one, ((1, 0), (0, 0), (0, 0)), constant_values=1) for one in colours
        )
        coefficients = np.empty((len(bands[0]), count, len(variances)))
        nudges = np.empty(coefficients.shape[:2], np.float32)
        for band, own in enumerate(coefficients):
            details = [
                common_details(np.concatenate((values[band, None], one)), _DETAIL_SIGMA)
                for values, one in zip(bands, white, strict=True)
            ]
            weights = contrast_weights(details, _TYPICAL)
            samples = pooled(a * b for a, b in zip(details, weights, strict=True))
            valid = ~np.isnan(samples[0])
            terms = (samples[1:, None, valid] * factors[:, valid]).reshape(own.size, valid.sum())
            fitted, left = _bayesian_regression(terms, samples[0, valid], np.tile(variances, count))
            own[:] = fitted.reshape(own.shape)
            nudges[band] = prior.update(band, own[:, 0], self.whitening, left)
        return replace(
            self, slopes=coefficients[..., 0], weights=coefficients[..., 1:], nudges=nudges
        )

    def _validated(self, bands: Sequence[Array], seen: Sequence[Array]) -> Array:
        """Each band's trust: the slope of its unexplained detail on what the local slopes predict
        of it, when a cell and its eight neighbours are left out of its window; less its error."""
        pairs = []
        for own, view in zip(bands, seen, strict=True):
            _, left, covariates = self._fitted_terms(own, view)
            local = _local_slopes(left, covariates, _ring_mean)
            pairs.append(np.stack((left, np.einsum("bkyx,kyx->byx", local, covariates)), axis=1))
        trusts = []
        for samples in zip(*pairs, strict=True):
            weights = contrast_weights(samples, _TYPICAL)
            left, guess = pooled((a * b for a, b in zip(samples, weights, strict=True)), np.float64)
            trusts.append((left @ guess - np.linalg.norm(left * guess)) / (guess @ guess + 1e-30))
        return np.clip(_WHOLE_WINDOW * np.array(trusts), 0, _MOST_TRUST)


def _local_slopes(left: Array, covariates: Array, mean: Callable[[Array], Array]) -> Array:
    """(C + ridge)⁻¹ c in each window, with C the covariance of the covariates' details, and c their
    covariance with what is `left` of each band's."""
    covariance = np.empty((len(covariates), *covariates.shape), np.float32)
    for k, covariate in enumerate(covariates):
        covariance[k, : k + 1] = mean(covariates[: k + 1] * covariate)
        covariance[k, k] = (1 + _WINDOW_RIDGE) * covariance[k, k] + _SCENE_RIDGE
    return solve_each(covariance, mean(left[:, None] * covariates))


def _ring_mean(images: Array) -> Array:
    """Over the window, less its middle 3 x 3 cells."""
    middle = _WINDOW[len(_WINDOW) // 2 - 1 :][:3]
    share = float(sum(middle) / sum(_WINDOW)) ** 2
    return (smoothed(images, _WINDOW) - share * smoothed(images, middle)) / (1 - share)


def _bayesian_regression(terms: Array, target: Array, variances: Array) -> tuple[Array, float]:
    """The posterior mean (X'X / s² + V⁻¹)⁻¹ X'y / s², where V is `variances` times y's; and s.

    s² is the residual variance, counted once per independent sample. So a perfect relation is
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
