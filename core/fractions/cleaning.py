"""Estimates the true class fractions from blurred and noisy ones.

It starts from the sensor model's cokriging of block means, which is linear. In each pass, a small
network that is told the flaws then corrects one class in one cell from its surroundings. It knows
no classes, and was trained on generated maps. Every change is scaled by

    strength = size / (size + 0.03),

where size is that of the flaws, so faint flaws change the fractions faintly.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np
from scipy import ndimage

from ..base.cancelling import checkpoint
from ..numerics.filters import filled, ramp, with_holes_of
from ..numerics.network import Network, load_networks
from ..numerics.tile import Array, Geometry, pooled
from ..sensor import block_kriging
from ..sensor.block_kriging import BlockKriging
from ..sensor.noise import Noise
from .flaws import ROUNDING, Flaws

WEIGHTS = Path(__file__).with_name("weights") / "cleaning.json"
GUIDED_WEIGHTS = WEIGHTS.with_name("cleaning_with_older_map.json")
PASSES = 3  # each has its own trained network
_PASS_REACH = 2  # cells
_FILL_REACH = 2  # cells
REACH = _FILL_REACH + block_kriging.REACH + PASSES * _PASS_REACH
# The networks were trained with the next four.
_GAIN = 8  # between fractions and their units, at full strength
_HALF_STRENGTH = 0.03  # an RMSE
_GRID = Geometry.of_zoom((1, 1), 4)  # the ground's spectrum hardly depends on the zoom
_FOOTPRINT_NUGGET = 0.02  # for the error of an estimated blur, per cell² of it
_FAINT = (0.003, 0.025)  # sizes of flaws, between which cleaning sets in
# Smaller shares are dropped: they would cost time in every later step, and never win a pixel.
_LEAST_SHARE = 0.006
_MOST_NOISE = 6  # times the flaws' size. Larger shares stay, whatever the networks say


@dataclass(frozen=True)
class Guide:
    """What an older map says of each class's share of a cell."""

    kept: Array  # if nothing changed
    expected: Array  # after the usual transitions


@dataclass(frozen=True)
class Cleaner:
    """The arrays describe each class over the scene. Exact fractions need no kriging."""

    flaws: Flaws
    means: Array
    covariances: Array  # (class, lag), at 0, 1 and 2 cells. White noise is only in the first
    kriging: BlockKriging | None
    widening: float = 1.0  # of the mean errors

    @classmethod
    def fit(cls, samples: Sequence[Array], flaws: Flaws) -> "Cleaner":
        """It cleans what is removable, but its mean error is that of all the flaws."""
        if flaws.exact:
            return cls.of_all(samples, flaws)
        removable = flaws.removable()
        return replace(cls.of_all(samples, removable), widening=flaws.size / removable.size)

    @classmethod
    def of_all(cls, samples: Sequence[Array], flaws: Flaws) -> "Cleaner":
        """It takes on the flaws in full, as the networks do in training."""
        means = np.nanmean(pooled(samples, float), axis=1)
        kriging = None if flaws.exact else _fit_kriging(samples, means, flaws)
        return cls(flaws, means, _covariances(samples, means), kriging)

    @property
    def strength(self) -> float:
        return self.flaws.size / (self.flaws.size + _HALF_STRENGTH)

    def __call__(self, fractions: Array, guide: Guide | None = None) -> tuple[Array, Array]:
        """The expected true fractions, and the mean error left in each. Holes stay."""
        if self.flaws.exact:
            return fractions, np.zeros(fractions.shape, np.float32)
        state = Cleaning(self, fractions, guide)
        for network in load_networks(GUIDED_WEIGHTS if guide else WEIGHTS):
            state.correct(network)
        # The networks expect flaws to be underestimated, and would overdo faint ones.
        fade = float(ramp(self.flaws.size * self.widening, *_FAINT))
        shares = state.seen + fade * (state.shares - state.seen)
        is_noise = (state.shares < _LEAST_SHARE) & (shares < _MOST_NOISE * self.flaws.size)
        shares = _normalised(np.where(is_noise & (shares < shares.max(axis=0)), 0, shares))
        return with_holes_of(shares, fractions), fade * self.widening * state.mean_errors


class Cleaning:
    """One tile on its way through the passes."""

    def __init__(self, cleaner: Cleaner, fractions: Array, guide: Guide | None = None) -> None:
        self.cleaner, self.guide = cleaner, guide
        self.unit = cleaner.strength / _GAIN  # the share that a network's 1 stands for
        self.seen = _without_holes(fractions, cleaner.means)
        kriged = cleaner.kriging(self.seen) if cleaner.kriging else self.seen
        self.restored = (self.seen + cleaner.strength * (kriged - self.seen)).astype(np.float32)
        self.shares = _normalised(self.restored)
        self.mean_errors = np.zeros_like(self.shares)

    def correct(self, network: Network) -> None:
        corrected = np.empty_like(self.shares)
        for k, features in enumerate(self.features()):
            checkpoint()
            answers = self.unit * network.predict(features.T, 2)
            change, mean_errors = answers.T.reshape(2, *corrected.shape[1:])
            corrected[k], self.mean_errors[k] = self.shares[k] + change, np.maximum(mean_errors, 0)
        self.shares = _normalised(corrected)

    def features(self) -> Iterator[Array]:
        """For each class, (feature, cell). None changes when the map is turned or mirrored."""
        cleaner, flaws, shares = self.cleaner, self.cleaner.flaws, self.shares
        second, first = np.sort(shares, axis=0)[-2:]
        certainty = (shares * shares).sum(axis=0)
        scale = 1 / (flaws.rmse + _HALF_STRENGTH * cleaner.strength)
        misses = [seen - self._blurred(own) for seen, own in zip(self.seen, shares, strict=True)]
        common = [
            3 * certainty - 2,
            4 * _rings(certainty)[0] - 4 * certainty,
            scale * np.sqrt(sum(one * one for one in misses) / len(shares)) - 0.5,
            5 * flaws.rmse**0.5 - 1, 8 * flaws.blur - 1,
            2 * flaws.shared - 0.5, 6 / len(shares) - 1.5, 3 * cleaner.strength - 2,
            *_patchiness(cleaner.covariances.sum(axis=0)),
        ]  # fmt: skip
        guided = self._guided(self.guide, scale) if self.guide else ([] for _ in shares)
        for k, (own, miss, more) in enumerate(zip(shares, misses, guided, strict=True)):
            (up, down), (left, right), *diagonals = _opposites(own)
            highs, lows = (pick((up, left), (down, right)) for pick in (np.maximum, np.minimum))
            slants = [(a + b) / 2 for a, b in diagonals]
            around = [
                *(
                    pick(*pair)
                    for pair in (highs, lows, slants)
                    for pick in (np.maximum, np.minimum)
                ),
                np.maximum(up + down, left + right) / 2,
                np.maximum(*(np.maximum(*pair) for pair in diagonals)),
                *_rings(own)[2:],
            ]
            rival = np.choose(own < first, (second, first))
            planes: list[Array | float] = [
                4 * own - 1, 4 * np.sqrt(own) - 2, 3 * rival - 1.5,
                *(4 * (one - own) for one in around),
                (self.restored[k] - own) / self.unit, 1 - 2 / (1 + scale * own),
                1 - 2 / (1 + 8 * scale * self.seen[k]),
                scale * miss, *(2 * scale * one for one in _rings(miss)[:2]),
                4 * cleaner.means[k] ** 0.5 - 1.5, math.log(cleaner.means[k] * len(shares) + 0.05),
                4 * (cleaner.covariances[k, 0] / (cleaner.means[k] + 1e-9) + cleaner.means[k]) - 2,
                *_patchiness(cleaner.covariances[k]),
                5 * flaws.noise[k] ** 0.5 - 1, *common, *more,
            ]  # fmt: skip
            features = np.empty((len(planes), *own.shape), np.float32)
            for target, plane in zip(features, planes, strict=True):
                target[:] = plane
            yield features.reshape(len(planes), -1)

    def _guided(self, guide: Guide, scale: float) -> Iterator[list[Array]]:
        """For each class, the features that compare today's shares with an older map's."""
        kept, expected = guide.kept, guide.expected
        news = [seen - self._blurred(old) for seen, old in zip(self.seen, kept, strict=True)]
        moved = np.abs(self.shares - kept).sum(axis=0) / 2
        usual = np.abs(expected - kept).sum(axis=0) / 2
        common = [4 * np.sqrt(moved) - 1, 4 * np.sqrt(_rings(moved)[0]) - 1, 4 * np.sqrt(usual) - 1]
        for own, old, likely, new in zip(self.shares, kept, expected, news, strict=True):
            drift = likely - old
            yield [
                8 * (old - own), 4 * np.sqrt(old) - 2, 5 * np.sign(drift) * np.sqrt(np.abs(drift)),
                scale * new / 2, scale * _rings(new)[0], *common,
            ]  # fmt: skip

    def _blurred(self, image: Array) -> Array:
        """By three taps with the blur's gain at the Nyquist frequency, exp(-pi² blur / 2)."""
        half = (1 - math.exp(-(math.pi**2) * self.cleaner.flaws.blur / 2)) / 4
        for axis in (0, 1) if half else ():
            image = ndimage.correlate1d(image, [half, 1 - 2 * half, half], axis, mode="nearest")
        return image


def _fit_kriging(samples: Sequence[Array], means: Array, flaws: Flaws) -> BlockKriging:
    """It removes the white part of the noise. What neighbours share passes for ground."""
    white = np.hypot(np.array(flaws.noise) * math.sqrt(1 - flaws.shared), ROUNDING)
    # Errors of shares sum to zero, so unless more is known, each opposes the others equally.
    opposed = (len(means) * np.eye(len(means)) - 1) / (len(means) - 1)
    correlation = opposed if flaws.correlation is None else flaws.correlation
    noise = Noise.fit(samples, flaws.footprint, _GRID, white, correlation)
    whole = [_without_holes(sample, means) for sample in samples]
    return BlockKriging.fit(whole, noise, flaws.footprint, _GRID, _FOOTPRINT_NUGGET * flaws.blur)


def _covariances(samples: Sequence[Array], means: Array) -> Array:
    """Of each class with itself, 0, 1 and 2 cells further down and across."""
    sums, pairs = np.zeros((len(means), 3)), np.zeros(3)
    for sample in samples:
        centred = sample - means[:, None, None]
        for lag, image in itertools.product(range(3), (centred, centred.swapaxes(1, 2))):
            products = image[:, lag:] * image[:, : max(image.shape[1] - lag, 0)]
            sums[:, lag] += np.nansum(products, axis=(1, 2))
            pairs[lag] += np.count_nonzero(~np.isnan(products[0]))
    return sums / np.maximum(pairs, 1)


def _patchiness(covariances: Array) -> list[float]:
    """How much of a class is ground and not noise, and how large its patches are."""
    whole, near, far = np.maximum(covariances, 0) + 1e-6
    return [4 * near**0.25 - 1.5, 3 * near / whole - 1.5, 4 * min(far / near, 1) - 2.5]


def _without_holes(fractions: Array, means: Array) -> Array:
    pairs = zip(fractions, means, strict=True)
    return np.array([filled(image, _FILL_REACH, mean) for image, mean in pairs], np.float32)


def _normalised(values: Array) -> Array:
    """max(values, 0) over its sum along the classes. Where none is positive, they are equal."""
    values = np.maximum(values, np.float32(0))
    values += np.float32(1e-6) * (values.max(axis=0) == 0)
    return values / sum(values)


def _shifted(image: Array, offsets: Sequence[tuple[int, int]]) -> list[Array]:
    padded, (height, width) = np.pad(image, 2, "edge"), image.shape
    return [padded[2 + y : 2 + y + height, 2 + x : 2 + x + width] for y, x in offsets]


def _opposites(image: Array) -> list[tuple[Array, Array]]:
    """The neighbours in pairs: down the columns, along the rows, and along either diagonal."""
    steps = [(s * y, s * x) for y, x in ((1, 0), (0, 1), (1, 1), (1, -1)) for s in (-1, 1)]
    views = _shifted(image, steps)
    return list(zip(views[::2], views[1::2], strict=True))


def _rings(image: Array) -> list[Array]:
    """The means of four cells beside, at the corners and two away, and of eight a knight's move."""
    rings = []
    for a, b in ((1, 0), (1, 1), (2, 0), (2, 1)):
        steps = {(s * y, t * x) for y, x in ((a, b), (b, a)) for s in (-1, 1) for t in (-1, 1)}
        rings.append(reduce(np.add, _shifted(image, sorted(steps))) / np.float32(len(steps)))
    return rings
