"""Settles the sensor, the bounds and the scale of the measurements to simulate."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...base.errors import FinescaleError
from ...base.layer import Band
from ...engine.runner import Run
from ...geostat.bounds import Bounds
from ...geostat.psf import BOX
from ...inputs.misfit import MOST_LISTED
from ...inputs.outputs import without_palettes
from ...inputs.sensors import SensorChoice
from ...inputs.storage import Storage, natural_bounds
from ...numerics.tile import Array, pooled
from ...raster.encoding import Encoding
from ...raster.scene import Scene
from ...sensor.by_example import Instrument, fit_instrument
from ..residuals import Measured, whole_cells
from ..stretch import ODD_SHARE, Stretch, example_bounds, fit_poles
from .kinds import Measurements, Variable

_MISMATCH = 4  # a ratio of contrasts that only other units or another surface explain
_NOISE_SLACK = 5  # deviations, by which noise may carry a cell past a bound
_ROUNDING_SLACK = 1e-6  # of the range
_NARROW = 500  # a mean of this many deviations leaves float32 too few digits for the detail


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
    _check_alike(run, whole_cells(max(images, key=np.size), zoom), cells, zoom)
    bands = without_palettes(run, scene.bands)
    # Noise of any size may carry cells past these.
    floors = [_shown_bounds(*one, math.inf)[0] for one in zip(bands, fine, coarse, strict=True)]
    instrument = _instrument(run, scene, choice, cells, images, floors)
    is_narrow = np.any(np.abs(coarse.mean(axis=1)) > _NARROW * coarse.std(axis=1))
    encoding = Encoding("float64" if is_narrow and coarse.std(axis=1).all() else "float32")

    shown = map(_shown_bounds, bands, fine, coarse, instrument.noise)
    bounds = np.array(
        [storage.bounds_of(b, encoding, own) for b, own in zip(bands, shown, strict=True)]
    )
    bounds = np.where(np.abs(bounds) < 1e38, bounds, np.copysign(np.inf, bounds))
    poles = np.array([fit_poles([one[k] for one in images], own) for k, own in enumerate(bounds)])
    for band, own in zip(bands[:MOST_LISTED], poles, strict=False):
        _report_scale(run, band, *own)

    # Values near a lower pole keep their digits in float32 if their bound is the origin.
    origins = np.where(np.isfinite(poles[:, 0]), bounds[:, 0], fine.mean(axis=1))
    units = np.where(fine.std(axis=1) > 0, fine.std(axis=1), 1)
    stretch = Stretch(*(((one.T - origins) / units).T for one in (bounds, poles)))
    measured = Measured(stretch, replace(instrument, noise=instrument.noise / units))
    kind = Measurements(bands, origins, units, encoding, measured, bounds, instrument.stated(zoom))
    return Variable(kind, *[kind.channels(cells)] * 2)


def _check_alike(run: Run, example: Array, cells: Array, zoom: int) -> None:
    """Levels may differ, since residuals are simulated. Contrasts may not."""
    if not np.nanstd(example, axis=(1, 2)).any():
        raise FinescaleError("TRAINING is constant, so it has no patterns. Choose another image.")
    for pair in zip(cells, Instrument.exact([BOX] * len(cells)).record(example, zoom), strict=True):
        steps = [np.abs(np.concatenate((np.diff(a), np.diff(a.T)), None)) for a in pair]
        found, usual = (np.nansum(one) / max(np.sum(one > 0), 1) for one in steps)
        if found and usual and not 1 / _MISMATCH < found / usual < _MISMATCH:
            run.feedback.warning(
                f"The coarse values vary {found / usual:.2g} times as much as the training "
                "image's would. Both must be in the same units, and show a like surface."
            )
            return


def _instrument(
    run: Run,
    scene: Scene,
    choice: SensorChoice,
    cells: Array,
    images: Sequence[Array],
    floors: Sequence[float],
) -> Instrument:
    """Under exact coherence, the PSF is the user's or else the box."""
    group = scene.groups[0]
    zoom = round(group.geometry.rows.ratio)
    if zoom == 1:  # the pixels are kept as they are
        return Instrument.exact([BOX] * len(cells))
    known = choice.known(run, scene, group)
    found = run.call(
        partial(fit_instrument, cells, images, zoom, known, floors),
        0.02,
        stage="Fitting the sensor",
    )
    if choice.exact:
        if not all(found.exact_bands):
            run.feedback.warning(
                f"Beside the training image, layer {group.coarse.label} seems blurred or noisy. It "
                "is held exactly all the same, so the realizations may differ too little. "
                "finescale:mps with COHERENCE=auto allows for that."
            )
        return Instrument.exact(known.psfs or [BOX] * len(cells))
    lines = zip(scene.bands[:MOST_LISTED], found.stated(zoom), found.noise, strict=False)
    for band, psf, noise in lines:
        run.feedback.info(f"{band.name}: PSF {psf}, and noise of {noise:.3g}.")
    if not all(found.exact_bands) and known.psfs is None and known.noise is None:
        run.verdict.advice.append(
            "The blur and noise were judged by TRAINING. For plain means, set COHERENCE=exact."
        )
    return found


def _shown_bounds(band: Band, fine: Array, coarse: Array, noise: float) -> Bounds:
    """A quantity that is hardly ever negative in the example is taken to be never so."""
    least, most = np.quantile(fine, (ODD_SHARE, 1 - ODD_SHARE))
    upper = natural_bounds(fine.clip(least, most), band, False, Encoding())[1]
    slack = _NOISE_SLACK * noise + _ROUNDING_SLACK * (most - least)
    return example_bounds(fine, coarse, (0.0 if least >= 0 else -math.inf, upper), slack)


def _report_scale(run: Run, band: Band, low: float, high: float) -> None:
    terms = [f"log(value {'+' if low < 0 else '-'} {abs(low):.3g})"] if math.isfinite(low) else []
    if math.isfinite(high):
        terms.append(f"- log({high:.3g} - value)")
    if terms:
        run.feedback.info(f"{band.name} varies most evenly on the scale {' '.join(terms)}.")
