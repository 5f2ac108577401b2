"""Fits the footprints of all bands, and their drift, to a sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..geostat.psf import BOX, DEFAULT_MTF, Psf
from ..numerics.regression import mixed
from ..numerics.tile import Array, Tile
from .drift import Drift
from .footprint import Footprint, as_pair
from .intensity import Intensity
from .matching import BLUR, SHIFT, footprint_at
from .optics import Optics
from .prior import Known
from .registration import Registration

_FIRST_BLUR = 0.1  # cells²: the fit's start, between block means and usual sensors


def fit_optics(tiles: Sequence[Tile], known: Known, shifts: Array) -> tuple[Optics, Drift]:
    """Each band is fitted alone, from its row of `shifts`, in cells.

    Once they are registered, their common values are fitted again, on the mixture of them that the
    covariates explain best. The ground misleads that least, and drift no longer passes for blur.
    """
    bands = len(tiles[0].coarse)
    if not len(tiles[0].fine):
        return Optics(np.zeros(4), np.full(4, np.inf), np.zeros((bands, 4)), 0.0), Drift()
    blur = 0.0 if known.psfs else _FIRST_BLUR
    starts = [
        Footprint(psf, (blur, blur), as_pair(shift))
        for psf, shift in zip(known.psfs or (BOX,) * bands, shifts, strict=True)
    ]
    mtfs = known.published or (DEFAULT_MTF,) * bands
    published = np.array([Psf("gaussian", mtf).variance for mtf in mtfs])
    optics = Optics.fit(tiles, starts, published - np.median(published))

    values = optics.common + optics.departures
    footprints = [footprint_at(*pair) for pair in zip(starts, values, strict=True)]
    registration = Registration.fit(
        tiles, footprints, as_pair(optics.common[BLUR]), Drift(), known.slopes
    )
    samples = [registration(tile) for tile in tiles]
    drift = Drift()
    if known.align:
        drift = Drift.fit([one.bands for one in samples], [one.predicted for one in samples])
        drift = Drift(optics.reliability * drift.variance)
    if bands == 1 and not drift.variance:
        return optics, drift
    straight = [drift.removed(one.bands, one.predicted) for one in samples]
    weights = Intensity.fit(straight, [one.predicted[optics.best, None] for one in samples]).weights
    if not weights.any():
        return optics, drift
    pairs = zip(tiles, straight, strict=True)
    mixtures = [replace(tile, coarse=mixed(weights[None], own)) for tile, own in pairs]
    again = Optics.fit(mixtures, [registration.common], np.zeros(1))
    common = np.append(optics.common[SHIFT] + again.common[SHIFT], again.common[BLUR])
    return replace(again, common=common, departures=optics.departures, best=optics.best), drift
