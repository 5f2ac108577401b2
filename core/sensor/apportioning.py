"""Shares the fitted blur and shift between the sensor and the ground.

A wide footprint and smooth ground look the same on the cells, so the task decides. In imagery the
blur is the sensor's. In a measured variable the first fine pixel of it is the ground's.

Block means of real ground never fit their covariates to the last hundredth of a pixel either. So
what is slight goes to the ground, and the data then count as exact. `realness` fades the sensor's
part in as it grows, which keeps the result continuous.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..geostat.psf import BOX, DEFAULT_MTF, Psf
from ..numerics.filters import ramp
from ..numerics.tile import Array, Tile
from ..numerics.tune import T
from .drift import Drift
from .footprint import BOX_VARIANCE, Footprint
from .ground import excess_crispness
from .matching import BLUR, SHIFT, aliased_share, footprint_at
from .optics import Optics
from .prior import Known

# Block means of the open pairs fit blurs under 0.15 pixels², and have a band within 0.5 pixels of
# the fine layers. The real pairs have a blur of 0.45 or more, or lie a pixel off.
_SLIGHT_BLUR = 0.2  # pixels². At twice this, all of a blur is the sensor's
_SLIGHT_SHIFT = 0.6  # pixels
_SLIGHT_CELLS = 0.15  # a shift in cells that is slight at any ratio
_CLEAR_SHIFT = 1.6  # times a slight one
_BAND_APART = 0.9  # cells that one band may lie off, as clouds do, before that alone counts
_VARIABLES_BLUR = T("avb", 1.0)  # pixels². By ASTER and Landsat, 0.5 to 1.7 serve about as well
_DOUBT = T("adb", 1.5)  # standard errors that are taken off an estimate
_SOME_ALIASING = 0.06  # the most that the open variables from real sensors show
_VAGUE_BLUR = 0.04  # cells²: a standard error that cannot tell a usual sensor from block means
_USUAL_SPREAD = 0.25  # cells²: how far the blurs of the open pairs lie from the usual one
_PUBLISHED_SPREAD = 0.08  # and how far those of delivered products lie from their published ones
# Finer bands are given the crispness that the coarse bands' sensor would have. The line was drawn
# through two degraded Sentinel-2 scenes, and passes zero at the excess that real ones show.
_USUAL_EXCESS = T("ae0", 0.04)
_BLUR_PER_EXCESS = T("aek", 1.9)  # pixels²
_UNLIKE_ITSELF = -0.1  # an excess so low that the scene is unlike itself one scale down


@dataclass(frozen=True)
class Shares:
    realness: float  # from 0, for block means that are in place, to 1
    misregistration: float  # from 0, where the shifts are slight, to 1
    sensor_blur: Array  # down and across, in cells²
    ground_blur: float  # in pixels²


def apportioned(optics: Optics, drift: Drift, known: Known, tiles: Sequence[Tile]) -> Shares:
    ratios = np.array([axis.ratio for axis in tiles[0].geometry])
    pixels = float(np.prod(ratios))
    moves = _misregistration(optics, drift, ratios) if known.align else 0.0
    blur, error = optics.common[BLUR], float(np.mean(optics.errors[BLUR]))
    grounds = 2 * _SLIGHT_BLUR if known.imagery else _VARIABLES_BLUR
    if known.psfs:  # the fit found what the ground adds to them
        sure = math.copysign(max(abs(blur.mean()) - _DOUBT * error, 0), blur.mean())
        ground = float(np.clip(sure * pixels, -_SLIGHT_BLUR, grounds))
        blurs = any(psf != BOX for psf in known.psfs)
        if blurs and known.imagery and len(tiles[0].fine) == 1:
            ground = min(ground, 0.0)  # PAN's detail is never softened
        return Shares(1.0 if blurs else moves, moves, np.zeros(2), ground)

    first = 0.0 if known.imagery else _VARIABLES_BLUR
    sure = (blur.mean() - _DOUBT * error) * pixels - first
    blurs = float(ramp(sure, _SLIGHT_BLUR, 2 * _SLIGHT_BLUR))
    if blurs and not known.imagery:
        # No blurring sensor passes aliasing. Such a blur lies in the covariates' relation to the
        # band, as where they are a compressed photograph whose colours have lost their detail.
        share = aliased_share(tiles, optics.best, footprint_at(Footprint(), optics.common))
        if T("dbg", 0):
            print("  alias", share)
        blurs *= 1 - float(ramp(share, _SOME_ALIASING, 2 * _SOME_ALIASING))
    if known.published or (known.imagery and not known.exact):
        # Weak evidence leaves such bands with the blur that they usually have.
        blurs = max(blurs, float(ramp(error, _VAGUE_BLUR, 2 * _VAGUE_BLUR)))
        usual = Psf("gaussian", float(np.median(known.published or DEFAULT_MTF))).variance
        spread = _PUBLISHED_SPREAD if known.published else _USUAL_SPREAD
        doubt = error**2 + (optics.bias**2 if known.imagery else 0)
        blur = blur + blurs * (usual - BOX_VARIANCE - blur) * doubt / (spread**2 + doubt)
    else:
        usual = 0.0 if known.imagery else T("aug", 0.5) / pixels
        spread = T("aus", 0.7) / pixels + blurs * _USUAL_SPREAD * 4
        blur = usual + (blur - usual) / (1 + (error / spread) ** 2)
    if known.imagery:
        blurs = max(blurs, moves)
    if known.imagery and len(tiles[0].fine) > 1 and blurs:
        excess = excess_crispness(tiles)
        first = np.clip(
            _BLUR_PER_EXCESS * (excess - _USUAL_EXCESS), -_SLIGHT_BLUR / 2, _SLIGHT_BLUR
        )
        first *= ramp(excess, _UNLIKE_ITSELF, _UNLIKE_ITSELF / 2)
    sensor = blurs * np.maximum(blur - first / pixels, 0)
    ground = blurs * first + (1 - blurs) * max(blur.mean() * pixels, 0)
    ground = min(ground, max(blur.mean() * pixels, 0), grounds if known.imagery else T("amg", 2))
    return Shares(max(blurs, moves), moves, sensor, float(ground))


def _misregistration(optics: Optics, drift: Drift, ratios: Array) -> float:
    """Whether all bands lie off the fine layers, one lies off its own cell, or the shifts drift."""
    slight = np.maximum(_SLIGHT_SHIFT / ratios, _SLIGHT_CELLS)
    shifts = np.abs(optics.common[SHIFT] + optics.departures[:, SHIFT])
    shifts = np.maximum(shifts - _DOUBT * optics.errors[SHIFT], 0)
    nearest = np.linalg.norm(shifts / slight, axis=1).min()
    drifting = math.sqrt(drift.variance) / slight.min()
    return float(ramp(max(nearest, shifts.max() / _BAND_APART, 2 * drifting), 1, _CLEAR_SHIFT))
