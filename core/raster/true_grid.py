"""Where the cells of another CRS or rotation really lie on the fine grid."""

import math
from dataclasses import dataclass

import numpy as np

from ..geostat.overlay import ObliqueOverlay
from ..numerics.filters import linear, sampling_matrix
from ..numerics.separable import Separable
from ..numerics.tile import Array, Geometry, Window, widened
from .grid import Grid

# Pixels between the points that are projected. At 1 km, those in between err by about a metre.
_STEP = 8
_MARGIN = 6  # cells, so that filters on them never meet an edge that depends on the window
_PROBES = 33  # points each way, at which the projection is checked
_MOST_SPAN = 8  # nested cells that a true one may stretch across. A tile's halo grows with it


@dataclass(frozen=True)
class TrueGrid:
    cells: Grid
    pixels: Grid
    span: float  # the most nested cells that a true one stretches across

    @classmethod
    def of(cls, cells: Grid, pixels: Grid, nested: Geometry) -> "TrueGrid | None":
        """None if the scene holds a pole, a seam or the edge of a projection."""
        probes = [np.linspace(0, -(-size // _STEP) * _STEP, _PROBES) for size in pixels.shape]
        places = _located(cells, pixels, *probes)
        down = np.diff(places, axis=1)[:, :, :-1] / probes[0][1]
        across = np.diff(places, axis=2)[:, :-1] / probes[1][1]
        areas = down[0] * across[1] - down[1] * across[0]
        if not ((areas > 0).all() or (areas < 0).all()):
            return None
        heights, widths = (np.abs(one).sum(axis=0) / np.abs(areas) for one in (across, down))
        span = max(heights.max() / nested.rows.ratio, widths.max() / nested.columns.ratio)
        return cls(cells, pixels, float(span)) if span <= _MOST_SPAN else None

    def overlay(self, window: Window) -> tuple[Window, ObliqueOverlay]:
        """The cells round a window of pixels, and how they lie on it."""
        # Every tile projects the same points, and so finds the very same footprints.
        nodes = [np.arange(one.start // _STEP, -(-one.stop // _STEP) + 1) * _STEP for one in window]
        between = Separable(
            *(
                sampling_matrix(
                    (np.arange(one.start, one.stop + 1) - own[0]) / _STEP + 0.5, 1, len(own), linear
                )
                for one, own in zip(window, nodes, strict=True)
            )
        )
        corners = between.each(_located(self.cells, self.pixels, *nodes))
        touched = (range(math.floor(one.min()), math.floor(one.max()) + 1) for one in corners)
        cells = Window(*(widened(span, _MARGIN) for span in touched))
        for places, span in zip(corners, cells, strict=True):
            places -= span.start
        return cells, ObliqueOverlay.of(corners, cells.shape)


def _located(cells: Grid, pixels: Grid, rows: Array, columns: Array) -> Array:
    """(2, row, column): a lattice of places among the pixels, in cells down and across."""
    down, across = np.meshgrid(rows.astype(float), columns.astype(float), indexing="ij")
    return np.reshape(cells.locate(pixels, down.ravel(), across.ravel()), (2, *down.shape))
