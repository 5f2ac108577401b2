"""What a coarse sensor sees of a fine image. This defines coherence.

A cell's value is the PSF-weighted mean of the valid fine pixels. It is defined only where
enough of the PSF falls on valid pixels: forcing a sliver to a whole cell's value makes a fringe.
"""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_matrix

from ..numerics.filters import valid_mean
from ..numerics.separable import Separable, normalise_rows, row_sums, scale_rows
from ..numerics.tile import Array, Axis, Geometry
from .psf import BOX, Psf

# A cover is the share of a cell's PSF that falls on valid pixels.
CLEAR_COVER = 0.95  # with this much, a cell may be fitted to. Chosen by trial
_ANY_COVER = 1e-7  # less is float32 rounding
# Keeps a cover of exactly one half on the same side of the limit in every precision.
_COVER_SLACK = 1e-4


class Sensor:
    """Degrades fine images of one geometry with one PSF. `footprints` is H.

    It is `disjoint` if every pixel lies in the footprint of exactly one cell.
    """

    def __init__(self, psf: Psf, geometry: Geometry) -> None:
        self.psf = psf
        self.geometry = geometry
        self.disjoint = psf.kind == "box" and geometry.nested
        self.footprints = Separable(*(footprint(psf, axis) for axis in geometry))
        rows, columns = (np.diff(matrix.indptr) > 0 for matrix in self.footprints)
        self.outside = ~rows, ~columns
        # Where footprints overlap, each cell needs pixels of its own or the cells contradict.
        enough = min(max(0.5, 2 / geometry.pixels_per_cell), 1.0) - _COVER_SLACK
        self.least_cover = _ANY_COVER if self.disjoint else enough

    def degrade(self, image: Array) -> Array:
        """H (m image) / H m,  with m = 1 at valid pixels and 0 at NaN: the image on the cells.

        It is NaN at the cells that too few valid pixels cover.
        """
        return self.degrade_with_cover(image)[0]

    def degrade_with_cover(self, image: Array) -> tuple[Array, Array | None]:
        """Also the share of each PSF that falls on valid pixels, or None if all pixels are."""
        coarse, cover = valid_mean(self.footprints, image, self.least_cover)
        coarse[self.outside[0]] = np.nan
        coarse[:, self.outside[1]] = np.nan
        return coarse, cover

    def degrade_everywhere(self, image: Array) -> Array:
        """As `degrade`, but a barely covered cell takes the mean of the pixels that it has."""
        coarse = self.degrade(image)
        missing = np.isnan(coarse)
        if missing.any() and not self.disjoint:
            coarse[missing] = valid_mean(_areas(self.geometry), image, _ANY_COVER)[0][missing]
        return coarse

    def view(self, images: Array) -> Array:
        """`degrade_everywhere` for each image of (band, row, column)."""
        degraded = np.empty((len(images), *self.geometry.cells.shape), images.dtype)
        for target, image in zip(degraded, images, strict=True):
            target[:] = self.degrade_everywhere(image)
        return degraded

    def clear_view(self, images: Array) -> Array:
        """Each band, only at the cells that see nearly all valid pixels: data to fit a model to."""
        degraded = np.empty((len(images), *self.geometry.cells.shape), images.dtype)
        for target, image in zip(degraded, images, strict=True):
            target[:], cover = self.degrade_with_cover(image)
            if cover is not None:
                target[cover < CLEAR_COVER] = np.nan
        return degraded


def blank_unobserved(image: Array, coarse: Array, geometry: Geometry) -> None:
    """Set the fine pixels that overlap no valid cell to NaN, in place."""
    missing = np.isnan(coarse)
    if missing.any():
        touching = Separable(*(_cells_touching(axis) for axis in geometry))
        np.copyto(image, np.nan, where=touching((~missing).astype(np.float32)) == 0)


@lru_cache(maxsize=256)
def footprint(psf: Psf, axis: Axis) -> csr_matrix:
    """Weights of (cell, pixel) that sum to one; none for a cell that mostly lies off the axis."""
    weights = psf.matrix(axis)
    if not (psf.kind == "box" and axis.nested):
        enough = max(0.5, 1 / axis.ratio) - _COVER_SLACK
        weights = scale_rows(weights, (row_sums(weights) >= enough).astype(float))
    return normalise_rows(weights)


@lru_cache(maxsize=256)
def share_on_axis(psf: Psf, axis: Axis) -> Array:
    """For each cell, the share of its PSF that falls on the axis's pixels."""
    return row_sums(psf.matrix(axis))


@lru_cache(maxsize=128)
def _cells_touching(axis: Axis) -> csr_matrix:
    return BOX.matrix(axis).T.tocsr()


@lru_cache(maxsize=8)
def _areas(geometry: Geometry) -> Separable:
    return Separable(*(normalise_rows(BOX.matrix(axis)) for axis in geometry))
