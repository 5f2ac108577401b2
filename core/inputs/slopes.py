"""The slopes that the user gives, and the fine bands that are a coarse one on another day."""

import math
from collections.abc import Sequence

import numpy as np

from ..base.band import Band
from ..base.dates import without_dates
from ..base.errors import FinescaleError
from ..engine.runner import Run
from ..geostat.psf import BOX
from ..geostat.sensor import Sensor
from ..numerics.filters import ramp
from ..numerics.regression import Moments
from ..numerics.tile import Array, Tile, patches
from ..raster.scene import Group, Scene
from ..trend.slope_prior import PERSISTENCE, SlopePrior
from .misfit import listed

_CELLS = 20_000  # of the sample. It bounds the time
_PATCH = 128  # cells each way, of a piece of the sample
_NEAR_WAVELENGTH = 0.08  # of itself: MODIS's and Landsat's like bands lie closer
# Between two days of the open pairs, means differ by a factor of up to 1.4 in reflectance and 1.03
# in kelvin, and deviations by up to 1.9. Beyond twice those logarithms, a band is another quantity.
_MEANS_APART = math.log(1.4)
_KELVINS_APART = math.log(1.04)
_SPREADS_APART = math.log(2)
_KELVINS = (220, 350)  # the mean of a surface temperature lies between these
# A correlation. At twice this, two bands of like values are twins. Chosen by trial.
_SOME_LIKENESS = 0.25


def slope_prior(
    run: Run,
    scene: Scene,
    group: Group,
    tiles: Sequence[Tile],
    given: Sequence[float | None] | None,
) -> SlopePrior:
    """`given` has one slope, or None, for each band of the scene's fine layers."""
    slopes, covariates = None, group.covariates.bands
    if given:
        if len(given) != len(scene.fine.bands):
            raise FinescaleError(
                f"SLOPES has {len(given)} values for the {len(scene.fine.bands)} bands of the fine "
                f"layers ({listed([band.name for band in scene.fine.bands])}). Give one for each, "
                "and leave those to be fitted empty, like -0.0065,,0.2."
            )
        slopes = np.array([given[scene.fine.bands.index(band)] for band in covariates], float)
    twins = _twins(group.coarse.bands, covariates, tiles)
    if slopes is not None:
        twins[:, ~np.isnan(slopes)] = 0
    for band, row in zip(group.coarse.bands, twins, strict=True):
        if row.max() > 0.5:
            names = listed([covariates[index].name for index in np.flatnonzero(row > 0.5)])
            run.feedback.detail(
                f"{band.name}: {names} is taken as the same quantity on another day, so the slope "
                f"on it starts from {PERSISTENCE}. SLOPES overrides that."
            )
    return SlopePrior(slopes, twins)


def _twins(bands: Sequence[Band], covariates: Sequence[Band], tiles: Sequence[Tile]) -> Array:
    """How surely each covariate is each band on another day: 0 to 1, as (band, covariate).

    What the two state decides between covariates, and else the best correlated one is taken. Their
    values must be alike in any case.
    """
    tiles = patches(tiles, _CELLS, _PATCH)
    seen = [Sensor(BOX, tile.geometry).clear_view(tile.fine) for tile in tiles]
    twins = np.zeros((len(bands), len(covariates)))
    for index, (band, row) in enumerate(zip(bands, twins, strict=True)):
        pairs = zip(tiles, seen, strict=True)
        moments = Moments.of([np.concatenate((t.coarse[index, None], view)) for t, view in pairs])
        stated = np.array([_is_stated_alike(band, one) for one in covariates])
        alike, likeness = _alike(moments)
        if stated.any():
            row[:] = stated * alike
        elif (scores := alike * likeness * [_may_be_alike(band, one) for one in covariates]).any():
            best = int(
                np.argmax(scores * moments.covariance[0, 1:] / (moments.deviation[1:] + 1e-30))
            )
            row[best] = scores[best]
    return twins


def _is_stated_alike(band: Band, covariate: Band) -> bool:
    if band.wavelength and covariate.wavelength:
        return abs(covariate.wavelength / band.wavelength - 1) < _NEAR_WAVELENGTH
    if band.common_name and covariate.common_name:
        return band.common_name == covariate.common_name
    subjects = {without_dates(one.name).strip(" _-").lower() for one in (band, covariate)}
    return len(subjects) == 1 and band.date != covariate.date


def _may_be_alike(band: Band, covariate: Band) -> bool:
    """Unless they state different things."""
    for key in ("wavelength", "common_name"):
        if getattr(band, key) and getattr(covariate, key):
            return False
    return not (band.unit and covariate.unit) or band.unit[0].lower() == covariate.unit[0].lower()


def _alike(moments: Moments) -> tuple[Array, Array]:
    """Two scores from 0 to 1 for each covariate, from the moments of a band and the covariates.

        alike    = near(|log(mean_x / mean_y)|) near(|log(std_x / std_y)|)
        likeness = ramp(correlation, 0.25, 0.5)

    near is one up to the usual difference between two days, and zero from twice that. Two that can
    only be temperatures have a likeness without any correlation.
    """
    means, deviations = moments.mean, moments.deviation
    with np.errstate(all="ignore"):  # what is flat, or of another sign, is not alike
        levels = np.nan_to_num(np.abs(np.log(means[1:] / means[0])), nan=np.inf)
        spreads = np.nan_to_num(np.abs(np.log(deviations[1:] / deviations[0])), nan=np.inf)
        correlations = np.nan_to_num(moments.covariance[0, 1:] / (deviations[0] * deviations[1:]))

    def within(apart: Array, usual: float) -> Array:
        return 1 - ramp(np.minimum(apart, 2 * usual), usual, 2 * usual)

    likeness = ramp(correlations.clip(-1, 1), _SOME_LIKENESS, 2 * _SOME_LIKENESS)
    if _KELVINS[0] < means[0] < _KELVINS[1] and deviations[0] < _KELVINS_APART * means[0]:
        likeness = np.maximum(likeness, within(levels, _KELVINS_APART))
    return within(levels, _MEANS_APART) * within(spreads, _SPREADS_APART), likeness
