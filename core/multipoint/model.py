"""The two methods: Finescale's own, and the published pasting, which ours may then refine."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..numerics.tile import Array
from .classes import ClassSimulator, indicators
from .conditioning import Conditions
from .pasting import HARD, PatternClasses, Rules
from .patterns import Patterns
from .residuals import Measured
from .training import Training
from .values import ValueSimulator
from .voting import PASTING_SHARE

Reduction = Callable[[Patterns, int | None], Array]
Voting = ClassSimulator | ValueSimulator

_LEAST_PATCH = 17  # of the largest patches, in pixels
_HOLE_PATCH = 3  # times a hole's depth, so that a patch spans it


@dataclass(frozen=True)
class Lesson:
    """What a method learns from. Classes are not `measured`. `depth` is that of holes to fill."""

    training: Training
    measured: Measured | None
    zoom: int
    depth: float = 0.0

    def voting(self, least_patch: int = _LEAST_PATCH) -> Voting:
        patch = max(least_patch, _HOLE_PATCH * self.depth)
        if self.measured is None:
            return ClassSimulator.learn(self.training, self.zoom, patch)
        return ValueSimulator.learn(self.training, self.measured, self.zoom, patch, self.depth)


@dataclass(frozen=True)
class Settings:
    reduction: Reduction
    dimensions: int | None
    template: int
    clusters: int
    rules: Rules
    refine: bool


@dataclass(frozen=True)
class Pasting:
    """Without a refiner, a realization is the pasted image, as published."""

    rules: Rules
    categorical: bool
    classes: PatternClasses
    dimensions: int
    refiner: Voting | None

    @classmethod
    def learn(cls, lesson: Lesson, patterns: Patterns, settings: Settings) -> "Pasting":
        points = settings.reduction(patterns, settings.dimensions)
        classes = PatternClasses.of(patterns, points, settings.clusters)
        model = cls(settings.rules, lesson.measured is None, classes, points.shape[1], None)
        return replace(model, refiner=lesson.voting(patterns.size)) if settings.refine else model

    def draw(self, data: Conditions, rng: np.random.Generator) -> Array:
        """Class indices as (1, row, column), or else standardised bands."""
        own = data.last_channels(len(self.classes.training))
        image = own.interpolated(own.coarse)
        states = np.zeros(data.shape, np.uint8)
        image[(slice(None), *own.places)], states[own.places] = own.values, HARD
        share = PASTING_SHARE if self.refiner else 1
        self.classes.paste(image, states, own.coarse, self.rules, rng, share)
        del states
        if self.refiner:
            return self.refiner.draw(data, rng, image)
        if self.categorical:
            return indicators(image).argmax(axis=0)[None].astype(np.int16)
        return image
