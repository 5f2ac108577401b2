"""Where, and how widely, a cell really sees the ground."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_matrix

from ..geostat.psf import BOX, Psf, rounded_gaussian
from ..numerics.filters import blur_and_shift_taps, valid_mean
from ..numerics.separable import Separable, band_matrix, row_sums, scale_rows
from ..numerics.tile import Array, Axis, Geometry, widened
from .spectra import ALIASES, SIDE, aliased_spectrum

Pair = tuple[float, float]  # down, across

# Of the Gaussian that has a box's MTF, 2 / pi, in cells².
BOX_VARIANCE = Psf("gaussian", 2 / math.pi).variance
# The share of a footprint that must fall on valid pixels, for its view to be used at all. Below a
# half, the mean of what is left describes another place.
USABLE_COVER = 0.5


@dataclass(frozen=True)
class Footprint:
    """A PSF, blurred further by a Gaussian, and moved. Along each axis its transfer function is

        H(f) = PSF(f) exp(-2 pi² blur f²) exp(2 pi i shift f),

    with f in cycles per cell. `blur` is a variance in cells², and `shift` is in cells. The box with
    neither is a block mean.
    """

    psf: Psf = BOX
    blur: Pair = (0.0, 0.0)
    shift: Pair = (0.0, 0.0)

    @property
    def reach(self) -> int:
        """How many cells beyond its own a footprint sees."""
        tail = 3 * math.sqrt(max(*self.blur, 0)) + max(map(abs, self.shift))
        return math.ceil(self.psf.reach + tail) + 1

    def transfer(self, axis: int, ratio: float) -> Array:
        """H(f) without its shift, at the frequencies `ALIASES`. `axis` is 0 down and 1 across."""
        blur = np.exp(-2 * np.pi**2 * max(self.blur[axis], 0) * ALIASES**2)
        return _psf_transfer(self.psf, ratio) * blur

    def nearest_gaussian(self, ratio: float) -> Psf:
        """The Gaussian PSF with about this footprint's MTF, for cells of `ratio` pixels each way.

        Pixels are means themselves, so a box of few of them is crisper than a continuous one, by
        `BOX_VARIANCE` / ratio².
        """
        variance = (self.variance(0) + self.variance(1)) / 2
        return rounded_gaussian(variance - (BOX_VARIANCE / ratio**2 if self.psf == BOX else 0))

    def variance(self, axis: int) -> float:
        """That of the Gaussian with the same MTF, in cells²."""
        return Psf("gaussian", float(self.psf.transfer(np.array(0.5)))).variance + self.blur[axis]

    def view(self, images: Array, geometry: Geometry, cover: float = USABLE_COVER) -> Array:
        """H x:  fine (image, row, column) as the cells see them.

        It is NaN where under `cover` of a footprint falls on valid pixels.
        """
        rows, columns = (
            _weights(self.psf, blur, shift, axis.local())
            for blur, shift, axis in zip(self.blur, self.shift, geometry, strict=True)
        )
        weights = Separable(rows[0], columns[0])
        views = np.empty((len(images), *geometry.cells.shape), images.dtype)
        for view, image in zip(views, images, strict=True):
            view[:] = valid_mean(weights, image, cover)[0]
        views[:, rows[1] < cover] = np.nan
        views[:, :, columns[1] < cover] = np.nan
        return views


def as_pair(values: Array) -> Pair:
    """Rounded, so that like footprints share their weights."""
    down, across = np.round(values, 3).tolist()
    return down + 0.0, across + 0.0


def cross_spectrum(first: Footprint, second: Footprint, grid: Geometry, exponent: float) -> Array:
    """The cross-spectrum of two footprints' views of the ground, on SIDE x SIDE frequencies.

        P(f) = Σ_k H_first(f + k) H_second(f + k) |2 (f + k)|^-exponent

    k runs over the aliases that the fine grid holds. The ground has a power of one at the coarse
    Nyquist frequency.
    """
    gains = []
    for axis, ratio in enumerate(max(one.ratio, 2.0) for one in grid):
        # The fine grid holds no frequency beyond its own Nyquist.
        held = np.clip(0.5 + SIDE * (ratio / 2 - np.abs(ALIASES)), 0, 1)
        transfers = (one.transfer(axis, ratio) for one in (first, second))
        gains.append(held * math.prod(transfers))
    return aliased_spectrum(gains[0], gains[1], exponent)


@lru_cache(maxsize=64)
def _psf_transfer(psf: Psf, ratio: float) -> Array:
    """The PSF's gain at `ALIASES`. That of a box is  sinc(f) / sinc(f / ratio)."""
    if psf == BOX:  # of pixels that are themselves means over 1 / ratio cells
        return np.sinc(ALIASES) / np.sinc(np.clip(ALIASES / ratio, -0.5, 0.5))
    return psf.transfer(ALIASES)


@lru_cache(maxsize=512)
def _weights(psf: Psf, blur: float, shift: float, axis: Axis) -> tuple[csr_matrix, Array]:
    """Weights of (cell, pixel) that sum to one, and each footprint's share that is on the axis."""
    whole_pixels = round(shift * axis.ratio)
    taps = blur_and_shift_taps(blur * axis.ratio**2, shift * axis.ratio - whole_pixels)
    radius = len(taps) // 2
    wider = widened(axis.pixels, radius)
    sharp = psf.matrix(replace(axis, origin=axis.origin + whole_pixels, pixels=wider))
    blurring = band_matrix(
        np.arange(len(wider)) - radius + 0.5,
        radius,
        len(axis.pixels),
        lambda distance: taps[np.clip(np.rint(distance).astype(int) + radius, 0, 2 * radius)],
    )
    weights = sharp @ blurring
    shares = row_sums(weights)
    return scale_rows(weights, 1 / np.maximum(shares, 0.1)), shares
