"""Fills gaps in the covariates from their surroundings and from each other.

    x_k = b_k · x + F (x_k - b_k · x)

b_k are the slopes of covariate k's detail on the others', and F interpolates from its valid pixels.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..base.cancelling import checkpoint
from ..geostat.psf import BOX
from ..geostat.sensor import Sensor
from ..numerics.filters import gaussian_taps, interpolator, linear, smoothed
from ..numerics.regression import Moments, reciprocal
from ..numerics.tile import Array, Geometry, Tile, pooled

# These were chosen by trial.
REACH = 8  # cells, from which a gap is filled
_CELL_SIGMAS = (2.0, 0.7)  # cells: the Gaussians that interpolate, from wide to narrow
_PIXEL_SIGMAS = (16.0, 5.0, 1.7, 0.6)  # pixels, likewise. Only those under half a cell are used
_WIDER_WEIGHT = 0.03  # of the wider estimate, where all valid pixels would weigh 1
_RIDGE = 0.01  # of each variance, so that duplicates share their slopes
_RIM = 4  # cells: how far the ragged rim of a hole may reach from its core


@dataclass(frozen=True)
class Gaps:
    means: Array
    slopes: Array  # (covariate, covariate), with zeros on the diagonal
    leading: tuple[int, ...]  # the covariates that show where the scene has ground

    @classmethod
    def fit(cls, tiles: Sequence[Tile], leading: Sequence[int]) -> "Gaps":
        """From covariates with their own gaps. Detail is a difference over half a cell.

            b_kj = -(Q_kj / Q_kk) s_k / s_j

        Q is the inverse of the details' correlation matrix, and s are their deviations. That gives
        the regression of each covariate on all the others at once.
        """
        sums = sum(np.nansum(tile.fine, axis=(1, 2), dtype=float) for tile in tiles)
        counts = np.sum(~pooled(np.isnan(tile.fine) for tile in tiles), axis=1)
        lag = math.ceil(tiles[0].geometry.columns.ratio / 2)
        moments = Moments.of([np.diff(tile.fine[:, ::lag, ::lag]) for tile in tiles])
        scale = reciprocal(moments.deviation)
        correlation = moments.correlation
        np.fill_diagonal(correlation, 1 + _RIDGE)
        precision = np.linalg.inv(correlation)
        standard = np.eye(len(scale)) - precision / np.diag(precision)[:, None]
        slopes = standard * np.outer(moments.deviation, scale)
        return cls(sums / np.maximum(counts, 1), slopes, tuple(leading))

    def fill(self, fine: Array, geometry: Geometry, only_narrow: bool = False) -> None:
        """Fills (covariate, row, column) on the pixels, in place.

        A wide hole in all leading covariates stays, and is then a hole in all. With `only_narrow`,
        so does a wide hole in any covariate.
        """
        missing = np.isnan(fine)
        holes = wide_holes(np.logical_and.reduce(missing[list(self.leading)]), geometry)
        for own in missing if only_narrow and len(fine) > 1 else ():
            holes |= wide_holes(own, geometry)
        gappy = np.flatnonzero((missing & ~holes).any(axis=(1, 2)))
        if len(gappy):
            centred = (fine - self.means[:, None, None]).astype(np.float32)
            for k in gappy:
                np.copyto(centred[k], _interpolated(centred[k], geometry), where=missing[k])
            centred[np.isnan(centred)] = 0
            for k in gappy:
                if self.slopes[k].any():
                    predicted = np.tensordot(self.slopes[k].astype(np.float32), centred, 1)
                    left = np.where(missing[k] | holes, np.nan, centred[k] - predicted)
                    predicted += _interpolated(left, geometry)
                    np.copyto(centred[k], predicted, where=missing[k])
                np.copyto(fine[k], centred[k] + self.means[k], where=missing[k])
        fine[:, holes] = np.nan


def wide_holes(missing: Array, geometry: Geometry) -> Array:
    """The holes that have room for a whole cell, with their rims, but no stripes or specks."""
    if not missing.any():
        return missing
    sides = [math.ceil(axis.ratio) for axis in geometry]
    core = ndimage.minimum_filter(missing, sides, mode="constant")
    if not core.any():
        return core
    return ndimage.binary_dilation(core, np.ones((3, 3)), _RIM * max(sides), mask=missing)


def _interpolated(image: Array, geometry: Geometry) -> Array:
    """F image: normalised convolutions, each shrunk to the wider one, and the widest to 0."""
    checkpoint()
    missing = np.isnan(image)
    pair = np.array([np.where(missing, 0, image), ~missing], np.float32)
    on_cells = Sensor(BOX, geometry).footprints.each(pair)
    estimate = _refined(np.zeros_like(on_cells[0]), on_cells, _CELL_SIGMAS)
    half = math.sqrt(geometry.pixels_per_cell) / 2
    sigmas = [sigma for sigma in _PIXEL_SIGMAS if sigma <= half]
    return _refined(interpolator(linear, geometry)(estimate), pair, sigmas)


def _refined(estimate: Array, pair: Array, sigmas: Sequence[float]) -> Array:
    """estimate = (G * values + 0.03 estimate) / (G * weights + 0.03),  for each Gaussian G.

    `pair` holds the weighted values, and the weights.
    """
    for sigma in sigmas:
        sums, weights = smoothed(pair, gaussian_taps(sigma))
        estimate = (sums + _WIDER_WEIGHT * estimate) / (weights + _WIDER_WEIGHT)
    return estimate
