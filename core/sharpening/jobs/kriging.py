"""Area-to-point kriging, with and without covariates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from ...base.layer import Band, FilePath, Inputs
from ...engine.runner import Run
from ...inputs.outputs import Product
from ...inputs.sensors import SensorChoice
from ...inputs.storage import Storage
from ...numerics.tile import Geometry, Tile
from ...raster.scene import Group, Scene
from ...sensor.ground import Ground
from ...sensor.model import SensorModel
from ..aatprk import COEFFICIENTS, Aatprk
from ..atprk import RESIDUAL, TREND, VARIANCE, Atprk
from ..method import Model
from ..parameters import Downscaled
from .covariates import open_alone, open_pair
from .downscaling import arranged, downscale

_Method = Callable[[Sequence[Tile], Geometry, SensorModel], Model]  # fits a model to the sample


@dataclass(frozen=True)
class Parts:
    """Where to write the optional outputs."""

    trend: FilePath | None = None
    residual: FilePath | None = None
    variance: FilePath | None = None
    coefficients: FilePath | None = None

    def products(self, scene: Scene) -> dict[str, Product]:
        covariates = {p: group.covariates.bands for group in scene.groups for p in group.positions}
        planes = [
            Band(f"{band.name} {term}")
            for position, band in enumerate(scene.bands)
            for term in (*(f"slope on {one.name}" for one in covariates[position]), "intercept")
        ]
        return {
            TREND: Product.per_band(self.trend, scene, TREND),
            RESIDUAL: Product.per_band(self.residual, scene, RESIDUAL),
            VARIANCE: Product.per_band(self.variance, scene, VARIANCE, "²"),
            COEFFICIENTS: Product(self.coefficients, planes),
        }


def atprk(
    coarse: Inputs,
    fine: Inputs | None,
    classes: Inputs | None,
    output: FilePath,
    choice: SensorChoice,
    variogram: str,
    storage: Storage,
    parts: Parts,
) -> Downscaled:
    method = partial(Atprk.fit, variogram=variogram)
    return with_covariates(method, coarse, fine, classes, output, choice, storage, parts)


def aatprk(
    coarse: Inputs,
    fine: Inputs | None,
    classes: Inputs | None,
    output: FilePath,
    choice: SensorChoice,
    variogram: str,
    window: int,
    block: int | None,
    storage: Storage,
    parts: Parts,
) -> Downscaled:
    method = partial(Aatprk.fit, variogram=variogram, window=window, block=block)
    return with_covariates(method, coarse, fine, classes, output, choice, storage, parts)


def with_covariates(
    method: _Method,
    coarse: Inputs,
    fine: Inputs | None,
    classes: Inputs | None,
    output: FilePath,
    choice: SensorChoice,
    storage: Storage,
    parts: Parts,
) -> Downscaled:
    choice = choice.for_totals() if storage.is_total else choice
    with Run() as run:
        scene = arranged(run, open_pair(run, choice, coarse, fine, classes), storage)
        fit = partial(_fit, run, scene, choice, method)
        return downscale(run, scene, fit, output, storage, parts.products(scene))


def atpk(
    coarse: Inputs,
    zoom: int,
    output: FilePath,
    choice: SensorChoice,
    variogram: str,
    storage: Storage,
    parts: Parts,
) -> Downscaled:
    choice = choice.for_totals() if storage.is_total else choice
    with Run() as run:
        scene = arranged(run, open_alone(run, choice, coarse, zoom), storage)
        fit = partial(_fit, run, scene, choice, partial(Atprk.fit, variogram=variogram))
        return downscale(run, scene, fit, output, storage, parts.products(scene))


def _fit(
    run: Run,
    scene: Scene,
    choice: SensorChoice,
    method: _Method,
    group: Group,
    tiles: Sequence[Tile],
) -> Model:
    """The papers' methods take the covariates as they are, where the bands are kept exactly."""
    sensor = choice.settle(run, scene, group, tiles).model
    if sensor.is_exact:
        sensor = replace(sensor, ground=Ground())
    return method(tiles, group.geometry, sensor)
