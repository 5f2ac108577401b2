"""Estimates the sensor model from a sample of the scene."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..geostat.psf import BOX
from ..geostat.slope_prior import SlopePrior
from ..numerics.filters import ramp
from ..numerics.tile import Tile, patches
from .apportioning import Shares, apportioned
from .coherent_psf import HARMLESS, Projection
from .drift import Drift
from .footprint import Footprint, Pair, as_pair
from .ground import Ground, pan_noise
from .intensity import Intensity
from .joint_fit import fit_optics
from .matching import BLUR, SHIFT, footprint_at
from .model import SensorModel
from .optics import Optics
from .prior import Known
from .registration import Registration
from .restoration import Restoration
from .search import whole_cell_shifts

LARGEST_SHIFT = 9  # cells. A tile's halo grows with it
_MOST_CELLS = 30_000  # of the sample, which then fix the blur to about 0.01 cells²
_MOST_VALUES = 240_000  # of cells times bands, for up to 16 bands
_PATCH = 128  # cells


@dataclass(frozen=True)
class Findings:
    model: SensorModel
    intensity: Intensity | None = None  # only beside a panchromatic band
    harm: float = 0.0  # that exact coherence does, as `Projection` measures it
    noisiness: float = 0.0  # from 0, where the spectra show no noise, to 1
    shift: Pair = (0.0, 0.0)  # of the footprints, in fine pixels
    slopes: SlopePrior = field(default_factory=SlopePrior)
    far_shift: tuple[int, int] | None = None  # in cells, if it is too large to follow
    misregistration: float = 0.0  # from 0, where the shifts are slight, to 1
    explained: float | None = None  # of the best band's detail; None if there is too little


def fit_sensor(tiles: Sequence[Tile], known: Known) -> Findings:
    """The optics are fitted, shared between sensor and ground, and then the noise is fitted."""
    bands = len(tiles[0].coarse)
    tiles = patches(tiles, min(_MOST_VALUES // min(bands, 16), _MOST_CELLS), _PATCH)
    starts = whole_cell_shifts(tiles) if len(tiles[0].fine) else np.zeros((bands, 2))
    down, across = np.median(starts, axis=0).astype(int).tolist()
    far = (down, across) if max(abs(down), abs(across)) > LARGEST_SHIFT else None
    optics, drift = fit_optics(tiles, known, np.zeros_like(starts) if far else starts)
    shares = apportioned(optics, drift, known, tiles)

    followed = shares.realness if known.align and not known.exact else 0.0
    found = _fitted(tiles, known, optics, drift, shares, followed, known.exact)
    if not known.imagery and shares.sensor_blur.any() and found.noisiness < 1:
        # A blur without noise was computed, from ground that is as crisp as the fine layers.
        pixels = tiles[0].geometry.pixels_per_cell
        shares = shares.with_crisper_ground(1 - found.noisiness, pixels)
        found = _fitted(tiles, known, optics, drift, shares, followed, known.exact)
    # Bands without noise were computed, so what is slight in them is the ground's after all.
    if found.model.restoration and not (known.published or known.is_noisy):
        real = max(shares.misregistration, float(ramp(found.harm, HARMLESS, 2 * HARMLESS)))
        if real < 1:
            found = _fitted(tiles, known, optics, drift, shares, followed * real, not real)
    shift = optics.common[SHIFT] * [axis.ratio for axis in tiles[0].geometry]
    return replace(
        found,
        shift=as_pair(shift.round(2)),
        slopes=replace(known.slopes, blur=float(shares.sensor_blur.mean())),
        far_shift=far,
        misregistration=shares.misregistration,
        explained=optics.explained if np.isfinite(optics.errors).all() else None,
    )


def _fitted(
    tiles: Sequence[Tile],
    known: Known,
    optics: Optics,
    drift: Drift,
    shares: Shares,
    followed: float,
    exact: bool,
) -> Findings:
    """The bands are moved by the share `followed` of their shifts, and the covariates by the rest."""
    ratios = np.array([axis.ratio for axis in tiles[0].geometry])
    known = replace(known, slopes=replace(known.slopes, blur=float(shares.sensor_blur.mean())))
    is_pan = known.imagery and len(tiles[0].fine) == 1
    psfs = known.psfs or (BOX,) * len(tiles[0].coarse)
    rest = (1 - followed) * optics.common[SHIFT] * ratios if known.align else np.zeros(2)
    noise = followed * pan_noise([tile.fine[0] for tile in tiles]) if is_pan else 0.0
    ground = Ground(as_pair(rest.round(2)), round(shares.ground_blur, 2), noise)
    tiles = [ground(tile) for tile in tiles]

    shifts = followed * (optics.common + optics.departures)[:, SHIFT]
    blurs = shares.sensor_blur + (0 if known.psfs else shares.realness) * optics.departures[:, BLUR]
    values = np.hstack((shifts, blurs))
    footprints = [footprint_at(Footprint(psf), own) for psf, own in zip(psfs, values, strict=True)]
    drift = Drift(followed * drift.variance)
    registration = Registration.fit(
        tiles, footprints, as_pair(shares.sensor_blur), drift, known.slopes
    )
    samples = [registration(tile) for tile in tiles]
    intensity = None
    if is_pan:
        intensity = Intensity.fit([s.bands for s in samples], [s.covariates for s in samples])
    if not (shares.realness or known.is_noisy):
        return Findings(SensorModel(psfs, ground), intensity)

    restoration = Restoration.fit(
        samples,
        registration,
        tiles[0].geometry,
        known,
        shares.realness,
        optics.explained,
        intensity,
    )
    ratio = math.sqrt(tiles[0].geometry.pixels_per_cell)
    stated = known.psfs or tuple(one.nearest_gaussian(ratio) for one in footprints)
    common, projection = registration.common.nearest_gaussian(ratio), Projection(restoration, tiles)
    noisiness = restoration.noise.presence
    if not exact:
        harm = projection.harm(stated)
        return Findings(SensorModel(stated, ground, restoration), intensity, harm, noisiness)
    if known.psfs:
        return Findings(SensorModel(stated, ground), intensity, projection.harm(stated), noisiness)
    held, harm = projection.least_harmful(common, stated)
    if not known.imagery:  # the blur that the PSF does not take is left to the ground
        rest = Footprint(common).variance(0) - Footprint(held[0]).variance(0)
        ground = replace(ground, blur=round(ground.blur + max(rest, 0) * ratio**2, 2))
    return Findings(SensorModel(held, ground), intensity, harm, noisiness)
