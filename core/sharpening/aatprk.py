"""Adaptive ATPRK (Wang et al. 2016, eq. 14-15): a regression for each cell, from its window.

    trend = a(cell) · x + b(cell),      result = trend + K (z - H trend)

z is a coarse band, x the fine covariates, H degrades, and K is area-to-point kriging.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..geostat.deconvolution import fit_variogram
from ..geostat.kriging import Kriging
from ..geostat.local_kriging import LocalKriging
from ..numerics.filters import interpolator, nearest, smoother
from ..numerics.regression import Moments, Regression, leading_mixtures, mixed, solve_each
from ..numerics.tile import Array, Geometry, Tile
from ..sensor.model import SensorModel
from .atprk import (
    RESIDUAL,
    TREND,
    VARIANCE,
    CoherenceCorrection,
    band_samples,
    kriging_halo,
    masked_like,
    parts,
)
from .method import OUTPUT

COEFFICIENTS = "coefficients"
# In a window with less than this share of the scene's variance, the global slopes take over. Every
# other window has the paper's plain least squares. Chosen by trial.
_FLAT = 1e-3
# Mixtures of covariates whose slopes vary. More would fit the noise of 5 x 5 cells.
_MOST_LOCAL = 12


@dataclass(frozen=True)
class WindowRegression:
    """One band's least squares in a moving window, as departures from its global regression."""

    overall: Regression
    whitening: Array
    means: Array
    window: int

    @classmethod
    def of(cls, stacks: Sequence[Array], window: int) -> "WindowRegression":
        """From stacks of the band and then its covariates, on the cells. `window` is in cells."""
        moments = Moments.of(stacks)
        covariates = moments.pick(range(1, len(moments.mean)))
        overall, whitening = Regression.of(moments), covariates.whitening()
        slopes = whitening @ covariates.covariance @ overall.slopes
        whitening = leading_mixtures(slopes[None], _MOST_LOCAL) @ whitening
        return cls(overall, whitening, covariates.mean, window)

    def coefficients(self, coarse: Array, degraded: Array) -> Array:
        """Each cell's slopes and then its intercept, as (covariate + 1, row, column) in float64.

            d = C⁻¹ c,      slopes = overall slopes + W' d

        W whitens the `degraded` covariates. C is their covariance in the window, and c their
        covariance with what the overall regression leaves of `coarse`. The intercept makes the
        window's mean residual zero.
        """
        degraded = degraded.astype(np.float64)
        residual = coarse - self.overall.predict(degraded)
        valid = ~np.isnan(residual)
        values = np.where(valid, [*mixed(self.whitening, degraded, self.means), residual], 0)
        # Padding keeps the window from repeating the edge.
        pad = ((0, 0), (1, 1), (1, 1))
        window = smoother((1,) * self.window, [size + 2 for size in coarse.shape])
        scale = 1 / np.maximum(window(np.pad(valid.astype(float), 1))[1:-1, 1:-1], 1e-9)

        def mean(images: Array) -> Array:
            return window.each(np.pad(images, pad))[:, 1:-1, 1:-1] * scale

        means, count = mean(values), len(self.whitening)
        moments = np.empty((count + 1, count, *coarse.shape))
        for i in range(count):
            moments[i:, i] = mean(values[i:] * values[i]) - means[i:] * means[i]
        departures = solve_each(moments[:count], moments[count:], _FLAT)[0]
        slopes = mixed(self.whitening.T, departures)
        offsets = (
            means[-1] - (departures * means[:-1]).sum(axis=0) - mixed(self.means[None], slopes)[0]
        )
        overall = np.append(self.overall.slopes, self.overall.intercept)
        return np.array([*slopes, offsets]) + overall[:, None, None]


def _residual(coarse: Array, degraded: Array, coefficients: Array) -> Array:
    """z - a · H x - b,  with each cell's own coefficients."""
    return (coarse - (coefficients[:-1] * degraded).sum(axis=0) - coefficients[-1]).astype(
        coarse.dtype
    )


@dataclass(frozen=True)
class Aatprk:
    """The fitted `Model`: a moving regression and a kriging for each band."""

    sensor: SensorModel
    regressions: tuple[WindowRegression, ...]
    krigings: tuple[Kriging | LocalKriging, ...]
    halo: int

    @classmethod
    def fit(
        cls,
        tiles: Sequence[Tile],
        geometry: Geometry,
        sensor: SensorModel,
        variogram: str,
        window: int,
        block: int | None,
    ) -> "Aatprk":
        regressions, reach = [], 0
        krigings: list[Kriging | LocalKriging] = []
        for psf, stacks in zip(sensor.psfs, band_samples(tiles, sensor), strict=True):
            regression = WindowRegression.of(stacks, window)
            residuals = (
                _residual(s[0], s[1:], regression.coefficients(s[0], s[1:])) for s in stacks
            )
            model = fit_variogram(residuals, variogram, psf, geometry)
            regressions.append(regression)
            if block is None:
                krigings.append(Kriging.solve(model, psf, geometry))
            else:
                krigings.append(local := LocalKriging.solve(model, psf, geometry, block))
                reach = local.reach
        halo = kriging_halo(sensor, geometry) + window // 2 + reach
        return cls(sensor, tuple(regressions), tuple(krigings), halo)

    @property
    def planes(self) -> float:
        local, covariates = self.regressions[0].whitening.shape
        return 8 + 3 * covariates + local**2 / 2

    def prepared(self, tile: Tile) -> Tile:
        return self.sensor.restored(tile)

    def apply(self, tile: Tile, products: Collection[str]) -> Iterator[dict[str, Array]]:
        """Each band's result on the pixels, made coherent, and any of its parts that are wanted."""
        corrections = CoherenceCorrection.by_psf(tile, self.sensor)
        degraded = {psf: finish.sensor.view(tile.fine) for psf, finish in corrections.items()}
        to_pixels = interpolator(nearest, tile.geometry)
        for coarse, psf, regression, kriging in zip(
            tile.coarse, self.sensor.psfs, self.regressions, self.krigings, strict=True
        ):
            finish = corrections[psf]
            coefficients = regression.coefficients(coarse, degraded[psf]).astype(coarse.dtype)
            trend = to_pixels(coefficients[-1])
            for slopes, covariate in zip(coefficients[:-1], tile.fine, strict=True):
                term = to_pixels(slopes)
                trend += np.multiply(term, covariate, out=term)
            # The same as eq. 14 for box footprints. Wider ones see several cells' coefficients.
            residual = coarse - finish.sensor.degrade_everywhere(trend)
            fine = kriging.predict(residual, tile.geometry)
            fine += trend
            finish(fine, coarse)
            results = {OUTPUT: fine}
            if TREND in products or RESIDUAL in products:
                results |= parts(fine, trend)
            if VARIANCE in products:
                results[VARIANCE] = masked_like(fine, kriging.variance(residual, tile.geometry))
            if COEFFICIENTS in products:
                results[COEFFICIENTS] = masked_like(fine, to_pixels.each(coefficients))
            yield results

    def describe(self, bands: Sequence[str], covariates: Sequence[str]) -> Iterator[str]:
        for name, psf, regression, kriging in zip(
            bands, self.sensor.psfs, self.regressions, self.krigings, strict=True
        ):
            yield (
                f"{name}: global trend {regression.overall.formula(covariates)}; variogram of the "
                f"local residuals {kriging.variogram}; PSF {psf}"
            )
