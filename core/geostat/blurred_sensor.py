"""A sensor that sees the image through a further blur, such as motion.

    y = H (k ⋆ m x) / H (k ⋆ m)

x is the fine image, m is 1 at its valid pixels and 0 elsewhere, k is the blur kernel, and H the
PSF's footprints. Pierret and Galerne (2024), section 5.4, have the same operator on a torus.
"""

from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.sparse import csr_matrix

from ..numerics.separable import Separable
from ..numerics.tile import SLIVER, Array, Axis, Geometry
from .psf import Psf

# A cell is defined where at least this share of its weight falls on valid pixels.
LEAST_COVER = 0.5 - 1e-4  # the slack keeps exactly one half on one side in every precision


class BlurredSensor:
    """Without a `psf`, a cell is its middle pixel. The centre of `kernel` is at size // 2."""

    def __init__(self, psf: Psf | None, kernel: Array | None, geometry: Geometry) -> None:
        self._pixels = geometry.pixels.shape
        sizes = (1, 1) if kernel is None else kernel.shape
        # The blur carries the image past its edges, where footprints still see it.
        axes = [_extended(axis, size) for axis, size in zip(geometry, sizes, strict=True)]
        self._blurred_shape = tuple(len(axis.pixels) for axis in axes)
        self._footprints = Separable(*(psf.matrix(one) if psf else _middles(one) for one in axes))
        self._transposed = Separable(*(matrix.T.tocsr() for matrix in self._footprints))
        self._padded = [fft.next_fast_len(size, True) for size in self._blurred_shape]
        self._transfer = None if kernel is None else fft.rfft2(kernel / kernel.sum(), self._padded)

    def degrade(self, image: Array) -> Array:
        """The cells of one band, with NaN where too few valid pixels cover them."""
        valid = ~np.isnan(image)
        cover = self.sums(valid.astype(float))
        sums = self.sums(np.where(valid, image, 0).astype(float))
        return sums / np.where(cover >= LEAST_COVER, cover, np.nan)

    def sums(self, image: Array) -> Array:
        """H (k ⋆ image), for one band without NaN."""
        if self._transfer is not None:
            image = self._filtered(image, self._transfer, self._blurred_shape)
        return self._footprints(image)

    def spread(self, cells: Array) -> Array:
        """The transpose of `sums`."""
        image = self._transposed(cells)
        if self._transfer is None:
            return image
        return self._filtered(image, self._transfer.conj(), self._pixels)

    def _filtered(self, image: Array, transfer: Array, shape: tuple[int, ...]) -> Array:
        spectrum = fft.rfft2(image, self._padded)
        spectrum *= transfer
        return fft.irfft2(spectrum, self._padded)[: shape[0], : shape[1]]


def _extended(axis: Axis, size: int) -> Axis:
    """With the pixels of a full convolution with a kernel of this size."""
    start = axis.pixels.start - size // 2
    return replace(axis, pixels=range(start, start + len(axis.pixels) + size - 1))


def _middles(axis: Axis) -> csr_matrix:
    """Picks the pixel at each cell's centre, or the later of two that meet there."""
    centres = axis.origin + (np.array(axis.cells) + 0.5) * axis.ratio
    pixels = np.floor(centres + SLIVER).astype(int) - axis.pixels.start
    cells = np.flatnonzero((pixels >= 0) & (pixels < len(axis.pixels)))
    shape = len(axis.cells), len(axis.pixels)
    return csr_matrix((np.ones(len(cells)), (cells, pixels[cells])), shape=shape)
