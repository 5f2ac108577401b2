"""Estimates the sensor model from a sample of the scene."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..geostat.psf import BOX
from ..numerics.filters import ramp
from ..numerics.tile import Tile, patches
from ..trend.slope_prior import SlopePrior
from .apportioning import Shares, apportioned
from .coherent_psf import INVISIBLE_DISTORTION, Projection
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

LARGEST_SHIFT = 9  # cells that are corrected. A tile's halo grows with it
_MOST_CELLS = 30_000  # of the sample, which then fix the blur to about 0.01 cells²
_MOST_VALUES = 240_000  # of cells times bands, for up to 16 bands. It bounds the fit's time
_PATCH = 128  # cells each way, of a piece of the sample
# Shares of a variable's detail. Covariates that explain this much have no grain to blur away.
# Chosen by trial.
_NEARLY_ALL = (0.9, 0.97)


@dataclass(frozen=True)
class Findings:
    """The sensor model, and what else its fit tells the method and the user."""

    model: SensorModel
    intensity: Intensity | None  # only beside a panchromatic band
    slopes: SlopePrior
    distortion: float = 0.0  # by exact coherence, as `Projection` measures it
    noisiness: float = 0.0  # from 0, where the spectra show no noise, to 1
    shift: Pair = (0.0, 0.0)  # of the footprints, in fine pixels
    far_shift: tuple[int, int] | None = None  # in cells, if it is too large to follow
    misregistration: float = 0.0  # from 0, where the shifts are slight, to 1
    explained: float | None = None  # of the best band's detail; None if there is too little


def fit_sensor(tiles: Sequence[Tile], known: Known) -> Findings:
    """Fits the sensor model to sample tiles.

    1. A search finds any shift of whole cells.
    2. Gauss-Newton steps fit each band's blur and shift, and then their drift.
    3. The blur and the shift are shared between the sensor and the ground.
    4. The noise is fitted to what the covariates leave of the registered bands.
    5. If the bands must hold exactly, or if that changes nothing visible, the restoration is
       dropped for the PSFs under which they hold with the least distortion.
    """
    bands, grid = len(tiles[0].coarse), tiles[0].geometry
    tiles = patches(tiles, min(_MOST_VALUES // min(bands, 16), _MOST_CELLS), _PATCH)
    starts = whole_cell_shifts(tiles) if len(tiles[0].fine) else np.zeros((bands, 2))
    down, across = np.median(starts, axis=0).astype(int).tolist()
    far = (down, across) if max(abs(down), abs(across)) > LARGEST_SHIFT else None
    optics, drift = fit_optics(tiles, known, np.zeros_like(starts) if far else starts)
    shares = apportioned(optics, drift, known, tiles)

    def fitted(followed: float) -> Findings:
        followed *= shares.sensor_share if known.align and not known.exact else 0
        return _with_noise(tiles, known, optics, drift, shares, followed)

    # Bands without noise were computed. So their blur was given to ground as crisp as the fine
    # layers, their slight shifts are the ground's, and they can be followed exactly.
    found, to_follow = fitted(1), 1.0
    crisp = max(1 - found.noisiness, float(ramp(optics.explained, *_NEARLY_ALL)))
    if not known.imagery and shares.sensor_blur.any() and crisp:
        shares = shares.with_crisper_ground(crisp, grid.pixels_per_cell)
        found = fitted(1)
    if found.model.restoration and not (known.exact or known.published or known.is_noisy):
        to_follow = max(
            shares.misregistration,
            float(ramp(found.distortion, INVISIBLE_DISTORTION, 2 * INVISIBLE_DISTORTION)),
        )
        found = fitted(to_follow) if to_follow < 1 else found
    if known.exact or not to_follow:
        found = _held_exactly(found, tiles, known)

    shift = optics.common[SHIFT] * [axis.ratio for axis in grid]
    return replace(
        found,
        shift=as_pair(shift.round(2)),
        far_shift=far,
        misregistration=shares.misregistration,
        explained=optics.explained if np.isfinite(optics.errors).all() else None,
    )


def _with_noise(
    tiles: Sequence[Tile],
    known: Known,
    optics: Optics,
    drift: Drift,
    shares: Shares,
    followed: float,
) -> Findings:
    """The bands move by the share `followed` of their shifts, and the covariates by the rest."""
    grid, is_pan = tiles[0].geometry, known.imagery and len(tiles[0].fine) == 1
    prior = replace(known.slopes, blur=float(shares.sensor_blur.mean()))
    rest = (1 - followed) * optics.common[SHIFT] * [axis.ratio for axis in grid]
    noise = followed * pan_noise([tile.fine[0] for tile in tiles]) if is_pan else 0.0
    shift = as_pair(rest.round(2)) if known.align else (0.0, 0.0)
    ground = Ground(shift, round(shares.ground_blur, 2), noise)
    tiles = [ground(tile) for tile in tiles]

    psfs = known.psfs or (BOX,) * len(tiles[0].coarse)
    shifts = followed * (optics.common + optics.departures)[:, SHIFT]
    own_share = 0 if known.psfs else shares.sensor_share
    blurs = shares.sensor_blur + own_share * optics.departures[:, BLUR]
    values = np.hstack((shifts, blurs))
    footprints = [footprint_at(Footprint(psf), own) for psf, own in zip(psfs, values, strict=True)]
    drift = Drift(followed * drift.variance)
    registration = Registration.fit(tiles, footprints, as_pair(shares.sensor_blur), drift, prior)
    samples, intensity = [registration(tile) for tile in tiles], None
    if is_pan:
        intensity = Intensity.fit([s.bands for s in samples], [s.covariates for s in samples])
    if not (shares.sensor_share or known.is_noisy):
        return Findings(SensorModel(psfs, ground), intensity, prior)

    known = replace(known, slopes=prior)
    restoration = Restoration.fit(
        samples, registration, grid, known, shares.sensor_share, optics.explained, intensity
    )
    ratio = math.sqrt(grid.pixels_per_cell)
    stated = known.psfs or tuple(one.nearest_gaussian(ratio) for one in footprints)
    model = SensorModel(stated, ground, restoration)
    distortion = Projection(restoration, tiles).distortion(stated)
    return Findings(model, intensity, prior, distortion, restoration.noise.presence)


def _held_exactly(found: Findings, tiles: Sequence[Tile], known: Known) -> Findings:
    """Without the restoration, and with the PSFs under which exact coherence distorts least."""
    model, ground, pixels = found.model, found.model.ground, tiles[0].geometry.pixels_per_cell
    if known.psfs or model.restoration is None:
        return replace(found, model=SensorModel(model.stated, ground))
    common = model.restoration.registration.common.nearest_gaussian(math.sqrt(pixels))
    projection = Projection(model.restoration, [ground(tile) for tile in tiles])
    held, distortion = projection.least_distorting(common, model.stated)
    if not known.imagery:  # the blur that the PSF does not take is left to the ground
        rest = Footprint(common).variance(0) - Footprint(held[0]).variance(0)
        ground = replace(ground, blur=round(ground.blur + max(rest, 0) * pixels, 2))
    return replace(found, model=SensorModel(held, ground), distortion=distortion)
