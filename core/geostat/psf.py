"""Point spread functions (PSFs): how a cell weighs the fine pixels around its centre."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast, get_args

import numpy as np
from scipy.sparse import csr_matrix

from ..base.errors import FinescaleError
from ..base.parameters import NumberList, numbers
from ..base.shared_parameters import PsfName
from ..numerics.filters import cubic
from ..numerics.separable import band_matrix, scale_rows
from ..numerics.tile import SLIVER, Array, Axis

KINDS = get_args(PsfName)
# An MTF is a gain at the coarse Nyquist frequency.
DEFAULT_MTF = 0.3  # about that of most sensors in core/sensor/known.py
LEAST_MTF = 0.01  # the softest open pair, of SPOT 6, has 0.02 along one axis
MOST_MTF = 0.7  # above, the PSF misses part of a cell
_GAUSSIAN_SIGMAS = 4  # deviations at which the Gaussian is cut: 6e-5 of its weight lies beyond


@dataclass(frozen=True)
class Psf:
    """A separable PSF. `mtf` is the Gaussian's gain at the coarse Nyquist frequency."""

    kind: PsfName = "box"
    mtf: float = DEFAULT_MTF

    def __str__(self) -> str:
        return f"gaussian (MTF {self.mtf:.6g})" if self.kind == "gaussian" else self.kind

    @classmethod
    def parse(cls, text: str) -> "Psf | None":
        """The inverse of `str`."""
        if match := re.fullmatch(r"gaussian \(MTF (0\.(?:[1-7]|0[1-9])\d*)\)", text):
            return cls("gaussian", float(match[1]))
        return cls(cast(PsfName, text)) if text in KINDS else None

    @classmethod
    def of_variance(cls, variance: float) -> "Psf":
        """The Gaussian with this variance in cells²:  mtf = exp(-π² variance / 2)."""
        return cls("gaussian", max(round(math.exp(-(math.pi**2) * variance / 2), 4), 1e-4))

    @property
    def variance(self) -> float:
        """The Gaussian's, in cells²."""
        return self.sigma**2

    @property
    def sigma(self) -> float:
        """The Gaussian's width in cells, from exp(-2 pi^2 sigma^2 f^2) = mtf at f = 1/2."""
        return math.sqrt(-2 * math.log(self.mtf)) / math.pi

    @property
    def reach(self) -> float:
        """How far from a cell's centre the PSF has weight, in cells."""
        return {"box": 0.5, "bicubic": 2.0, "gaussian": _GAUSSIAN_SIGMAS * self.sigma}[self.kind]

    def weight(self, distance: Array, ratio: float) -> Array:
        """Relative weights of fine pixels whose centres are `distance` pixels from the cell's.

            box:       the share of the pixel that lies in the cell
            bicubic:   Keys's kernel at d = distance / ratio
            gaussian:  exp(-d² / (2 sigma²))

        `ratio` is the cell's side in pixels.
        """
        if self.kind == "box":
            inside = np.minimum(distance + 0.5, ratio / 2) - np.maximum(distance - 0.5, -ratio / 2)
            return np.where(inside > SLIVER, inside, 0.0)
        cells = distance / ratio
        if self.kind == "bicubic":
            return cubic(cells)
        return np.where(np.abs(cells) <= self.reach, np.exp(-0.5 * (cells / self.sigma) ** 2), 0.0)

    def transfer(self, frequencies: Array) -> Array:
        """H(f) = Σ w(d) cos(2 π f d) / Σ w(d),  at frequencies f in cycles per cell.

        The weights w are taken at 16 distances d a cell.
        """
        points = 16
        distances = np.arange(-math.ceil(self.reach) * points, math.ceil(self.reach) * points) + 0.5
        weights = self.weight(distances, points)
        waves = np.cos(2 * np.pi * frequencies[..., None] * distances / points)
        return (waves * weights).sum(axis=-1) / weights.sum()

    def matrix(self, axis: Axis) -> csr_matrix:
        """Weights of (cell, pixel). A row sums to the share of the PSF that falls on the axis."""
        cells = np.arange(axis.cells.start, axis.cells.stop)
        centres = axis.origin + (cells + 0.5) * axis.ratio
        reach = self.reach * axis.ratio + 0.5
        everywhere = np.floor(centres - reach)[:, None] + np.arange(int(2 * reach) + 2) + 0.5
        totals = self.weight(everywhere - centres[:, None], axis.ratio).sum(axis=1)
        weights = band_matrix(
            centres - axis.pixels.start,
            reach,
            len(axis.pixels),
            lambda distance: self.weight(distance, axis.ratio),
        )
        return scale_rows(weights, 1 / totals)


BOX = Psf("box")


def band_psfs(kind: str, mtf: NumberList | None, bands: int) -> tuple[Psf, ...]:
    """One PSF per band, from the user's choice."""
    if kind != "gaussian":
        return (Psf(cast(PsfName, kind)),) * bands
    gains = numbers("MTF", mtf) or [DEFAULT_MTF]
    if len(gains) not in (1, bands):
        raise FinescaleError(
            f"MTF has {len(gains)} values for {bands} bands. Give one value, or one per band."
        )
    for gain in gains:
        if not LEAST_MTF <= gain <= MOST_MTF:
            raise FinescaleError(
                f"MTF {gain:g} is out of range. Give the gain at Nyquist, from {LEAST_MTF} to "
                f"{MOST_MTF}; most sensors are near {DEFAULT_MTF}."
            )
    return tuple(Psf("gaussian", float(gain)) for gain in np.broadcast_to(gains, bands))


def median_psf(psfs: Sequence[Psf]) -> Psf:
    """The one with the middle MTF, which stands for all bands where they must share one."""
    return sorted(psfs, key=lambda psf: psf.mtf)[len(psfs) // 2]


def rounded_gaussian(variance: float) -> Psf:
    """The Gaussian nearest to this variance in cells², of those that a user can give as MTF."""
    return Psf(
        "gaussian", round(float(np.clip(Psf.of_variance(variance).mtf, LEAST_MTF, MOST_MTF)), 2)
    )
