"""Shares the fitted blur and shift between the sensor and the ground.

A wide footprint and smooth ground look the same on the cells, so the task decides. In imagery the
blur is the sensor's. In a measured variable the first fine pixel of it is the ground's.

Block means of real ground never fit their covariates to the last hundredth of a pixel either. So
what is slight goes to the ground, and the data then count as exact. The sensor's share rises
smoothly with the blur and the shift, which keeps the result continuous.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..geostat.psf import BOX, DEFAULT_MTF, Psf
from ..numerics.filters import ramp
from ..numerics.tile import Array, Tile
from .drift import Drift
from .footprint import BOX_VARIANCE, Footprint
from .ground import crispness
from .matching import BLUR, SHIFT, aliased_share, footprint_at
from .optics import Optics
from .prior import Known

# Block means of the open pairs fit blurs under 0.15 pixels², and have a band within 0.5 pixels of
# the fine layers. The real pairs have a blur of 0.45 or more, or lie a pixel off.
_SLIGHT_BLUR = 0.2  # pixels². At twice this, all of a blur is the sensor's
_SLIGHT_SHIFT = 0.6  # pixels
_SLIGHT_CELLS = 0.15  # cells: a shift that is slight at any ratio. Chosen by trial
_CLEAR_SHIFT = 1.7  # times a slight one, which makes about a pixel
_BAND_APART = (1.0, 1.4)  # cells between which one band's shift comes to count; clouds give 0.9
_STANDARD_ERRORS = 1.5  # are taken off an estimate before it counts. Chosen by trial
_VAGUE_BLUR = 0.04  # cells²: a standard error that cannot tell a usual sensor from block means

# The ground's blur in a variable.
_VARIABLES_BLUR = 1.0  # pixels². By ASTER and Landsat, 0.5 to 1.7 serve about as well
_GROUND_SPREAD = 0.7  # pixels²: its deviation among the open variables
# In cells². At ratios under 4, a whole pixel would be most of a sensor's blur.
_MOST_OF_A_CELL = 1 / 16
_SOME_ALIASING = 0.06  # the largest `aliased_share` of the open variables from real sensors
_CRISPEST_GROUND = 0.85  # a `crispness`. The open fine layers have up to 0.82
_WHITE = 0.95  # and white noise has 1

# Prior deviations of the sensor's blur.
_VARIABLES_SPREAD = 1.5  # cells²: a weather model sees terrain that is smoothed over cells
_IMAGERY_SPREAD = 0.3  # cells²: how far the blurs of the open pairs lie from the usual one
_PUBLISHED_SPREAD = 0.08  # cells²: how far those of delivered products lie from the published

# Finer bands are given the crispness that the coarse bands' sensor would have. An excess is their
# `crispness` less the coarse bands'.
_USUAL_EXCESS = 0.04  # that real Sentinel-2 scenes show
_BLUR_PER_EXCESS = 1.9  # pixels²: the slope of a line through two degraded Sentinel-2 scenes
_UNLIKE_ITSELF = -0.1  # an excess so low that the scene is unlike itself one scale down

# The sensor's share from 0 to 1, its blur in cells², and the ground's in pixels².
_Blurs = tuple[float, Array, float]


@dataclass(frozen=True)
class Shares:
    """How much of the fitted blur and shift is the sensor's."""

    sensor_share: float  # from 0, for block means that are in place, to 1
    misregistration: float  # from 0, where the shifts are slight, to 1
    sensor_blur: Array  # down and across, in cells²
    ground_blur: float  # in pixels²

    def with_crisper_ground(self, share: float, pixels_per_cell: float) -> "Shares":
        """The sensor takes this `share` of the ground's first pixel, if it has a blur at all."""
        moved = share * min(
            self.ground_blur, _VARIABLES_BLUR, self.sensor_blur.mean() * pixels_per_cell
        )
        sensor_blur = self.sensor_blur + moved / pixels_per_cell
        return replace(self, sensor_blur=sensor_blur, ground_blur=self.ground_blur - moved)


def apportioned(optics: Optics, drift: Drift, known: Known, tiles: Sequence[Tile]) -> Shares:
    """The sensor's share is the larger of what the blur and the shifts show."""
    ratios = np.array([axis.ratio for axis in tiles[0].geometry])
    misregistration = _misregistration(optics, drift, ratios) if known.align else 0.0
    if known.psfs:
        share_of_blur, sensor, ground = _beside_given(optics, known, tiles)
    elif known.imagery:
        share_of_blur, sensor, ground = _of_imagery(optics, known, tiles, misregistration)
    else:
        share_of_blur, sensor, ground = _of_variable(optics, known, tiles)
    return Shares(max(share_of_blur, misregistration), misregistration, sensor, float(ground))


def _beside_given(optics: Optics, known: Known, tiles: Sequence[Tile]) -> _Blurs:
    """With PSFs from the user, the fitted blur is what the ground adds to them.

    It is shrunk toward zero by 1.5 standard errors. Any PSF but the box is wholly the sensor's.
    """
    blur, pixels = optics.common[BLUR].mean(), tiles[0].geometry.pixels_per_cell
    sure = (
        math.copysign(max(abs(blur) - _STANDARD_ERRORS * optics.errors[BLUR].mean(), 0), blur)
        * pixels
    )
    share_of_blur = any(psf != BOX for psf in known.psfs or ())
    most = 2 * _SLIGHT_BLUR if known.imagery else math.inf
    if known.imagery and len(tiles[0].fine) == 1:
        most = 0.0  # PAN is never softened
    return float(share_of_blur), np.zeros(2), float(np.clip(sure, -_SLIGHT_BLUR, most))


def _of_imagery(
    optics: Optics, known: Known, tiles: Sequence[Tile], misregistration: float
) -> _Blurs:
    """With t the sensor's share of the blur v:  sensor = t v  and  ground = (1 - t) v.

    t rises as v, less its error, passes from half of a clear blur to all of it. Cells that split
    pixels already hold a part of that. PAN is never softened: the ground's blur is for finer bands.
    """
    blur, error = optics.common[BLUR], float(optics.errors[BLUR].mean())
    pixels = tiles[0].geometry.pixels_per_cell
    clear = 2 * _SLIGHT_BLUR - float(np.mean([axis.split_variance for axis in tiles[0].geometry]))
    share_of_blur = max(
        ramp((blur.mean() - _STANDARD_ERRORS * error) * pixels, clear / 2, clear), misregistration
    )
    if not known.exact:  # weak evidence leaves imagery with the blur that it usually has
        share_of_blur = max(share_of_blur, ramp(error, _VAGUE_BLUR, 2 * _VAGUE_BLUR))
    blur = blur + share_of_blur * (
        _with_prior(blur, np.hypot(optics.errors[BLUR], optics.bias), known) - blur
    )
    if len(tiles[0].fine) <= 1:
        return float(share_of_blur), share_of_blur * np.maximum(blur, 0), 0.0
    excess = crispness([t.fine for t in tiles]) - crispness([t.coarse for t in tiles])
    first = np.clip(_BLUR_PER_EXCESS * (excess - _USUAL_EXCESS), -_SLIGHT_BLUR / 2, _SLIGHT_BLUR)
    first *= ramp(excess, _UNLIKE_ITSELF, _UNLIKE_ITSELF / 2)
    slight = np.clip((blur.mean() - error) * pixels, 0, 2 * _SLIGHT_BLUR)
    sensor = share_of_blur * np.maximum(blur - first / pixels, 0)
    return (
        float(share_of_blur),
        sensor,
        share_of_blur * min(first, slight) + (1 - share_of_blur) * slight,
    )


def _of_variable(optics: Optics, known: Known, tiles: Sequence[Tile]) -> _Blurs:
    """With u the ground's first pixel²:  sensor = t (v - u)  and  ground = t u + (1 - t) v.

    t rises as v, less its error, passes from u to 2 u. A recognised sensor needs less proof.
    """
    blur, errors = optics.common[BLUR], optics.errors[BLUR]
    pixels, error = tiles[0].geometry.pixels_per_cell, float(errors.mean())
    # No ground is white noise, so the blur that such a covariate needs only takes its noise out.
    grain = ramp(crispness([tile.fine for tile in tiles]), _CRISPEST_GROUND, _WHITE)
    usual = min(_VARIABLES_BLUR, _MOST_OF_A_CELL * pixels)
    first = usual + grain * max(blur.mean() * pixels - usual, 0)
    sure = np.maximum(blur - _STANDARD_ERRORS * errors, 0).mean() * pixels - first
    share_of_blur = ramp(sure + first if known.published else sure, 0, usual)
    if share_of_blur:
        # No blurring sensor passes aliasing. Such a blur lies in the covariates' relation to the
        # band, as where they are a compressed photograph whose colours have lost their detail.
        share = aliased_share(tiles, optics.best, footprint_at(Footprint(), optics.common))
        share_of_blur *= 1 - ramp(share, _SOME_ALIASING, 2 * _SOME_ALIASING)
    if known.published:
        share_of_blur = max(share_of_blur, ramp(error, _VAGUE_BLUR, 2 * _VAGUE_BLUR))
    # Were it all the ground's, weak evidence would leave it at half a pixel².
    slight = _VARIABLES_BLUR / 2
    slight += (blur.mean() * pixels - slight) / (1 + (error * pixels / _GROUND_SPREAD) ** 2)
    slight = max(np.clip(slight, 0, 2 * _VARIABLES_BLUR), grain * min(first, blur.mean() * pixels))
    if known.slopes.is_given:  # they hold on the pixels, as they are
        first = slight = 0.0
    sensor = np.maximum(_with_prior(blur, errors, known) - first / pixels, 0)
    return (
        float(share_of_blur),
        share_of_blur * sensor,
        share_of_blur * first + (1 - share_of_blur) * slight,
    )


def _with_prior(blur: Array, errors: Array, known: Known) -> Array:
    """The posterior mean of a blur v with standard `errors` e, all in cells².

        u + (v - u) / (1 + (e / s)²)

    The prior is normal, with deviation s about u. That is the blur, beyond a box's, that gives the
    published or usual MTF.
    """
    mtf = float(np.median(known.published or DEFAULT_MTF))
    usual = Psf("gaussian", mtf).variance - BOX_VARIANCE
    spread = _IMAGERY_SPREAD if known.imagery else _VARIABLES_SPREAD
    if known.published and known.imagery:
        spread = _PUBLISHED_SPREAD
    return usual + (blur - usual) / (1 + (errors / spread) ** 2)


def _misregistration(optics: Optics, drift: Drift, ratios: Array) -> float:
    """From 0, where all shifts are slight, to 1 where they are clear.

    It is the largest of three signs: that even the nearest band lies off the fine layers, that the
    shifts drift, and that one band lies off its own cell. `ratios` are the cells' sides in pixels.
    """
    slight = np.maximum(_SLIGHT_SHIFT / ratios, _SLIGHT_CELLS)
    shifts = np.abs(optics.common[SHIFT] + optics.departures[:, SHIFT])
    shifts = np.maximum(shifts - _STANDARD_ERRORS * optics.errors[SHIFT], 0)
    nearest = np.linalg.norm(shifts / slight, axis=1).min()
    drifting = math.sqrt(drift.variance) / slight.min()
    apart = ramp(max(nearest, drifting), 1, _CLEAR_SHIFT)
    apart = max(apart, ramp(shifts.max(), *_BAND_APART))
    return float(apart * optics.reliability)
