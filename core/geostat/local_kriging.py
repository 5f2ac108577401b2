"""Kriging with a variogram per block of cells (proposed in Wang et al. 2016, section 4.2).

Kriging weights depend on the range alone. So a few ranges are solved once, each block takes the one
that fits its own variogram, and the predictions fade from block to block.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..numerics.filters import interpolator, linear, nearest
from ..numerics.tile import Array, Axis, Geometry
from .deconvolution import regulariser
from .kriging import Kriging
from .psf import Psf
from .variogram import Variogram

_RANGES = np.geomspace(0.75, 48, 7)  # cells: the candidates, each twice the last
_LAGS = 3  # cells: the longest lag of a block's variogram
# The scene's variogram counts as this many pairs in each block, which steadies sparse blocks.
# Chosen by trial.
_PRIOR_PAIRS = 20


@dataclass(frozen=True)
class LocalKriging:
    variogram: Variogram  # the whole scene's
    block: int  # cells each way
    krigings: tuple[Kriging, ...]  # for each candidate range
    shapes: Array  # (candidate, lag): regularised semivariances for a sill of one
    prior: Array  # (lag): the whole scene's regularised semivariances

    @classmethod
    def solve(
        cls, variogram: Variogram, psf: Psf, geometry: Geometry, block: int
    ) -> "LocalKriging":
        models = [Variogram(variogram.model, 1.0, float(length)) for length in _RANGES]
        regularised = regulariser(psf, geometry, _LAGS)
        shapes = np.array([regularised(model).mean(axis=0) for model in models])
        krigings = tuple(Kriging.solve(model, psf, geometry) for model in models)
        return cls(variogram, block, krigings, shapes, regularised(variogram).mean(axis=0))

    @property
    def reach(self) -> int:
        """How many cells away the data still alters a cell's variogram."""
        return 3 * self.block // 2 + _LAGS + 1

    def predict(self, coarse: Array, geometry: Geometry) -> Array:
        return self._blend(coarse, geometry, variance=False)

    def variance(self, coarse: Array, geometry: Geometry) -> Array:
        return self._blend(coarse, geometry, variance=True)

    def _blend(self, coarse: Array, geometry: Geometry, variance: bool) -> Array:
        """Σ_r s_r kriging_r(coarse),  over the candidate ranges r.

        s_r is 1 in the blocks that chose r, or their sill for a variance, and 0 in the others. It
        is interpolated bilinearly from the blocks to the cells.
        """
        # Blocks are counted from the scene's corner, so every tile sees the same ones.
        side, axes = self.block, []
        for span in geometry.cells:
            axes.append(Axis(side, 0, range(span.start // side, math.ceil(span.stop / side)), span))
        blocks = Geometry(*axes)
        chosen, sills = self._fit_blocks(coarse, blocks)
        to_cells, to_pixels = interpolator(linear, blocks), interpolator(nearest, geometry)
        result = np.zeros(geometry.pixels.shape, coarse.dtype)
        for candidate in np.unique(chosen):
            # Shares are constant within a cell, which keeps its mean.
            shares = to_cells((chosen == candidate) * (sills if variance else 1.0))
            kriging = self.krigings[candidate]
            estimate = kriging.variance if variance else kriging.predict
            result += to_pixels(shares.astype(coarse.dtype)) * estimate(coarse, geometry)
        return result

    def _fit_blocks(self, coarse: Array, blocks: Geometry) -> tuple[Array, Array]:
        """Each block's candidate and sill, by least squares on the logarithms of its semivariances.

            semivariance(h) = (Σ (z(s + h) - z(s))² / 2 + n prior(h)) / (N(h) + n)

        The sum runs over the N(h) valid pairs that start in the block, and n is `_PRIOR_PAIRS`.
        """
        starts = [np.maximum(np.array(a.cells) * self.block - a.pixels.start, 0) for a in blocks]
        padded = np.pad(coarse.astype(np.float64), (0, _LAGS), constant_values=np.nan)
        height, width = coarse.shape
        logs = []
        for lag in range(1, _LAGS + 1):
            squares = (
                np.array([padded[lag:][:height, :width], padded[:height, lag:][:, :width]]) - coarse
            ) ** 2
            sums = np.array([np.nansum(squares, axis=0) / 2, (~np.isnan(squares)).sum(axis=0)])
            total, pairs = np.add.reduceat(np.add.reduceat(sums, starts[0], 1), starts[1], 2)
            steadied = (total + _PRIOR_PAIRS * self.prior[lag - 1]) / (pairs + _PRIOR_PAIRS)
            logs.append(np.log(np.maximum(steadied, 1e-300)))
        misfits = np.array(logs) - np.log(self.shapes)[..., None, None]
        chosen = misfits.var(axis=1).argmin(axis=0)
        return chosen, np.exp(np.take_along_axis(misfits.mean(axis=1), chosen[None], 0)[0])
