"""Fits each band's blur and shift, as those under which the covariates explain its detail best.

Broad patterns say nothing of blur or position, so only details are compared.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.cancelling import checkpoint
from ..geostat.sensor import CLEAR_COVER
from ..numerics.details import (
    absolute_quantiles,
    common_details,
    contrast_weights,
    weighted_details,
)
from ..numerics.filters import blurred, detail, with_holes_of
from ..numerics.regression import REDUNDANCY, Moments, Regression, mixed
from ..numerics.tile import Array, Tile
from .footprint import Footprint, as_pair

# Parameters are the shift down and across in cells, then the blur down and across in cells².
SHIFT = slice(0, 2)
BLUR = slice(2, 4)
_DIFFERENCE = 0.02  # cells or cells²: the step of a finite difference. Chosen by trial
_SETTLED = 0.01  # cells or cells²: a step this small, about the fit's precision, ends the search
_MOST_STEPS = 9  # enough to reach `_MOST_BLUR` by the longest steps
_LONGEST_STEP = 0.5  # half a cell, beyond which a linearised shift misleads
_MOST_BLUR = 4.0  # cells²: a deviation of two cells, and an MTF of 2e-9
_MOST_SHARPENING = 0.3  # pixels². Further, the taps ring
# These were tuned on simulated sensors over half of the open pairs.
_DETAIL_SIGMA = 0.7  # cells
_WINDOW_SIGMA = 2.0  # cells
_TYPICAL = 0.8  # the quantile of the details above which they lose weight in the slopes
_GAIN_RIDGE = 0.1  # of the prediction's local energy
_NEVER_EXPLAINED = 0.02  # of the band's local energy
_LEAST_VARIANCE = 0.3  # of the median misfit, so that flat ground does not decide
_FEWEST_CELLS = 40  # beyond three to each unknown


@dataclass(frozen=True)
class Match:
    """One band's four parameters, and their squared standard errors."""

    values: Array
    variances: Array
    explained: float  # the share of the band's detail


def footprint_at(start: Footprint, values: Array) -> Footprint:
    """The PSF of `start`, with the shift and blur in these four parameters."""
    return replace(start, shift=as_pair(values[SHIFT]), blur=as_pair(values[BLUR]))


def match(tiles: Sequence[Tile], band: int, start: Footprint) -> Match:
    """Minimises  sum of (D y - g a · D H(p) x)² / s²  over the parameters p and the slopes a.

    y is the band, x the covariates, H(p) the footprint, and D takes the detail. g is a local gain,
    and s² the local variance of the misfit, so places where band and covariates agree decide.
    Each Gauss-Newton step is a regression of D y on the covariates and on the prediction's four
    derivatives, which also gives the standard errors.
    """
    values = np.array([*start.shift, *start.blur])
    found = Match(values, np.full(4, np.inf), 0.0)
    least_blur = -_MOST_SHARPENING / tiles[0].geometry.pixels_per_cell
    for _ in range(_MOST_STEPS):
        checkpoint()
        footprint = footprint_at(start, values)
        details = [common_details(_band_and_view(t, band, footprint), _DETAIL_SIGMA) for t in tiles]
        moments = Moments.of(weighted_details(details, _TYPICAL))
        slopes = Regression.of(moments).slopes
        if moments.count < _FEWEST_CELLS + 3 * (len(slopes) + 4) or not slopes.any():
            break
        fits = [local_fit(one[0], mixed(slopes[None], one[1:])[0]) for one in details]
        least = (
            _LEAST_VARIANCE * absolute_quantiles([variance[None] for _, variance in fits], 0.5)[0]
        )
        weighted = []
        for tile, own, (gain, variance) in zip(tiles, details, fits, strict=True):
            derivatives = with_holes_of(_derivatives(tile, slopes, start, values), own[0])
            terms = gain * np.concatenate((own[1:], detail(derivatives, _DETAIL_SIGMA)))
            weighted.append(np.concatenate((own[:1], terms)) / np.sqrt(variance + least + 1e-30))
        steps, variances, explained = _step(Moments.of(weighted))
        # A step is taken as far as it is known better than its own limit.
        steps *= _LONGEST_STEP**2 / (_LONGEST_STEP**2 + variances)
        before, values = values, values + steps.clip(-_LONGEST_STEP, _LONGEST_STEP)
        values[BLUR] = values[BLUR].clip(least_blur, _MOST_BLUR)
        found = Match(values, variances, explained)
        if np.abs(values - before).max() < _SETTLED:
            break
    return found


def aliased_share(tiles: Sequence[Tile], band: int, footprint: Footprint) -> float:
    """How much the band surely has of the aliased detail that a box passes and `footprint` lacks.

    It is the slope of the band's detail on the box's view of the prediction, less two standard
    errors. Filters of the footprint's view stand beside it, and take all that is not aliased.
    """
    details = [common_details(_band_and_view(one, band, footprint), _DETAIL_SIGMA) for one in tiles]
    weights = contrast_weights(details, _TYPICAL)
    slopes = Regression.of(Moments.of(weighted_details(details, _TYPICAL))).slopes
    box, weighted = Footprint(shift=footprint.shift), []
    for tile, own, weight in zip(tiles, details, weights, strict=True):
        image, filters = mixed(slopes[None], tile.fine), [mixed(slopes[None], own[1:])]
        for _ in range(2):
            filters.append(detail(filters[-1], _DETAIL_SIGMA))
        broad = detail(footprint.view(image, tile.geometry), 3 * _DETAIL_SIGMA)
        aliased = detail(box.view(image, tile.geometry), _DETAIL_SIGMA)
        weighted.append(np.concatenate((own, *filters[1:], broad, aliased)) * weight)
    shares, variances, _ = _step(Moments.of(weighted))
    return float(shares[-1] - 2 * np.sqrt(variances[-1] / REDUNDANCY))


def local_fit(own: Array, predicted: Array) -> tuple[Array, Array]:
    """The local gain g of a band's detail y on its prediction q, and the variance s² of y - g q.

        g = (<y q> + r) / (<q²> + r),      s² = <(y - g q)²> + 0.02 <y²>

    <> is the mean in a Gaussian window. The ridge r, about 0.1 <q²>, draws g toward one. All are
    (row, column) on the cells.
    """
    energy, product, other = (
        blurred(one, _WINDOW_SIGMA) for one in (own * own, own * predicted, predicted * predicted)
    )
    ridge = _GAIN_RIDGE * other + 1e-4 * energy + 1e-30
    gain = (product + ridge) / (other + ridge)
    misfit = np.maximum(energy - 2 * gain * product + gain * gain * other, 0)
    return gain, misfit + _NEVER_EXPLAINED * energy


def _band_and_view(tile: Tile, band: int, footprint: Footprint) -> Array:
    """The band, then the covariates as it sees them."""
    view = footprint.view(tile.fine, tile.geometry, CLEAR_COVER)
    return np.concatenate((tile.coarse[band, None], view))


def _derivatives(tile: Tile, slopes: Array, start: Footprint, values: Array) -> Array:
    """The predicted band's forward differences by each parameter, as (4, row, column)."""
    image = mixed(slopes[None], tile.fine)
    here, *ahead = (
        footprint_at(start, values + step).view(image, tile.geometry)[0]
        for step in np.vstack((np.zeros(4), _DIFFERENCE * np.eye(4)))
    )
    return (np.array(ahead) - here) / _DIFFERENCE


def _step(moments: Moments) -> tuple[Array, Array, float]:
    """The last four slopes of a regression, their variances, and its R².

        variance_k = (1 - R²) var(y) VIF_k / (n var(x_k))

    VIF is the variance inflation factor, from the inverse of the correlation matrix, and n counts
    the independent samples.
    """
    regression, correlation = Regression.of(moments), moments.correlation[1:, 1:]
    inflation = np.diag(np.linalg.inv(correlation + 1e-9 * np.eye(len(correlation))))[-4:]
    unexplained = max(1 - regression.r_squared, 1e-6) * moments.deviation[0] ** 2
    information = moments.count / REDUNDANCY * moments.deviation[-4:] ** 2 / inflation
    return regression.slopes[-4:], unexplained / (information + 1e-30), regression.r_squared
