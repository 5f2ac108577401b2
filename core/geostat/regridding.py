"""Carries cells of another CRS or rotation onto nested cells, and a result back onto them.

    y' = B (t + S (y - A t)),   t = a · G x

y are the true cells and A the means over them, B the means over the nested cells, and S is a smooth
interpolation that keeps means. The trend t holds the detail that the two grids sample differently,
and that interpolation alone would lose. x are the covariates, a their slopes, and G a blur: a
sensor that sees widely has little such detail.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.filters import blurred, filled, high_pass, smoothed, with_holes_of
from ..numerics.regression import REDUNDANCY, Moments, Regression
from ..numerics.tile import Array, Geometry
from .bounds import Bounds
from .levelling import level
from .oblique import ObliqueOverlay
from .overlay import valid_means
from .psf import BOX
from .sensor import CLEAR_COVER, Sensor

# The deviations of G that are tried, in cells. Beyond the last, under 5 % of the detail at the
# Nyquist frequency is left.
_BLURS = (0.0, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8)
# A quadratic B-spline's means over the cells are its coefficients filtered by (1, 4, 1) / 6. This
# is the inverse, cut off below 0.2 %.
_SPLINE_TAPS = tuple((math.sqrt(3) - 2) ** abs(step) for step in range(-4, 5))
_FILL_REACH = 6  # cells: as far as those taps and the spline see
_BINDING_COVER = 0.5  # of a cell: with less on valid pixels it is left free, as in `Sensor`
_FEWEST_BINDING = 2  # valid pixels that a cell needs too, likewise


@dataclass(frozen=True)
class Regridding:
    """The slopes a, and the deviation of the blur G."""

    slopes: Array  # (band, covariate)
    blur: float  # in cells

    @classmethod
    def fit(cls, cells: Sequence[Array], views: Sequence[Array]) -> "Regridding":
        """From samples of the true cells, and the `blurred_views` of their covariates.

        For each blur, each band's high-pass is regressed on those of the k covariates. The slopes
        are shrunk as James and Stein's are, by the factor 1 - k (1 - R²) / ((n - k) R²), where n
        counts independent details. The slopes and blurs are then averaged by their likelihood,
        which is the product of (1 - R²)^(-n/2) over the bands.
        """
        details = [high_pass(one) for one in cells]
        slopes = np.zeros((len(_BLURS), len(cells[0]), views[0].shape[1]))
        log_likelihoods = np.zeros(len(_BLURS))
        for step in range(len(_BLURS)):
            seen = [high_pass(one[step]) for one in views]
            for band in range(len(cells[0])):
                pairs = zip(details, seen, strict=True)
                moments = Moments.of([np.concatenate((own[band, None], x)) for own, x in pairs])
                fitted, samples = Regression.of(moments), moments.count / REDUNDANCY
                unexplained = max(1 - fitted.r_squared, 1e-12)
                log_likelihoods[step] -= samples / 2 * math.log(unexplained)
                # James and Stein's shrinkage: by the share of R² that chance would give.
                chance = unexplained * len(fitted.slopes) / max(samples - len(fitted.slopes), 1e-6)
                slopes[step, band] = fitted.slopes * (
                    1 - chance / max(fitted.r_squared, chance, 1e-12)
                )
        weights = np.exp(log_likelihoods - log_likelihoods.max())
        weights /= weights.sum()
        return cls(np.tensordot(weights, slopes, 1), round(float(weights @ _BLURS), 2))

    def __call__(
        self, cells: Array, fine: Array, overlay: ObliqueOverlay, geometry: Geometry
    ) -> Array:
        """y', as (band, row, column). It goes on a little way into the holes of y."""
        covariates, sensor = _blurred(fine, self.blur, geometry), Sensor(BOX, geometry)
        nested = np.empty((len(cells), *geometry.cells.shape), cells.dtype)
        for target, values, slopes in zip(nested, cells, self.slopes, strict=True):
            trend = np.zeros(geometry.pixels.shape, cells.dtype)
            if len(fine):
                Regression(slopes, 0.0).add_to(trend, covariates)
            seen, area = valid_means(overlay, trend)
            # A sliver says little of its cell's trend, so it serves only where no neighbour can.
            residuals = values - np.where(seen_whole := _binds(overlay, area), seen, np.nan)
            residuals = filled(residuals, 1, np.nan)
            residuals = np.where(np.isnan(residuals) & ~seen_whole, values - seen, residuals)
            _add_interpolated(trend, residuals, overlay)
            target[:] = sensor.degrade(trend)
        return nested


def blurred_views(fine: Array, overlay: ObliqueOverlay, geometry: Geometry) -> Array:
    """A G x for each blur, as (blur, covariate, row, column). NaN at partly covered cells."""
    views = np.empty((len(_BLURS), len(fine), *overlay.areas.shape), fine.dtype)
    for own, blur in zip(views, _BLURS, strict=True):
        for view, image in zip(own, _blurred(fine, blur, geometry), strict=True):
            means, area = valid_means(overlay, image)
            view[:] = np.where(area > CLEAR_COVER * overlay.areas, means, np.nan)
    return views


def binding_means(image: Array, overlay: ObliqueOverlay) -> Array:
    """Each true cell's mean of a fine image. NaN at the cells that too few valid pixels cover."""
    means, area = valid_means(overlay, image)
    return np.where(_binds(overlay, area), means, np.nan)


def make_coherent_on(image: Array, cells: Array, overlay: ObliqueOverlay, bounds: Bounds) -> None:
    """Change the image in place, so that it has the true cells' means within the bounds.

    Adding S (y - A image) does nearly all of that, and does not show the cells' edges.
    """
    misfit = cells - binding_means(image, overlay)
    _add_interpolated(image, np.nan_to_num(misfit), overlay)
    level(image, overlay.matrix, with_holes_of(cells, misfit), bounds)


def _binds(overlay: ObliqueOverlay, area: Array) -> Array:
    """Whether each cell's valid `area`, in pixels, is enough for it to constrain the result."""
    fewest = np.minimum(_FEWEST_BINDING, CLEAR_COVER * overlay.areas)
    return (area > _BINDING_COVER * overlay.areas) & (area > fewest)


def _add_interpolated(image: Array, cells: Array, overlay: ObliqueOverlay) -> None:
    """image += S cells"""
    overlay.add_spline(image, smoothed(filled(cells, _FILL_REACH, np.nan), _SPLINE_TAPS))


def _blurred(fine: Array, blur: float, geometry: Geometry) -> Array:
    """G x, for covariates of (covariate, row, column). `blur` is a deviation in cells."""
    if not (blur and len(fine)):
        return fine
    sigma = blur * math.sqrt(geometry.pixels_per_cell)
    return np.array([with_holes_of(blurred(image, sigma), image) for image in fine])
