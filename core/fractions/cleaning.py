"""Estimates the true class fractions from blurred and noisy ones.

It starts from a Wiener filter. In each pass, a small network that is told the flaws corrects one
class in one cell from its surroundings. It knows no classes, and was trained on generated maps.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from pathlib import Path

import numpy as np
from scipy import ndimage

from ..base.cancelling import checkpoint
from ..numerics.filters import filled
from ..numerics.network import Network, load_networks
from ..numerics.tile import Array, pooled
from .flaws import Flaws

# Written by scripts/train_fractions.py.
WEIGHTS = Path(__file__).with_name("weights") / "cleaning.json"
GUIDED_WEIGHTS = WEIGHTS.with_name("cleaning_with_older_map.json")
GAIN = 8  # between fractions and the networks' units
PASSES = 3
_WIENER_REACH, _PASS_REACH, _FILL_REACH = 3, 2, 2
REACH = _FILL_REACH + _WIENER_REACH + PASSES * _PASS_REACH
# Smaller shares are dropped: they would cost time in every later step, and never win a pixel.
_LEAST_SHARE = 0.006


@dataclass(frozen=True)
class Guide:
    """What an older map says of each class's share of a cell."""

    kept: Array  # if nothing changed
    expected: Array  # after the usual transitions


@dataclass(frozen=True)
class Cleaner:
    flaws: Flaws
    means: Array  # each class's share of the scene
    peaks: Array  # and of the cells that it lies in

    @classmethod
    def fit(cls, samples: Sequence[Array], flaws: Flaws) -> "Cleaner":
        values = pooled(samples, float)
        means = np.nanmean(values, axis=1)
        return cls(flaws, means, np.nanmean(values**2, axis=1) / (means + 1e-9))

    def __call__(self, fractions: Array, guide: Guide | None = None) -> tuple[Array, Array]:
        """The expected true fractions, and the mean error left in each. Holes stay."""
        if self.flaws.exact:
            return fractions, np.zeros(fractions.shape, np.float32)
        state = Cleaning(self, fractions, guide)
        for network in load_networks(GUIDED_WEIGHTS if guide else WEIGHTS):
            state.correct(network)
        shares = state.shares
        shares = _normalised(np.where(shares < np.minimum(_LEAST_SHARE, shares.max(0)), 0, shares))
        return np.where(np.isnan(fractions), np.nan, shares), state.doubt


class Cleaning:
    """One tile on its way through the passes."""

    def __init__(self, cleaner: Cleaner, fractions: Array, guide: Guide | None = None) -> None:
        self.cleaner, self.guide, flaws = cleaner, guide, cleaner.flaws
        pairs = zip(fractions, cleaner.means, strict=True)
        self.seen = np.array([filled(one, _FILL_REACH, mean) for one, mean in pairs], np.float32)
        self.restored = np.array(
            [
                ndimage.correlate(image, _wiener(flaws.blur, noise), mode="nearest")
                for image, noise in zip(self.seen, flaws.noise, strict=True)
            ]
        )
        self.shares = _normalised(self.restored)
        self.doubt = np.zeros_like(self.shares)

    def correct(self, network: Network) -> None:
        corrected = np.empty_like(self.shares)
        for k, features in enumerate(self.features()):
            checkpoint()
            change, doubt = network.predict(features.T, 2).T.reshape(2, *corrected.shape[1:]) / GAIN
            corrected[k], self.doubt[k] = self.shares[k] + change, np.maximum(doubt, 0)
        self.shares = _normalised(corrected)

    def features(self) -> Iterator[Array]:
        """For each class, (feature, cell). None changes when the map is turned or mirrored."""
        cleaner, flaws, shares = self.cleaner, self.cleaner.flaws, self.shares
        second, first = np.sort(shares, axis=0)[-2:]
        certainty = (shares * shares).sum(axis=0)
        scale = 1 / (flaws.rmse + 0.03)
        misses = [seen - self._blurred(own) for seen, own in zip(self.seen, shares, strict=True)]
        common = [
            3 * certainty - 2,
            4 * _rings(certainty)[0] - 4 * certainty,
            scale * np.sqrt(sum(one * one for one in misses) / len(shares)) - 0.5,
            5 * flaws.rmse**0.5 - 1, 8 * flaws.blur - 1,
            2 * flaws.shared - 0.5, 6 / len(shares) - 1.5,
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
                8 * (self.restored[k] - own), 2.0 * (self.seen[k] < 1e-3) - 1,
                scale * miss, *(2 * scale * one for one in _rings(miss)[:2]),
                4 * cleaner.means[k] ** 0.5 - 1.5, 4 * cleaner.peaks[k] - 2,
                5 * flaws.noise[k] ** 0.5 - 1, *common, *more,
            ]  # fmt: skip
            features = np.empty((len(planes), *own.shape), np.float32)
            for target, plane in zip(features, planes, strict=True):
                target[:] = plane
            yield features.reshape(len(planes), -1)

    def _guided(self, guide: Guide, scale: float) -> Iterator[list[Array]]:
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
        half = self.cleaner.flaws.blur / 2
        for axis in (0, 1) if half else ():
            image = ndimage.correlate1d(image, [half, 1 - 2 * half, half], axis, mode="nearest")
        return image


def _normalised(values: Array) -> Array:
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


@lru_cache(maxsize=256)
def _wiener(blur: float, noise: float) -> Array:
    """For fractions with a typical spectrum. The weights sum to one."""
    angles = 2 * np.pi * np.fft.fftfreq(32)
    gain = np.outer(*[1 - blur * (1 - np.cos(angles))] * 2)
    power = 0.06 / (0.1 + np.add.outer(*[2 - 2 * np.cos(angles)] * 2))
    response = gain * power / (gain**2 * power + noise**2 + 1e-4 * blur)
    near = np.arange(-_WIENER_REACH, _WIENER_REACH + 1)
    weights = np.fft.ifft2(response).real[np.ix_(near, near)]
    return weights / weights.sum()
