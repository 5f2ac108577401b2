"""Least squares that stays defined for constant, duplicated and very few samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..jit import kernel
from ..tile import Array

# Variation below this share of a variable's size is float32 rounding, not signal.
FLAT = 5e-7
_COLLINEAR = 1e-9


@dataclass(frozen=True)
class Moments:
    """Count, means and covariance of several variables, over the samples where all are valid."""

    count: int
    mean: Array
    covariance: Array

    @classmethod
    def of(cls, stacks: Sequence[Array]) -> "Moments":
        """From arrays of (variable, ...)."""
        samples = np.concatenate(
            [stack.reshape(len(stack), -1) for stack in stacks], axis=1, dtype=np.float64
        )
        samples = np.compress(~np.isnan(samples).any(axis=0), samples, axis=1)
        count = samples.shape[1]
        mean = samples.sum(axis=1) / max(count, 1)
        samples -= mean[:, None]
        return cls(count, mean, np.einsum("in,jn->ij", samples, samples) / max(count, 1))

    @property
    def deviation(self) -> Array:
        """Standard deviations, exactly zero for constant variables."""
        deviation = np.sqrt(np.diag(self.covariance))
        return np.where(deviation > FLAT * np.abs(self.mean), deviation, 0.0)


@dataclass(frozen=True)
class Regression:
    slopes: Array
    intercept: float
    r_squared: float

    @classmethod
    def of(cls, moments: Moments) -> "Regression":
        """Ordinary least squares of the first variable on the others (Wang et al. 2016, eq. 3).

        Duplicated covariates share their slope, and a constant one gets none. With no more
        samples than unknowns, the fit would be arbitrary, so there is only the mean.
        """
        deviation = moments.deviation
        slopes, r_squared = np.zeros(len(deviation) - 1), 0.0
        if deviation[0] > 0 and len(slopes) and moments.count > len(deviation):
            scale = np.divide(1, deviation, out=np.zeros_like(deviation), where=deviation > 0)
            correlation = moments.covariance * np.outer(scale, scale)
            standard = np.linalg.lstsq(correlation[1:, 1:], correlation[1:, 0], rcond=_COLLINEAR)[0]
            slopes = standard * scale[1:] * deviation[0]
            r_squared = float(np.clip(np.sum(standard * correlation[1:, 0]), 0, 1))
        return cls(slopes, float(moments.mean[0] - np.sum(slopes * moments.mean[1:])), r_squared)

    def predict(self, covariates: Array) -> Array:
        trend = np.zeros(covariates.shape[1:], covariates.dtype)
        self.add_to(trend, covariates)
        return trend

    def add_to(self, image: Array, covariates: Array) -> None:
        """Add the prediction to `image`, in place."""
        _add_linear(image, np.ascontiguousarray(covariates), self.slopes, self.intercept)

    def formula(self, names: Sequence[str]) -> str:
        terms = (f" {slope:+.6g} x {name}" for slope, name in zip(self.slopes, names, strict=True))
        return f"{self.intercept:.6g}{''.join(terms)}, R² {self.r_squared:.4f}"


@kernel
def _add_linear(image: Array, covariates: Array, slopes: Array, intercept: float) -> None:
    # Summed in float64: the slopes of similar covariates can be large and cancel.
    total = np.empty(image.shape[1])
    for y in range(image.shape[0]):
        row = image[y]
        for (x,) in np.ndindex(len(row)):
            total[x] = intercept + row[x]
        for k in range(len(slopes)):
            slope, values = slopes[k], covariates[k, y]
            for (x,) in np.ndindex(len(row)):
                total[x] += slope * values[x]
        for (x,) in np.ndindex(len(row)):
            row[x] = total[x]
