"""The terms φ_k that the covariates offer to the trend Σ w_k φ_k."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.filters import blurred, gaussian_taps
from ..numerics.tile import Array

# Gaussian deviations in pixels: people live near the lights and roofs, as well as on them.
_BLURS = (1.5, 4.0)
HALO = len(gaussian_taps(max(_BLURS))) // 2
# The share of a covariate's values at each end that may be faulty without changing its scale.
_TAIL = 0.002
# In units of the covariate's mean: how far a falling term reaches before it drops to a quarter.
_REACHES = (0.1, 1.0)
# The logarithm of each positive term's share before the data are seen, beside 0 for a class and for
# even ground. Chosen on Java and Réunion: a covariate most often counts in proportion, or more.
_PRIOR = (2.0, 0.0, 2.0, -1.0, -1.0, -1.0, -1.0)


@dataclass(frozen=True)
class Covariate:
    """A measurement, or one class's share of each pixel. The figures are of a sample."""

    is_class: bool
    low: float
    high: float
    mean: float
    deviation: float

    @classmethod
    def of(cls, sample: Array, is_class: bool) -> "Covariate":
        sample = sample[~np.isnan(sample)].astype(float)
        if not len(sample):
            return cls(is_class, 0.0, 1.0, 0.0, 1.0)
        low, high = np.quantile(sample, (_TAIL, 1 - _TAIL))
        if is_class:
            return cls(True, 0.0, 1.0, float(sample.mean()), 1.0)
        if high == low:  # what little there is, is all in the tail
            low, high = sample.min(), sample.max()
        usual = sample.clip(low, high)
        return cls(False, float(low), float(high), float(usual.mean()), float(usual.std()) or 1.0)

    def linear_term(self, values: Array) -> Array:
        """(f - mean) / deviation, and 0 in a gap."""
        return np.nan_to_num((values - self.mean) / self.deviation, copy=False)

    def positive_terms(self, values: Array) -> Iterator[Array]:
        """With z = (f - low) / (mean - low): z, √z, z^1.5, z blurred, and 1 / (1 + z / reach)².

        Their sums with positive weights rise or fall in most of the ways that a density does. A
        class has the first term only. A gap counts as the mean.
        """
        if self.is_class:
            yield np.nan_to_num(values, nan=self.mean)
            return
        unit = (self.mean - self.low) or 1.0
        rising = (np.maximum(values - self.low, 0) / unit).astype(np.float32, copy=False)
        nearby = [np.nan_to_num(blurred(rising, sigma), False, 1) for sigma in _BLURS]
        rising = np.nan_to_num(rising, False, 1)
        yield rising
        yield np.sqrt(rising)
        yield rising * np.sqrt(np.minimum(rising, (self.high - self.low) / unit))
        yield from nearby
        for reach in _REACHES:
            yield 1 / np.square(1 + rising / reach)


@dataclass(frozen=True)
class Terms:
    """The first term is 1. Those of totals are never negative."""

    covariates: Sequence[Covariate]
    is_total: bool

    @property
    def _priors(self) -> list[Sequence[float]]:
        return [_PRIOR if self.is_total and not one.is_class else (0.0,) for one in self.covariates]

    @property
    def owners(self) -> Array:
        """Each term's covariate, and -1 for the first."""
        return np.repeat(np.arange(-1, len(self.covariates)), [1, *map(len, self._priors)])

    @property
    def prior(self) -> Array:
        return np.concatenate([(0.0,), *self._priors])

    @property
    def falling(self) -> Array:
        """Which terms fall as their covariate rises."""
        own = (np.arange(len(one)) >= len(_PRIOR) - len(_REACHES) for one in self._priors)
        return np.concatenate([(False,), *own])

    def images(self, values: Array) -> Iterator[Array]:
        """From (covariate, row, column). They are right from `HALO` pixels inside the edge."""
        yield np.ones(values.shape[1:], np.float32)
        for covariate, image in zip(self.covariates, values, strict=True):
            if self.is_total:
                yield from covariate.positive_terms(image)
            else:
                yield covariate.linear_term(image)

    def trend(self, values: Array, weights: Array) -> Array:
        trend = np.zeros(values.shape[1:])
        for weight, image in zip(weights, self.images(values), strict=True):
            trend += weight * image
        return trend
