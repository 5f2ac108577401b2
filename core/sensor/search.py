"""Finds a shift of whole cells, from which the fit of the footprints can start."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..geostat.details import common_details
from ..numerics.filters import blurred, zeroed
from ..numerics.tile import Array, Tile
from .footprint import CLEAR_COVER, Footprint

_SEARCH = 24  # cells each way
_MOST_BANDS = 8
_DETAIL_SIGMA = 1.2  # cells
_CONTRAST_SIGMA = 2.0  # cells
# A squared sum of products of details, per cell. Unrelated images reach about a quarter of this,
# at their best of all the lags.
_BEYOND_CHANCE = 100
_CLEAR_PEAK = 3  # times the score without a shift. Nearer peaks, the fit finds by itself


def whole_cell_shift(tiles: Sequence[Tile]) -> Array:
    """The lag (down, across) with the largest squared cross-correlation of details, or zero."""
    lags = np.arange(-_SEARCH, _SEARCH + 1)
    step = -(-len(tiles[0].coarse) // _MOST_BANDS)
    sums = np.zeros((len(tiles[0].coarse[::step]), len(tiles[0].fine), len(lags), len(lags)))
    cells = 0
    for tile in tiles:
        pair = tile.coarse[::step], Footprint().view(tile.fine, tile.geometry, CLEAR_COVER)
        bands, covariates = (np.array([_evened(image) for image in images]) for images in pair)
        shape = [fft.next_fast_len(max(n, _SEARCH + 1) + _SEARCH) for n in bands.shape[1:]]
        waves = fft.rfft2(covariates, shape)
        for total, band in zip(sums, fft.rfft2(bands, shape), strict=True):
            total += fft.irfft2(band.conj() * waves, shape)[:, lags[:, None], lags]
        cells += int(np.count_nonzero(bands.any(axis=0) & covariates.any(axis=0)))
    scores = np.mean(sums**2, axis=(0, 1))
    if scores.max() <= max(_BEYOND_CHANCE * cells, _CLEAR_PEAK * scores[_SEARCH, _SEARCH]):
        return np.zeros(2)
    return np.array(np.unravel_index(scores.argmax(), scores.shape), float) - _SEARCH


def _evened(image: Array) -> Array:
    """Its detail, at a contrast of about one everywhere."""
    detail = zeroed(common_details(image[None], _DETAIL_SIGMA)[0])
    energy = blurred(detail**2, _CONTRAST_SIGMA)
    return detail / np.sqrt(energy + 0.02 * np.median(energy) + 1e-30)
