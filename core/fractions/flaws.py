"""The sensor model of class fractions, and its estimate from the fractions alone.

Exact fractions are zero wherever a class is absent, and can jump from cell to cell. Blur rounds the
jumps, and noise fills the zeros. A network, trained on generated maps, reads both from statistics.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from ..base.errors import FinescaleError
from ..geostat.psf import MOST_MTF, Psf
from ..numerics.network import load_networks
from ..numerics.tile import Array, pooled

# Written by scripts/train_fractions.py.
WEIGHTS = Path(__file__).with_name("weights") / "flaws.json"
BOX_VARIANCE = 1 / 12
# Less than this is rounding, as to whole percent.
_LEAST_MTF = 0.1  # the networks were trained on no wider blur
LEAST_NOISE = 0.004
_LEAST_BLUR = 0.025
_LEAST_CELLS, _MOST_CELLS = 100, 40_000
_ZERO = 2e-3
# How sure the network must be of a flaw before areas are given up.
_PROOF = 0.6
_FAINT = 0.3  # the largest share that may be noise
_IMPURE = 0.15  # a clear excess of impure cells; noise makes half of the pure ones so
_NORMAL_QUARTILE = 0.674


@dataclass(frozen=True)
class Flaws:
    blur: float  # the variance that the PSF has beyond the box's, in cells
    noise: tuple[float, ...]  # each class's RMSE
    shared: float = 0.0  # the correlation of the errors in neighbouring cells

    @classmethod
    def none(cls, classes: int) -> "Flaws":
        return cls(0.0, (0.0,) * classes)

    @classmethod
    def estimate(cls, samples: Sequence[Array], suspect: bool = False) -> "Flaws":
        """From normalised fractions. Unless they are `suspect`, weak evidence means no flaw."""
        rows = statistics(samples)
        if rows is None or (not suspect and _are_counts(pooled(samples))):
            return cls.none(len(samples[0]))
        outputs = load_networks(WEIGHTS)[0].predict(rows, 4).astype(float)
        weights = np.sqrt(np.nanmean(pooled(samples), axis=1))
        blur, shared, flawed = np.average(outputs[:, 1:], axis=0, weights=weights) / [8, 2, 2]
        if flawed < _PROOF and not suspect:
            return cls.none(len(rows))
        noise = (outputs[:, 0].clip(0) / 8) ** 2
        return cls(
            round(float(blur), 3) if blur > _LEAST_BLUR else 0.0,
            tuple(np.where(noise.mean() > LEAST_NOISE, noise, 0).round(4).tolist()),
            round(float(np.clip(shared, 0, 1)), 2),
        )

    def as_targets(self) -> Array:
        """What the network should answer, for each class."""
        whole = [8 * self.blur, 2 * self.shared, 2 * (not self.exact)]
        return np.array([[8 * noise**0.5, *whole] for noise in self.noise])

    @property
    def exact(self) -> bool:
        return not self.blur and max(self.noise) <= LEAST_NOISE

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(np.square(self.noise))))

    def __str__(self) -> str:
        mtf = Psf.of_variance(BOX_VARIANCE + self.blur).mtf
        parts = [f"blurred (MTF {mtf:.2f})"] * bool(self.blur)
        parts += [f"off by about {self.rmse:.2g} (RMSE)"] * (max(self.noise) > LEAST_NOISE)
        return " and ".join(parts) or "exact"


def noise_beside(fractions: Array, example: Array) -> float:
    """The noise in cells far from any mixture, if an exact example of the same kind is purer there.

    Among a few thin lines, noise otherwise passes for specks.
    """
    found, usual = (_faint_shares(one) for one in (fractions, example))
    if min(len(found), len(usual)) < _LEAST_CELLS / 4 or _are_counts(pooled([fractions])):
        return 0.0
    if np.mean(found > _ZERO) < max(float(np.mean(usual > _ZERO)), _IMPURE) + _IMPURE:
        return 0.0
    return max(float(np.quantile(found, 0.75) - np.quantile(usual, 0.75)), 0) / _NORMAL_QUARTILE


def _faint_shares(fractions: Array) -> Array:
    minor = 1 - fractions.max(axis=0)
    return minor[ndimage.maximum_filter(np.nan_to_num(minor, nan=1), 3) < _FAINT]


def blur_of(psf: Psf) -> float:
    if psf.kind == "gaussian" and psf.mtf < _LEAST_MTF:
        raise FinescaleError(
            f"MTF {psf.mtf:g} is out of range for class fractions. Give {_LEAST_MTF} to {MOST_MTF}."
        )
    return max(psf.variance - BOX_VARIANCE, 0.0) if psf.kind == "gaussian" else 0.0


def statistics(samples: Sequence[Array]) -> Array | None:
    """The network's inputs for each class: its own, then the scene's. None if cells are too few."""
    windows = _windows(samples)
    if windows.shape[1] < _LEAST_CELLS:
        return None
    own = np.array([_class_statistics(one) for one in windows])
    centres = windows[:, :, 2, 2]
    largest, weights = centres.max(axis=0), np.sqrt(centres.mean(axis=1))
    scene = [
        *np.average(own, axis=0, weights=weights),
        6 * largest.mean() - 4,
        3 * np.mean(largest > 1 - _ZERO) ** 0.5 - 1,
        np.log((centres > _ZERO).sum(axis=0).mean()) - 1,
        np.log(len(centres)) - 1.5,
    ]
    return np.column_stack((own, np.tile(scene, (len(own), 1))))


def _windows(samples: Sequence[Array]) -> Array:
    """Whole windows of 5 x 5 cells, as (class, window, row, column)."""
    found, room = [np.empty((len(samples[0]), 0, 5, 5), np.float32)], _MOST_CELLS
    room = min(room, 8 * _MOST_CELLS // len(samples[0]))
    for sample in samples:
        if min(sample.shape[1:]) >= 5 and room > 0:
            views = np.lib.stride_tricks.sliding_window_view(sample, (5, 5), (1, 2))
            rows, columns = np.nonzero(~np.isnan(views[0]).any(axis=(2, 3)))
            step = len(rows) // room + 1
            found.append(views[:, rows[::step], columns[::step]].astype(np.float32))
            room -= found[-1].shape[1]
    return np.concatenate(found, axis=1)


def _class_statistics(windows: Array) -> list[float]:
    """Each spans about -1 to 1."""
    own, inner = windows[:, 2, 2], windows[:, 1:4, 1:4]
    beside = windows[:, [1, 3, 2, 2], [2, 2, 1, 3]]
    around = (windows.sum(axis=(1, 2)) - own) / 24
    second = np.array([1, -2, 1], np.float32)
    checks = np.abs(np.einsum("nij,i,j->n", inner, second, second)) / 6

    def apart(rows: list[int], columns: list[int]) -> float:
        return float(np.sqrt(np.mean((windows[:, rows, columns] - own[:, None]) ** 2)) + 1e-4)

    def mean(values: Array, weights: Array | None = None) -> float:
        weights = np.ones_like(own) if weights is None else weights
        return float((values * weights).sum() / (weights.sum() + 1))

    step, absent, present = apart([2, 3], [3, 2]), own < _ZERO, own >= _ZERO
    low, rough = around <= np.quantile(around, 0.25), np.sqrt(mean(checks**2)) + 1e-4
    roots = [
        mean(own), mean(own, own), mean(absent), mean(own < 0.015, present),
        mean(own > 1 - _ZERO, own), mean(own > 0.8, own), 2 * step,
        mean(absent, beside.max(axis=1) ** 3), mean(absent, beside.mean(axis=1)),
        mean(present, low), 8 * mean(own, low), 10 * mean(checks, low), 8 * rough,
        8 * mean(checks, around**4), mean(checks) / rough,
        mean(beside.max(axis=1) < _ZERO, present), mean(beside.min(axis=1) > _ZERO, absent),
    ]  # fmt: skip
    return [
        *(3 * np.sqrt(np.maximum(roots, 0)) - 1.5),
        5 * np.log(apart([2, 4], [4, 2]) / step) - 1.2,
        12 * np.log(apart([1, 3], [3, 3]) / step) - 1.5,
        2 * np.log(rough / step) + 2,
        4 * float(np.quantile(np.abs(beside[:, 0] - own), 0.995)) - 2,
    ]


def _are_counts(values: Array) -> bool:
    """Whether they are shares of n x n pixels. Whole percent and tenths only look so."""
    mixed = values[(values > 0) & (values < 1)][:5000]
    return any(
        np.all(np.abs(mixed * n * n - np.rint(mixed * n * n)) < 1e-3)
        for n in range(2, 65)
        if n % 10
    )
