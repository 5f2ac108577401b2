"""Simulates classes. From large patches to small, voting alternates with a pull toward the data."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..numerics.filters import blurred
from ..numerics.tile import Array, on_pixels
from .conditioning import Conditions
from .swaps import Outlines
from .training import Training, quilt
from .voting import Scale, rounds, scales_of

# Empirical, not from a paper: tuned on the simulation benchmark's Brier scores and bodies.
_PATCH = 3.5  # the largest, in cells
_ROUNDS = (12, 5)  # of voting, with large and with small patches
_FOCUS = 1.2  # strides: how far votes reach
_DEBT_KEPT = 0.92  # from round to round, of the shares that the patches have missed
_DEBT_ADDED = 0.3  # in each round, of those that they miss
_START = 0.5  # the strength of the random start where there are data
_SHAKEN = 0.7  # the share of each scale's rounds that start with noise
_SHAKEN_ZOOM = 8  # above it the cells hold shapes so weakly that less noise moves them as far
_SHAKEN_POWER = 1.3  # of the zoom, with which that noise falls
_HOLE_NOISE = 0.4  # its deviation where there are no data
_GUIDE_WEIGHT = 1.5  # in matching, beside an indicator's 1
_PIECES = 6  # that are held out for trials. Places differ more than realizations do
_SPREAD = 0.96  # over the error. Trials come out a little narrow, since they learn from less
_MOST_OUTLINE = 1.03  # times the true length


class _Freedom(NamedTuple):
    """How far a realization may stray from the likeliest shapes."""

    noise: float  # the deviation of smooth noise, added to the indicators before a vote
    score_weight: float  # in the votes, when outlines are redrawn
    sweeps: float  # of that redrawing
    temperature: float  # of it: at 1, outlines are as ragged as the training image's


# At each whole step of looseness. Between them it is interpolated.
_LADDER = (
    _Freedom(noise=0.0, score_weight=6, sweeps=3, temperature=1.0),
    _Freedom(noise=0.25, score_weight=1, sweeps=6, temperature=1.0),
    _Freedom(noise=0.35, score_weight=0, sweeps=10, temperature=1.0),
    _Freedom(noise=0.45, score_weight=0, sweeps=10, temperature=1.35),
)


@dataclass(frozen=True)
class ClassSimulator:
    """Voting draws all realizations toward the likeliest shapes. `looseness` undoes that."""

    scales: tuple[Scale, ...]
    shares: Array
    outlines: Outlines
    looseness: float = 1.5  # where the training image has no room for a trial

    @classmethod
    def learn(cls, training: Training, zoom: int, least_patch: float) -> "ClassSimulator":
        image, own = training.varied(training.images), slice(training.channels)
        image[own.stop :] *= _GUIDE_WEIGHT
        scales = scales_of(image, max(_PATCH * zoom, least_patch), [0] * len(image))
        outlines = Outlines.of(indicators(image[own]))
        return cls(scales, np.nanmean(image[own], axis=(1, 2)), outlines)._loosened(training, zoom)

    def draw(self, data: Conditions, rng: np.random.Generator, start: Array | None = None) -> Array:
        """Class indices, as (1, row, column)."""
        own = data.last_channels(len(self.shares))
        steps = range(len(_LADDER))
        freedom = _Freedom(
            *(np.interp(self.looseness, steps, one) for one in np.transpose(_LADDER))
        )
        noise = freedom.noise * min(_SHAKEN_ZOOM / data.zoom, 1) ** _SHAKEN_POWER
        holes = on_pixels(own.holes, own.zoom)
        image = self._start(own, rng, start)
        image += own.interpolated(own.shortfall(image))
        own.pull_to_points(image, 2.0)
        owed, guide = np.zeros_like(own.coarse), _GUIDE_WEIGHT * data.guide
        for matches, spacing, done in rounds(self.scales, data.shape, *_ROUNDS):
            shake: Array | float = noise
            if spacing > 2 and holes.any():
                shake = np.where(holes, _HOLE_NOISE, shake)
            for channel in image if np.any(shake) and done < _SHAKEN else ():
                channel += shake * _smooth_noise(data.shape, 1.5 * spacing, rng)
            matches.vote(image, guide, _FOCUS, rng)
            # What the patches keep missing is asked for ever more, until they move.
            lacking = own.shortfall(image)
            owed = _DEBT_KEPT * owed + _DEBT_ADDED * lacking
            image += own.interpolated(lacking + owed * (spacing > 1))
            own.pull_to_points(image, 1.0 + spacing)
            if spacing > 2:
                np.clip(image, 0, 1, out=image)
                continue
            scores = indicators(image.copy())
            labels = data.classify(scores)
            for k, channel in enumerate(image, start=len(scores) - len(image)):
                channel[:] = labels == k
        if data.zoom > 1:
            outlines, score_weight = self.outlines.heated(freedom.temperature), freedom.score_weight
            outlines.tidy(
                labels, scores, data.fixed, data.zoom, score_weight, round(freedom.sweeps), rng
            )
        return labels[None]

    def _start(self, data: Conditions, rng: np.random.Generator, pasted: Array | None) -> Array:
        """Random patches, or a pasted image. It is faint where the data are to lead."""
        if pasted is None:
            image = quilt(self.scales[0], self.shares, data.shape, rng)
        else:
            image = pasted - self.shares[:, None, None]
        image *= np.where(on_pixels(data.holes, data.zoom), np.float32(1), np.float32(_START))
        return image + self.shares[:, None, None]

    def _loosened(self, training: Training, zoom: int) -> "ClassSimulator":
        """Just so loose that, on pieces held out, realizations differ as much as they err.

        It stops short of that if their outlines would be more ragged than the pieces' own.
        """
        trials = training.trials(self.scales, zoom, _PIECES) if zoom > 1 else []

        def excess(step: int) -> float:
            tried = [
                replace(self, scales=scales, looseness=step)._tried(piece, zoom, seed)
                for seed, (scales, piece) in enumerate(trials)
            ]
            spread, error, outline, true_outline = np.sum(tried, axis=0) + 1
            return math.log(max(spread / error / _SPREAD, outline / true_outline / _MOST_OUTLINE))

        return replace(self, looseness=crossing(excess, len(_LADDER))) if trials else self

    def _tried(self, piece: Array, zoom: int, seed: int) -> list[float]:
        """In how many pixels a realization differs from another and from the piece, and the
        lengths of its outlines and of the piece's."""
        own, guide = indicators(piece[: len(self.shares)]), piece[len(self.shares) :]
        shares = own.reshape(len(own), -1, zoom, own.shape[2] // zoom, zoom).mean(axis=(2, 4))
        data, truth = replace(Conditions.of(shares, zoom), guide=guide), own.argmax(axis=0)
        drawn = np.concatenate([self.draw(data, np.random.default_rng((seed, n))) for n in (0, 1)])
        spread, error = np.sum(drawn[0] != drawn[1]), np.sum(drawn != truth) / 2
        return [spread, error, _outline_length(drawn) / 2, _outline_length(truth)]


def _outline_length(labels: Array) -> int:
    return int(np.count_nonzero(np.diff(labels)) + np.count_nonzero(np.diff(labels, axis=-2)))


def crossing(function: Callable[[int], float], count: int) -> float:
    """Where a costly, rising function of 0 to `count` - 1 passes zero, or else the nearer end.

    It is tried at whole steps, from 1 toward that place, and interpolated between them.
    """
    value = function(1)
    direction = 1 if value < 0 else -1
    for step in range(1 + direction, count if direction > 0 else -1, direction):
        before, value = value, function(step)
        if before * value <= 0:
            return step - direction * value / (value - before or 1)
    return count - 1 if direction > 0 else 0


def indicators(image: Array) -> Array:
    """Of two classes, only the second is simulated."""
    return np.concatenate((1 - image, image)) if len(image) == 1 else image


def _smooth_noise(shape: tuple[int, int], sigma: float, rng: np.random.Generator) -> Array:
    """With a deviation of one."""
    return blurred(rng.standard_normal(shape, np.float32), sigma) * np.float32(
        2 * np.pi**0.5 * sigma
    )
