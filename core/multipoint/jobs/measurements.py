"""Settles the scale, the bounds and the sensor of the measurements to simulate."""

import math
from collections.abc import Sequence

import numpy as np

from ...base.errors import FinescaleError
from ...base.layer import Band
from ...engine.runner import Run
from ...geostat.bounds import UNBOUNDED, Bounds
from ...geostat.psf import BOX, Psf
from ...geostat.sensor import Sensor
from ...inputs.outputs import without_palettes
from ...inputs.sensors import SensorChoice
from ...inputs.storage import Storage, natural_bounds
from ...numerics.tile import Array, Geometry, pooled
from ...raster.encoding import Encoding
from ...raster.scene import Scene
from ..residuals import Measured, whole_cells
from .kinds import Measurements, Variable

_MISMATCH = 4  # a ratio of contrasts
_BY_CHANCE = 1.5  # times the checkerboard that the training image would show
_ORDERS = 30  # a skewed band's high values are this many times its low ones
# An extreme is a bound if this share of the training image is within this many deviations of it.
_PILE, _NEAR = 0.02, 0.05
_TWO_PLATEAUS = 0.32  # a deviation over the range; evenly spread values have 0.29
_ROOM = 0.02  # of the range, between a bound and its pole


def read_measurements(
    run: Run, scene: Scene, images: Sequence[Array], choice: SensorChoice, storage: Storage
) -> Variable:
    stack = scene.groups[0].coarse
    cells = stack.read(stack.grid.window, np.float64)
    cells[:, np.isnan(cells).any(axis=0)] = np.nan
    if np.isnan(cells).all():
        raise FinescaleError(
            f"Layer {stack.label} has no pixel that is valid in every band. Leave out empty bands."
        )
    fine, coarse = (one[:, ~np.isnan(one[0])] for one in (pooled(images), pooled([cells])))
    zoom = round(scene.groups[0].geometry.rows.ratio)
    example = whole_cells(max(images, key=np.size), zoom)
    _check_alike(run, example, cells, zoom)
    bands, (psfs, noise) = (
        without_palettes(run, scene.bands),
        _sensor(run, scene, choice, cells, example),
    )
    wide = np.any(np.abs(coarse.mean(axis=1)) > 500 * coarse.std(axis=1))
    encoding = Encoding("float64" if wide and coarse.std(axis=1).all() else "float32")
    shown = (_shown_bounds(*one) for one in zip(bands, fine, coarse, noise, strict=True))
    bounds = np.array(
        [storage.bounds_of(b, encoding, n) for b, n in zip(bands, shown, strict=True)]
    )
    bounds = np.where(np.abs(bounds) < 1e38, bounds, np.copysign(np.inf, bounds))
    poles = np.array([_poles(*one) for one in zip(fine, coarse, bounds, strict=True)])
    for band, (low, high) in zip(bands, np.isfinite(poles), strict=True):
        if low:
            why = "has two plateaus, so its logit" if high else "is skewed, so its logarithm"
            run.feedback.info(f"{band.name} {why} is simulated.")
    origins = np.where(np.isfinite(poles[:, 0]), poles[:, 0], fine.mean(axis=1))
    units = np.where(fine.std(axis=1) > 0, fine.std(axis=1), 1)
    edges, poles = (((one.T - origins) / units).T for one in (bounds, poles))
    measured = Measured(edges, poles, psfs, noise / units)
    kind = Measurements(bands, origins, units, encoding, measured, bounds)
    return Variable(kind, *[kind.channels(cells)] * 2)


def _check_alike(run: Run, example: Array, cells: Array, zoom: int) -> None:
    """Levels may differ, since residuals are simulated. Contrasts may not."""
    if not np.nanstd(example, axis=(1, 2)).any():
        raise FinescaleError("TRAINING is constant, so it has no patterns. Choose another image.")
    for own, band in zip(cells, example, strict=True):
        pair = own, _degraded(band, BOX, zoom)
        steps = [np.abs(np.concatenate((np.diff(a), np.diff(a.T)), None)) for a in pair]
        found, usual = (np.nansum(one) / max(np.sum(one > 0), 1) for one in steps)
        if found and usual and not 1 / _MISMATCH < found / usual < _MISMATCH:
            run.feedback.warning(
                f"The coarse values vary {found / usual:.2g} times as much as the training "
                "image's would. Both must be in the same units, and show a like surface."
            )
            return


def _degraded(band: Array, psf: Psf, zoom: int) -> Array:
    geometry = Geometry.of_zoom((band.shape[0] // zoom, band.shape[1] // zoom), zoom)
    return Sensor(psf, geometry).footprints.each(band[None])[0]


def _sensor(
    run: Run, scene: Scene, choice: SensorChoice, cells: Array, example: Array
) -> tuple[tuple[Psf, ...], Array]:
    """Each band's PSF, and its noise's deviation."""
    group, count = scene.groups[0], len(scene.bands)
    zoom = round(group.geometry.rows.ratio)
    if zoom == 1:  # the pixels are kept as they are
        return (BOX,) * count, np.zeros(count)
    psfs, noise = choice.psfs(scene, group), choice.deviations(scene, group)
    if psfs and noise is None and not choice.exact:
        usual = (_degraded(band, psf, zoom) for band, psf in zip(example, psfs, strict=True))
        noise = np.array(list(map(_excess_noise, cells, usual))) * [psf != BOX for psf in psfs]
        run.feedback.info(f"Noise, judging by the training image: {noise.round(4).tolist()}.")
    return psfs or (BOX,) * count, np.zeros(count) if noise is None else np.asarray(noise, float)


def _excess_noise(cells: Array, usual: Array) -> float:
    """A blurring sensor shows hardly any checkerboard. What there is beyond that is noise."""

    def energies(image: Array) -> list[float]:
        bends = np.diff(image, 2)
        parts = np.diff(bends, 2, axis=0) / 6, np.diff(image), np.diff(image, axis=0)
        # From absolute values, so that a few sharp edges do not pass for noise.
        sizes = (np.nansum(np.abs(one)) / max(np.sum(~np.isnan(one)), 1) for one in parts)
        checks, *steps = (math.pi / 2 * size**2 for size in sizes)
        return [checks, sum(steps)]

    (checks, steps), (usual_checks, usual_steps) = energies(cells), energies(usual[2:-2, 2:-2])
    expected = usual_checks * steps / usual_steps if usual_steps else math.inf
    return math.sqrt(checks - expected) if checks > _BY_CHANCE * expected else 0.0


def _shown_bounds(band: Band, fine: Array, coarse: Array, noise: float) -> Bounds:
    """What the training image piles up on, or zero if it has no negative value."""
    least, most = float(fine.min()), float(fine.max())
    near = _NEAR * float(fine.std())
    lows = [least] * bool(np.mean(fine < least + near) >= _PILE and not 0 < least < 2 * near)
    lows += [0.0] * (least >= 0)
    highs = [most] * bool(np.mean(fine > most - near) >= _PILE)
    highs.append(natural_bounds(fine, band, False, Encoding())[1])
    slack = 5 * noise + 1e-6 * (most - least)
    return (
        max((one for one in lows if coarse.min() >= one - slack), default=-math.inf),
        min((one for one in highs if coarse.max() <= one + slack), default=math.inf),
    )


def _poles(fine: Array, coarse: Array, bounds: Array) -> Bounds:
    """Of the scale on which the band is most even."""
    (low, high), (least, most) = bounds, np.quantile(fine, (0.01, 0.99))
    if np.isinf(low) or least == most:
        return UNBOUNDED
    if np.isfinite(high) and fine.std() > _TWO_PLATEAUS * (high - low):
        return low - _ROOM * (high - low), high + _ROOM * (high - low)
    spans = min(fine.min(), coarse.min()) > low and most - low > _ORDERS * (least - low)
    return (low, math.inf) if spans and np.median(fine) - low < (most - low) / 6 else UNBOUNDED
