"""Estimates block means from cells that a footprint has blurred, and noise has spoiled."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from ..numerics.details import ONE_SIGMA, absolute_quantiles
from ..numerics.filters import blurred, correlated
from ..numerics.regression import mixed
from ..numerics.tile import Array, Geometry
from .footprint import Footprint, cross_spectrum
from .noise import Noise

RADIUS = 4  # cells of the window. Chosen by trial
# Tuned by eye on half of the open pairs, for small things to keep their colours without fringes.
_BUSY_NUGGET = 0.3  # the most that a nugget, as in `Noise`, can be where the ground is busy
_BUSY_SIZE = 2.0  # times the usual difference between the two estimates
_BUSY_SIGMA = 1.0  # cells
_LEAST_NUGGET = 1e-7  # keeps the system regular
REACH = RADIUS + 3  # cells: the window, and the Gaussian of `_BUSY_SIGMA`


@dataclass(frozen=True)
class BlockKriging:
    """Two sets of kriging weights for each mixture of the bands, for calm and for busy ground.

    The ground's variance is uneven, and the noise's is not. So busy ground has less nugget.
    """

    unmixing: Array  # (mixture, band)
    calm: Array  # (mixture, row, column) of the window
    busy: Array
    sizes: Array  # of the usual difference between the two estimates

    @classmethod
    def fit(
        cls,
        residuals: Sequence[Array],
        noise: Noise,
        footprint: Footprint,
        grid: Geometry,
        least_nugget: float,
    ) -> "BlockKriging":
        """Solves the weights for the `noise`'s spectra, seen through the `footprint`.

            busy nugget = 1 / (1 / nugget + 1 / 0.3)

        `residuals` are (band, row, column) on the cells, without holes. `least_nugget` stands for
        the error of the footprint itself, and is added to both nuggets.
        """
        weights = []
        for exponent, nugget in zip(noise.exponents, noise.nuggets, strict=True):
            between = cross_spectrum(footprint, footprint, grid, exponent)
            between += max(least_nugget, _LEAST_NUGGET)
            to_block = cross_spectrum(footprint, Footprint(), grid, exponent)
            nuggets = nugget, nugget * _BUSY_NUGGET / (nugget + _BUSY_NUGGET)
            weights.append([_weights(between + n, to_block) for n in nuggets])
        calm, busy = np.swapaxes(weights, 0, 1)
        differences = [
            np.array(list(map(correlated, mixed(noise.unmixing, one), busy - calm)))
            for one in residuals
        ]
        return cls(noise.unmixing, calm, busy, absolute_quantiles(differences, ONE_SIGMA))

    def __call__(self, cells: Array) -> Array:
        """The block means of `cells`, which are (band, row, column) without holes.

            estimate = calm + d e² / (1 + e²),      e = G * (d / (2 size))²

        For each mixture, d is the busy estimate less the calm one, and G a Gaussian window.
        """
        changes = mixed(self.unmixing, cells)
        for mixture, calm, busy, size in zip(
            changes, self.calm, self.busy, self.sizes, strict=True
        ):
            estimate = correlated(mixture, calm)
            if size:
                difference = correlated(mixture, busy - calm)
                energy = blurred(np.square(difference / float(_BUSY_SIZE * size)), _BUSY_SIGMA)
                estimate += difference * (1 - 1 / (1 + np.minimum(energy, 1e6) ** 2))
            mixture[:] = estimate - mixture
        return cells + mixed(linalg.inv(self.unmixing), changes)


def _weights(between: Array, to_block: Array) -> Array:
    """The window's (row, column) weights w, by ordinary kriging.

        C w + m = c,      Σ w = 1

    C is the covariance between the window's cells, and c that between them and the middle block.
    They are the inverse transforms of the spectra `between` and `to_block`. With no blur and no
    noise, the middle cell has all the weight.
    """
    side = 2 * RADIUS + 1
    rows, columns = np.indices((side, side)).reshape(2, -1) - RADIUS
    system = fft.ifft2(between).real[rows[:, None] - rows, columns[:, None] - columns]
    system = np.pad(system, (0, 1), constant_values=1)
    system[-1, -1] = 0
    targets = np.append(fft.ifft2(to_block).real[rows, columns], 1)
    return np.linalg.solve(system, targets)[:-1].reshape(side, side)
