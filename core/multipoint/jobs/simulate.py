"""Multiple-point super-resolution from training images."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ...base.errors import FinescaleError
from ...base.layer import FilePath
from ...base.parameters import NumberList, numbers
from ...engine.runner import Run
from ...inputs.misfit import COHERENCE_LIMIT
from ...inputs.sensors import SensorChoice as SensorChoice
from ...numerics.tile import Array, on_pixels
from ..conditioning import Conditions
from ..model import Lesson, Pasting, Settings, Voting
from ..parameters import Simulated, Voted
from ..pasting import Rules
from ..patterns import Patterns, stacked
from ..training import Training
from ..voting import patch_size
from .ensemble import Ensemble, check_summaries
from .hard_data import with_hard_data
from .inputs import Given, Layers, read_layers
from .kinds import Classes, Variable

_FEWEST_PATTERNS = 25  # that the training image must hold
_CLASS_GUIDE = 2  # brings an indicator's deviation to about one


@dataclass(frozen=True)
class Wanted:
    """`summaries` are by parameter."""

    realizations: int
    seed: int
    output: FilePath
    summaries: Mapping[str, FilePath | None]
    measured: FilePath | None = None
    fill: bool = False


def by_voting(given: Given, turned: bool, mirrored: bool, wanted: Wanted) -> Voted:
    if bool(given.measurements[0]) != bool(wanted.measured):
        raise FinescaleError(
            "MEASUREMENTS and their output, MEASURED, go together. Give both, or neither."
        )

    def learn(run: Run, lesson: Lesson) -> Voting:
        _patterns(lesson, patch_size(1), "")
        varied = replace(lesson.training, turned=turned, mirrored=mirrored)
        return run.call(replace(lesson, training=varied).voting, 0.15)

    return Voted(Path(wanted.output), _simulate(given, wanted, learn))


def by_pasting(given: Given, settings: Settings, wanted: Wanted) -> Simulated:
    dimensions = []

    def learn(run: Run, lesson: Lesson) -> Pasting:
        patterns = _patterns(lesson, settings.template, ", or lower TEMPLATE")
        _patterns(lesson, patch_size(1), "")
        model = run.call(partial(Pasting.learn, lesson, patterns, settings), 0.15)
        run.feedback.info(
            f"{len(patterns)} patterns, in {model.dimensions} dimensions and "
            f"{len(model.classes.starts) - 1} clusters."
        )
        dimensions.append(model.dimensions)
        return model

    return Simulated(Path(wanted.output), _simulate(given, wanted, learn), dimensions[0])


def checked_rules(template: int, inner: int, weights: NumberList | None, rule: str) -> Rules:
    if inner > template:
        raise FinescaleError(
            f"INNER {inner} is out of range. Give an odd number up to TEMPLATE, {template}."
        )
    chosen = tuple(numbers("WEIGHTS", weights) or Rules.weights)
    if len(chosen) != 3 or not all(0 <= weight < math.inf for weight in chosen):
        raise FinescaleError("WEIGHTS needs three numbers that are not negative, like 0.5,0.3,0.2.")
    return Rules(inner, chosen, rule)


@dataclass(frozen=True)
class _Stage:
    """One variable. Its output is nodata under the `blank` cells."""

    variable: Variable
    model: Voting | Pasting
    data: Conditions
    blank: Array


@dataclass(frozen=True)
class _Realize:
    """Classes are drawn first, and guide the measurements."""

    stages: Sequence[_Stage]
    seed: int

    def __call__(self, number: int) -> list[tuple[Array, float]]:
        rng, results, data = np.random.default_rng((self.seed, number)), [], self.stages[0].data
        for stage in self.stages:
            kind, data = stage.variable.kind, replace(stage.data, guide=data.guide)
            image = stage.model.draw(data, rng)
            error = kind.misfit(image, stage.variable.cells, data.zoom)
            results.append((kind.stored(image, on_pixels(stage.blank, data.zoom)), error))
            if isinstance(kind, Classes) and stage is not self.stages[-1]:
                drawn = _simulated(np.array(list(kind.legend.indicators(image[0]))), kind)
                data = replace(data, guide=np.concatenate((data.guide, _CLASS_GUIDE * drawn)))
        return results


def _simulate(
    given: Given, wanted: Wanted, learn: Callable[[Run, Lesson], Voting | Pasting]
) -> float:
    """Returns the largest misfit."""
    with Run() as run:
        layers = read_layers(run, given)
        kinds, needed = [one.kind for one in layers.variables], layers.bytes_needed
        check_summaries(kinds, wanted.summaries)
        fills = wanted.fill or layers.zoom == 1
        data = _conditions(run, layers, given, fills)
        ensembles = [
            Ensemble(run, layers.scene.grid, kind, wanted.realizations, path, wanted.summaries)
            for kind, path in zip(
                kinds, filter(None, (wanted.output, wanted.measured)), strict=True
            )
        ]
        run.feedback.info(f"Output grid: {layers.scene.grid}.")
        stages, guides = [], layers.training_guides
        for variable, own, images in zip(layers.variables, data, layers.images, strict=True):
            images = [_simulated(image, variable.kind) for image in images]
            training = Training(
                tuple(map(np.concatenate, zip(images, guides, strict=True))), len(guides[0])
            )
            lesson = Lesson(training, variable.kind.measured, layers.zoom, own.depth * fills)
            stages.append(_Stage(variable, learn(run, lesson), own, own.holes & (not fills)))
            guides = [np.concatenate((guides[0], _CLASS_GUIDE * images[0]))]
        errors = np.zeros(len(stages))
        task, numbers = _Realize(stages, wanted.seed), range(wanted.realizations)
        results = run.map(task, numbers, 0.99, needed, stage="Drawing the realizations")
        for number, drawn in enumerate(results):
            for ensemble, (stored, _) in zip(ensembles, drawn, strict=True):
                ensemble.add(number, stored)
            errors = np.maximum(errors, [error for _, error in drawn])
        for ensemble, stage, error in zip(ensembles, stages, errors, strict=True):
            ensemble.summarise()
            _report(run, error, stage)
        _conclude(run, kinds[0].is_exact, wanted.realizations)
    return float(errors.max())


def _conclude(run: Run, is_exact: bool, count: int) -> None:
    run.verdict.found.append(f"The coarse data are taken as {'exact' if is_exact else 'inexact'}.")
    run.verdict.quality.append("The detail is plausible, not true, and only as apt as TRAINING.")
    if count < 20:
        run.verdict.advice.append("Raise REALIZATIONS to 20 or more to see the uncertainty.")
    run.verdict.advice.append("'Assess a simulation' compares it with the training image.")


def _simulated(channels: Array, kind: object) -> Array:
    """Of two classes, the first one's indicator adds nothing."""
    return channels[1:] if isinstance(kind, Classes) and len(channels) == 2 else channels


def _conditions(run: Run, layers: Layers, given: Given, fills: bool) -> list[Conditions]:
    data = [
        replace(Conditions.of(one.followed, layers.zoom), guide=layers.guide, leeway=one.leeway)
        for one in layers.variables
    ]
    if layers.zoom == 1 and not any(one.holes.any() for one in data):
        raise FinescaleError(
            f"At ZOOM 1 only holes are filled, and {layers.scene.groups[0].coarse.label} has none. "
            "Declare its nodata value, or raise ZOOM."
        )
    if given.hard_data:
        kind, hard = layers.variables[0].kind, (given.hard_data, given.hard_field)
        data[0] = with_hard_data(run, layers.scene, kind, data[0], *hard, fills)
    return data


def _patterns(lesson: Lesson, size: int, other_fix: str) -> Patterns:
    patterns = Patterns.scan(stacked(lesson.training.images), size)
    if len(patterns) < _FEWEST_PATTERNS:
        raise FinescaleError(
            f"TRAINING holds {len(patterns)} patterns of {size} x {size} pixels without nodata, "
            f"which is too few. Choose a larger image{other_fix}."
        )
    return patterns


def _report(run: Run, error: float, stage: _Stage) -> None:
    line = f"Measured coherence: the largest misfit is {error:.2g} of the range"
    kind = stage.variable.kind
    rounding = 1 / stage.data.zoom**2 if isinstance(kind, Classes) else COHERENCE_LIMIT
    if isinstance(stage.model, Pasting) and not stage.model.refiner:
        run.feedback.info(f"{line}. The published method only approximates the coarse data.")
    elif not kind.is_exact:
        run.feedback.info(f"{line}. The coarse data are followed as far as they are known.")
    elif error <= rounding:
        run.feedback.info(f"{line}.")
    elif stage.data.values.size:
        run.feedback.warning(f"{line}. Hard data contradict the coarse data there, and win.")
    else:
        run.feedback.warning(f"{line}. The bounds leave no room for it.")
