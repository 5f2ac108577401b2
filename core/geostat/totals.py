"""Counts, which the fine pixels share instead of averaging to them."""

from dataclasses import dataclass

import numpy as np

from ..numerics.tile import Array, Geometry
from .bounds import Bounds
from .levelling import level
from .overlay import Overlay, ParallelOverlay, area_of, valid_means

_WHOLE = 0.9999  # of a pixel: the rest is rounding in the geotransforms


def cell_totals(image: Array, geometry: Geometry) -> Array:
    """A image:  each pixel counts with its share in the cell. NaN where none is valid."""
    means, area = valid_means(ParallelOverlay(geometry), image)
    return means * area


@dataclass(frozen=True)
class Totals:
    """How one band of totals lies on the pixels that can take them.

    A pixel that reaches off the coarse data takes none, since its count would belong to no cell.
    Where a cell reaches off the fine grid, so does a share of its total.
    """

    overlay: Overlay
    usable: Array
    blank: Array  # the pixels that are nodata. The others that are not usable hold 0
    means: Array  # over each cell's usable pixels
    inside: Array  # what those add up to

    @classmethod
    def of(
        cls, coarse: Array, valid: Array, overlay: Overlay, cut: Array | None = None
    ) -> "Totals":
        """From a band of totals on the cells. Only the `valid` pixels may take any.

            mean = total / (usable area + area off the fine grid),   both in pixels

        `cut` marks cells that have data, but are left out. A pixel that reaches onto one of those
        is not empty, and so it is nodata.
        """
        known = ~np.isnan(coarse)
        usable = valid & (overlay.spread(known) > _WHOLE)
        on_grid = area_of(overlay, np.ones_like(usable))
        # At the fine grid's edge, a cell may have only a sliver, and that holds next to nothing.
        crowded_out = known & (area_of(overlay, usable) == 0) & (2 * on_grid > overlay.areas)
        usable |= valid & (overlay.spread(crowded_out) > 0)
        area = area_of(overlay, usable)
        beyond = np.maximum(overlay.areas - on_grid, 0)
        means = coarse / np.where(area > 0, area + beyond, np.nan)
        blank = ~valid if cut is None else ~valid | (~usable & (overlay.spread(cut) > 0))
        return cls(overlay, usable, blank, means.astype(coarse.dtype), means * area)

    def meet(self, image: Array, bounds: Bounds, barren: Array | None = None) -> None:
        """Mend an image that nearly has the means, in place, even in barely covered cells.

        The `barren` pixels hold 0, unless a cell with a count has no others.
        """
        image[self.blank] = np.nan
        valid = ~np.isnan(image)
        empty = valid & ~self.usable
        if bounds[0] == 0:
            empty |= valid & (self.overlay.spread(self.inside == 0) > 0)
            if barren is not None:
                stranded = (self.inside > 0) & (
                    area_of(self.overlay, valid & ~empty & ~barren) < _WHOLE
                )
                empty |= valid & barren & (self.overlay.spread(stranded) == 0)
        image[empty] = np.nan
        area = self.overlay.sums(image)[1]
        level(image, self.overlay.matrix, self.inside / np.where(area > 0, area, np.nan), bounds)
        image[empty] = 0
