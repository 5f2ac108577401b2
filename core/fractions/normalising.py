"""Turns a soft classification, as it is published, into fractions that sum to one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..numerics.tile import Array, pooled

# These were chosen by trial.
_TOLERANCE = 1e-3  # of the whole: sums that are off by less count as complete
_MOST_FLAGS = 8  # distinct values beyond the shares' range, that may be flags
_MOST_CODES = 48  # distinct values, of a band that may be a class map
_LEAST_SPECTRA = 30  # cells, below which bands may agree by chance
_MOST_DARK = 0.05  # the share of an image's values that may be zero or less


@dataclass(frozen=True)
class Normaliser:
    whole: float  # 1, 100, or NaN where only the sum of the bands tells
    valid: tuple[float, float]  # anything beyond is a flag
    classes: tuple[int, ...]  # the bands that hold one
    other: bool  # whether what they leave of the whole is a further class, which comes first
    zero_is_nodata: tuple[bool, ...]

    @classmethod
    def of(
        cls,
        samples: Sequence[Array],
        zero_is_nodata: Sequence[bool],
        classes: Sequence[int] | None = None,
    ) -> "Normaliser":
        """Without `classes`, a band is none if the others are complete without it."""
        every = cls(
            np.nan, (-np.inf, np.inf), tuple(range(len(samples[0]))), False, tuple(zero_is_nodata)
        )
        if classes is None:
            classes = _complete_bands(pooled(map(every.listed, samples)))
        plain = replace(every, classes=tuple(classes))
        whole, valid = _units(pooled(map(plain.listed, samples)))
        plain = replace(plain, whole=whole, valid=valid)
        totals = pooled(map(plain.listed, samples)).clip(0).sum(axis=0) / whole
        return replace(plain, other=len(classes) == 1 or _fall_short(totals[totals > 0]))

    def __call__(self, bands: Array) -> Array:
        """NaN in every class where a band is missing or flagged, or where none is positive."""
        values = np.maximum(self.listed(bands), 0, dtype=np.float64)
        if self.other:
            values = np.concatenate((np.maximum(self.whole - values.sum(axis=0), 0)[None], values))
        totals = values.sum(axis=0)
        return values / np.where(totals > 0, totals, np.nan)

    def listed(self, bands: Array) -> Array:
        """The classes' bands, in their own units."""
        values = bands[list(self.classes)]
        if any(self.zero_is_nodata):  # a class that is absent from a pixel reads as missing
            missing, tagged = np.isnan(values), np.array(self.zero_is_nodata)[list(self.classes)]
            values[missing & tagged[:, None, None] & ~missing.all(axis=0)] = 0
        values[(values < self.valid[0]) | (values > self.valid[1])] = np.nan
        return values

    def flags(self, samples: Sequence[Array]) -> Array:
        values = pooled(samples)[list(self.classes)]
        return np.unique(values[(values < self.valid[0]) | (values > self.valid[1])])

    def notes(self, samples: Sequence[Array]) -> Iterator[str]:
        values = pooled(map(self.listed, samples))
        values = values[:, ~np.isnan(values).any(axis=0)]
        totals, whole = values.sum(axis=0), self.whole if self.whole == 100 else 1
        if whole == 100:
            yield "The fractions are taken to be in percent."
        if (values < 0).any():
            yield f"Negative fractions, down to {values.min():.3g}, are set to zero."
        if self.other and len(values) > 1:
            yield (
                f"The listed classes cover {100 * totals.mean() / whole:.3g} % of the area. "
                "The rest is the class 'other'."
            )
        off = totals > whole * (1 + _TOLERANCE)
        if not self.other:
            off |= totals < whole * (1 - _TOLERANCE)
        if off.any():
            yield (
                f"The fractions sum to between {totals.min():.4g} and {totals.max():.4g}. "
                "They are normalised in each pixel."
            )


def look_like_codes(images: Sequence[Array]) -> bool:
    """Whether one band has patches of a few whole numbers, as shares have only of 0 and 100."""
    values = np.unique(pooled(one[None] for one in images))
    values = values[~np.isnan(values)]
    if not 2 <= len(values) <= _MOST_CODES or values[-1] <= 1 or (values % 1).any():
        return False
    steps = [np.abs(np.rint(values * n / 100) * 100 / n - values) for n in (9, 16, 20, 25)]
    if values[0] == 0 and np.max(steps, axis=1).min() <= 0.5:
        return False
    first, second = pooled(np.stack((one[:, 1:], one[:, :-1])) for one in images)
    between = (first > 0) & (first != 100) & ~np.isnan(second)
    return bool(between.sum() >= 20 and np.mean((first == second)[between]) > 0.25)


def look_like_spectra(values: Array, stated: bool) -> bool:
    """Whether (band, cell) are brightnesses. `stated` says that the bands have wavelengths.

    Classes compete for a cell, so their sum varies less than that of independent bands would, and
    each is absent somewhere. An image's bands share its light and shade, and are seldom zero.
    """
    values = values[:, (values > 0).any(axis=0) & ~np.isnan(values).any(axis=0)].astype(float)
    totals = values.sum(axis=0)
    if len(totals) < _LEAST_SPECTRA or _constant(totals, 0.01):
        return False
    if stated:
        return True
    if np.mean(values <= 0) > _MOST_DARK:
        return False
    # Standardised, or near infrared alone would outweigh the visible bands that it opposes.
    scores = (values - values.mean(axis=1)[:, None]) / (values.std(axis=1)[:, None] + 1e-30)
    return bool(scores.sum(axis=0).var() > len(values))


def _complete_bands(values: Array) -> list[int]:
    """All bands, less one that adds to cells which the others already fill."""
    values, bands = values[:, ~np.isnan(values).any(axis=0)], list(range(len(values)))
    totals = values.sum(axis=0, dtype=float)
    for band in bands if len(bands) > 2 else ():
        rest = (totals - values[band])[(values[band] != 0) & (totals != values[band])]
        slack_in_percent = 0.1 if (rest % 1).any() else 2.1  # whole percent were rounded
        for whole, slack in ((1, _TOLERANCE), (100, slack_in_percent)):
            full, overfull = (np.abs(one - whole) < slack for one in (rest, totals))
            if (
                len(rest) >= 20
                and full.mean() > 0.7
                and overfull.sum() < len(totals) - len(rest) / 2
            ):
                return [other for other in bands if other != band]
    return bands


def _units(values: Array) -> tuple[float, tuple[float, float]]:
    """What stands for the whole, and the range of values that are no flags."""
    found = np.unique(values)
    found, totals = found[~np.isnan(found)], values.sum(axis=0)
    complete = len(values) > 1 and _constant(totals[totals > 0], 0)
    for whole, least_flag in ((1.0, 99), (100.0, 150)):
        low, high = -whole / 2, 1.5 * whole
        large, inside = found[found > high], found[(found >= low) & (found <= high)]
        flagged = len(large) <= min(_MOST_FLAGS, len(inside) - 3) and not (
            complete or (large % 1).any()
        )
        if not len(large) or (flagged and large[0] >= least_flag):
            # Whole percent have no noise beyond their range, unless it comes in many values.
            strays = np.count_nonzero((abs(inside - 50) > 50) & (abs(inside - 50) <= 60))
            strict = whole == 100 and strays <= 2 and not (inside % 1).any()
            if whole == 1 and not len(large) and np.count_nonzero(found < low) > _MOST_FLAGS:
                low = -99.0
            return whole, (0, whole) if strict else (low, high)
    return np.nan, (-np.inf, np.inf)


def _constant(totals: Array, spared: float) -> bool:
    low, high = np.quantile(totals, [spared, 1 - spared]) if len(totals) else (1, 1)
    return bool(high < 1.05 * low)


def _fall_short(totals: Array) -> bool:
    """Noise misses the whole on both sides, and another unit misses it by the same everywhere."""
    short, over = np.count_nonzero(totals < 0.9), np.count_nonzero(totals > 1.1)
    if short <= 8 * over or 1000 * short <= len(totals):
        return False
    return not (short > 0.9 * len(totals) and _constant(totals, 0.1))
