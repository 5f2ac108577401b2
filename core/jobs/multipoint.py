"""Multiple-point super-resolution from training images."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import FinescaleError, check_choice, check_range
from ..raster.layer import Features, FilePath, Inputs
from ..raster.runner import Options, Run
from ..raster.scene import Scene, common_stack
from ..simulation import reduction
from ..simulation.conditioning import Conditions
from ..simulation.multipoint import MultiPoint, Reduction, Settings
from ..simulation.pasting import SOFT_RULES, Rules
from ..simulation.patterns import Patterns, atlas_of
from ..tile import Array, on_pixels
from .downscaling import COHERENCE_LIMIT
from .ensemble import Ensemble
from .hard_data import conditions_with
from .naming import named
from .realizations import check_ensemble
from .variables import VARIABLES, Classes, Measurements, read_variable

if TYPE_CHECKING:
    from typing_extensions import Unpack

MOST_BYTES = 4e9
_FEWEST_PATTERNS = 25


@dataclass(frozen=True)
class Simulated:
    """`coherence_error` is the worst realization's misfit, as a share of the coarse range."""

    output: Path
    coherence_error: float
    used_dimensions: int


def _job(method: Reduction) -> Callable[..., Simulated]:
    name = f"mps{method.__name__}"

    def job(
        coarse: Inputs,
        training: Inputs,
        zoom: int,
        output: FilePath,
        *,
        variable: str = "auto",
        refine: bool = True,
        hard_data: Inputs | Features | None = None,
        hard_field: str | None = None,
        realizations: int = 1,
        seed: int = 0,
        classes: str | Sequence[float] | None = None,
        template: int = 17,
        inner: int = 9,
        clusters: int = 400,
        dimensions: int | None = None,
        weights: Sequence[float] | None = None,
        soft_rule: str = "area",
        mean: FilePath | None = None,
        deviation: FilePath | None = None,
        probabilities: FilePath | None = None,
        entropy: FilePath | None = None,
        **options: Unpack[Options],
    ) -> Simulated:
        check_choice("VARIABLE", variable, VARIABLES)
        check_ensemble(realizations, seed)
        check_range("CLUSTERS", clusters, 2, 4000)
        check_range("DIMENSIONS", 1 if dimensions is None else dimensions, 1, 64)
        rules = _checked_rules(template, inner, weights, soft_rule)
        parameters = {
            "zoom": zoom, "variable": variable, "refine": refine, "realizations": realizations,
            "seed": seed, "template": template, "clusters": clusters, "dimensions": dimensions,
            **vars(rules),
        }  # fmt: skip
        with Run(name, parameters, **options) as run:
            stack = common_stack(run.open("coarse", coarse, variable == "continuous"), run.feedback)
            scene = Scene.of_stack(stack, zoom, [], run.feedback)
            _memory_needed(scene, len(scene.bands))
            kind, cells, images = read_variable(run, scene, training, variable, classes)
            needed = _memory_needed(scene, len(cells))
            data = conditions_with(run, scene, kind, cells, hard_data, hard_field)
            summaries = {"MEAN": mean, "DEVIATION": deviation}
            summaries |= {"PROBABILITIES": probabilities, "ENTROPY": entropy}
            ensemble = Ensemble(run, scene.grid, kind, int(realizations), output, summaries)
            settings = Settings(
                method, dimensions and int(dimensions), int(template), int(clusters), rules,
                int(zoom), refine, isinstance(kind, Classes),
            )  # fmt: skip
            model = _learn(run, images, settings)
            task = _Realize(model, data, kind, np.isnan(cells[0]), int(seed))
            error = 0.0
            for number, (stored, misfit) in enumerate(
                run.map(task, range(int(realizations)), 0.99, needed)
            ):
                ensemble.add(number, stored)
                error = max(error, misfit)
            ensemble.summarise()
            _report(run, error, settings, bool(hard_data))
        return Simulated(Path(output), error, model.dimensions)

    return named(job, name, method.__doc__)


mpsisomap = _job(reduction.isomap)
mpsfiltersim = _job(reduction.filtersim)
mpsdispat = _job(reduction.dispat)


def _checked_rules(template: int, inner: int, weights: Sequence[float] | None, rule: str) -> Rules:
    check_range("TEMPLATE", template, 3, 51, odd=True)
    check_range("INNER", inner, 1, int(template), odd=True)
    check_choice("SOFT_RULE", rule, SOFT_RULES)
    chosen = tuple(Rules.weights if weights is None else weights)
    if len(chosen) != 3 or not all(0 <= weight < math.inf for weight in chosen):
        raise FinescaleError("WEIGHTS needs three numbers that are not negative, like 0.5,0.3,0.2.")
    return Rules(int(inner), chosen, rule)


def _memory_needed(scene: Scene, channels: int) -> float:
    """Of one realization, which is simulated whole."""
    needed = math.prod(scene.grid.shape) * (24 + 12 * channels)
    if needed > MOST_BYTES:
        height, width = scene.grid.shape
        raise FinescaleError(
            f"A realization of {width} x {height} pixels needs {needed / 1e9:.3g} GB of memory, "
            f"and the limit is {MOST_BYTES / 1e9:g} GB. Clip {scene.groups[0].coarse.label}, or "
            "lower ZOOM."
        )
    return needed


def _learn(run: Run, images: Sequence[Array], settings: Settings) -> MultiPoint:
    atlas = atlas_of(images)
    atlas = atlas[1:] if settings.categorical and len(atlas) == 2 else atlas
    patterns = Patterns.scan(atlas, settings.template)
    if min(len(patterns), len(Patterns.scan(atlas, 9))) < _FEWEST_PATTERNS:
        raise FinescaleError(
            f"TRAINING holds {len(patterns)} patterns of {settings.template} x {settings.template} "
            "pixels without nodata, which is too few. Choose a larger image, or lower TEMPLATE."
        )
    model = run.call(partial(MultiPoint.learn, patterns, settings), 0.15)
    run.feedback.info(
        f"{len(patterns)} patterns, in {model.dimensions} dimensions and "
        f"{len(model.classes.starts) - 1} clusters."
    )
    return model


@dataclass(frozen=True)
class _Realize:
    model: MultiPoint
    data: Conditions
    kind: Classes | Measurements
    missing: Array
    seed: int

    def __call__(self, number: int) -> tuple[Array, float]:
        image = self.model.realize(self.data, (self.seed, number))
        error = self.kind.misfit(image, self.data, self.missing)
        return self.kind.stored(image, on_pixels(self.missing, self.data.zoom)), error


def _report(run: Run, error: float, settings: Settings, has_hard_data: bool) -> None:
    line = f"Measured coherence: the largest misfit is {error:.2g} of the range"
    rounding = 1 / settings.zoom**2 if settings.categorical else COHERENCE_LIMIT
    if not settings.refine:
        run.feedback.info(f"{line}. The published method only approximates the coarse data.")
    elif error > rounding:
        cause = " Hard data contradict the coarse data there, and win." if has_hard_data else ""
        run.feedback.warning(f"{line}.{cause}")
    else:
        run.feedback.info(f"{line}.")
