"""Finds a shift of whole cells, from which the fit of the footprints can start."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..geostat.sensor import CLEAR_COVER
from ..numerics.details import common_details
from ..numerics.filters import blurred, zeroed
from ..numerics.tile import Array, Tile
from .footprint import Footprint

_SEARCH = 24  # cells each way: well beyond the shifts that are corrected, to warn of the others
_OWN_SEARCH = 3  # cells from the bands' common shift: clouds lie this far apart between bands
_MOST_BANDS = 8  # are searched. It bounds the time
_DETAIL_SIGMA = 1.2  # cells. Chosen by trial
_CONTRAST_SIGMA = 2.0  # cells. Chosen by trial
_LEAST_CONTRAST = 0.02  # of the median mean square, so that flat ground is not magnified
# A squared sum of products of details, per cell. Unrelated images reach about a quarter of this,
# at their best of all the lags.
_BEYOND_CHANCE = 100
_CLEAR_PEAK = 2  # times the score without a shift. Nearer peaks, the fit finds by itself


def whole_cell_shifts(tiles: Sequence[Tile]) -> Array:
    """Each band's shift in whole cells, as (band, 2): the lag h with the best score.

        score(h) = mean over the covariates of (Σ_s y(s) x(s + h))²

    y and x are the normalised details of a band and of a covariate's block means. Without a clear
    peak that the bands share the shift is zero, and without one of its own it is theirs.
    """
    lags = np.arange(-_SEARCH, _SEARCH + 1)
    step = math.ceil(len(tiles[0].coarse) / _MOST_BANDS)
    sums = np.zeros((len(tiles[0].coarse[::step]), len(tiles[0].fine), len(lags), len(lags)))
    cells = 0
    for tile in tiles:
        pair = tile.coarse[::step], Footprint().view(tile.fine, tile.geometry, CLEAR_COVER)
        bands, covariates = (
            np.array([_normalised_detail(image) for image in images]) for images in pair
        )
        shape = [fft.next_fast_len(max(n, _SEARCH + 1) + _SEARCH) for n in bands.shape[1:]]
        waves = fft.rfft2(covariates, shape)
        for total, band in zip(sums, fft.rfft2(bands, shape), strict=True):
            total += fft.irfft2(band.conj() * waves, shape)[:, lags[:, None], lags]
        cells += int(np.count_nonzero(bands.any(axis=0) & covariates.any(axis=0)))
    scores, chance = np.mean(sums**2, axis=1), _BEYOND_CHANCE * cells
    common = _peak(scores.mean(axis=0), np.zeros(2, int), chance, _SEARCH)
    own = [_peak(one, common, chance, _OWN_SEARCH) if step == 1 else common for one in scores]
    return np.array(own if step == 1 else [common] * len(tiles[0].coarse), float)


def _peak(scores: Array, usual: Array, chance: float, reach: int) -> Array:
    """The best lag within `reach` of the `usual` one, if it is clearly better."""
    lags = np.indices(scores.shape) - _SEARCH
    near = np.abs(lags - usual[:, None, None]).max(axis=0) <= reach
    if scores[near].max() <= max(chance, _CLEAR_PEAK * scores[tuple(usual + _SEARCH)]):
        return usual
    return lags[:, near][:, scores[near].argmax()]


def _normalised_detail(image: Array) -> Array:
    """d / sqrt(local mean of d²),  for the detail d of an image on the cells."""
    detail = zeroed(common_details(image[None], _DETAIL_SIGMA)[0])
    energy = blurred(detail**2, _CONTRAST_SIGMA)
    return detail / np.sqrt(energy + _LEAST_CONTRAST * np.median(energy) + 1e-30)
