"""Keeps a curved scale from making values that the training images give no ground for.

On a logarithmic scale, a large residual from a plain would make a spike on a summit.
"""

from dataclasses import dataclass

import numpy as np

from ..numerics.tile import Array, pooled
from .residuals import Splitter, whole_cells
from .stretch import ODD_SHARE
from .training import Training


@dataclass(frozen=True)
class Extremes:
    """Each array is (low or high, band), on the stretched scale."""

    bounds: Array
    pixels: Array  # of the training images; infinite for a band whose scale is straight
    cells: Array  # of their block means

    @classmethod
    def of(cls, training: Training, splitter: Splitter) -> "Extremes":
        stretch, zoom = splitter.measured.stretch, splitter.zoom
        images = [whole_cells(one[: training.channels], zoom) for one in training.images]
        means = [splitter.measured.instrument.record(one, zoom) for one in images]
        pixels, cells = (
            stretch(np.nanquantile(pooled(one), (ODD_SHARE, 1), axis=1).T).T
            for one in (images, means)
        )
        pixels[:, ~stretch.curved] = [[-np.inf], [np.inf]]
        return cls(stretch(stretch.bounds).T, pixels, cells)

    def limits(self, kriged: Array) -> tuple[Array, Array]:
        """The pixels' extremes, widened by as much as `kriged` passes those of the cells."""
        bounds, pixels, cells = (
            one[..., None, None] for one in (self.bounds, self.pixels, self.cells)
        )
        if np.isinf(pixels).all():
            return bounds[0], bounds[1]
        low = pixels[0] + np.minimum(kriged - cells[0], 0)
        high = pixels[1] + np.maximum(kriged - cells[1], 0)
        return low.clip(*bounds), high.clip(*bounds)
