"""The recommended sharpening method."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

import numpy as np

from ...base.layer import FilePath, Inputs
from ...engine.runner import Run
from ...inputs.outputs import Product
from ...inputs.sensor_report import compass
from ...inputs.sensors import SensorChoice
from ...inputs.slopes import slope_prior
from ...inputs.storage import Storage
from ...numerics.tile import Array, Tile
from ...raster.scene import Group, Scene
from ...sensor.fit import Findings
from ...trend.slope_prior import SlopePrior
from ..atprk import VARIANCE
from ..fusion import Fusion
from ..parameters import Sharpened
from ..transforms import Transforms
from .covariates import open_pair
from .downscaling import arranged, downscale

_LEAST_GAIN = 0.05  # of cubic interpolation's error: saving less counts as no help


def sharpen(
    coarse: Inputs,
    fine: Inputs | None,
    classes: Inputs | None,
    output: FilePath,
    choice: SensorChoice,
    storage: Storage,
    variance: FilePath | None,
    slopes: Sequence[float | None] | None = None,
) -> Sharpened:
    choice = choice.for_totals() if storage.is_total else choice
    with Run() as run:
        scene = arranged(run, open_pair(run, choice, coarse, fine, classes), storage)
        return sharpen_scene(run, scene, output, choice, storage, variance, slopes=slopes)


def sharpen_scene(
    run: Run,
    scene: Scene,
    output: FilePath,
    choice: SensorChoice,
    storage: Storage,
    variance: FilePath | None,
    clear: Scene | None = None,
    slopes: Sequence[float | None] | None = None,
) -> Sharpened:
    models: list[Fusion] = []
    shifts: list[tuple[float, float]] = []

    def fit(group: Group, tiles: Sequence[Tile]) -> Fusion:
        transforms, prior, imagery = Transforms(), SlopePrior(), choice.is_imagery(group)
        if choice.imagery is None:
            kind = "imagery, for pansharpen" if imagery else "a variable, for downscale"
            run.feedback.info(f"{group.coarse.label} is taken as {kind}.")
        if not imagery:
            prior = slope_prior(run, scene, group, tiles, slopes)
            transforms = run.call(partial(Transforms.fit, tiles, prior), 0)
        found = choice.settle(run, scene, group, [transforms(tile) for tile in tiles], prior)
        shifts.append(found.shift)
        run.feedback.detail(_misregistration(found, choice.align))
        models.append(run.call(partial(Fusion.fit, tiles, group.geometry, found, transforms), 0))
        return models[-1]

    result = downscale(
        run,
        scene,
        fit,
        output,
        storage,
        {VARIANCE: Product.per_band(variance, scene, VARIANCE, "²")},
        clear=clear,
    )
    known = [one for model in models for one in model.uncertainties if one]
    errors = np.sqrt([(one.error, one.interpolation_error) for one in known])
    own, plain = errors.mean(axis=0).tolist() if known else (None, None)
    _conclude(run, errors, bool(variance))
    down, across = shifts[0]
    return Sharpened(
        **asdict(result),
        expected_error=own,
        interpolation_error=plain,
        shift_x=across + 0,  # adding to zero turns a negative zero into a plain one
        shift_y=0 - down,
    )


def _conclude(run: Run, errors: Array, has_variance: bool) -> None:
    """`errors` has each band's expected RMSE, and that of cubic interpolation."""
    shares = [own / plain for own, plain in errors if plain > 0]
    gain = 1 - float(np.mean(shares)) if shares else 0.0
    if not shares:
        quality, advice = "There is too little detail to tell its error.", "Try a larger area."
    elif gain < _LEAST_GAIN:
        quality = "The fine layers hardly help, so expect about the error of cubic interpolation."
        advice = "Try a fine layer that is more closely related, or add FINE_CLASSES."
    else:
        quality = f"Expect about {gain:.0%} less error than cubic interpolation."
        advice = "Zoom in on some edges."
        if not has_variance:
            advice = "Zoom in on some edges; VARIANCE maps the error."
    run.verdict.quality.append(quality)
    run.verdict.advice.append(advice)


def _misregistration(found: Findings, align: bool) -> str:
    down, across = found.shift
    if not (down or across):
        return "Misregistration: none found."
    cure = "Its detail is moved to match." if found.model.is_exact else "The result lies with it."
    cure = cure if align else "ALIGN is off, so it is left there."
    return f"Misregistration: the fine layer lies {compass(down, across)}, in its pixels. {cure}"
