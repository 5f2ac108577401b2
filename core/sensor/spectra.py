"""Power spectra at coarse support: what samples have, and what a power law lets one expect.

Frequencies are in cycles per cell, and only rings of them are told apart.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..numerics.filters import high_pass, zeroed
from ..numerics.tile import Array

SIDE = 48  # cells of the torus on which expected spectra are computed
# Its frequencies f + i, as (i, f). Footprints pass next to nothing beyond two cycles a cell.
ALIASES = fft.fftfreq(SIDE) + np.arange(-2, 3)[:, None]
# In cycles per cell. The Nyquist frequency is 0.5, and the spectrum's corner is at 0.71.
_RING_EDGES = (0.07, 0.14, 0.22, 0.31, 0.4, 0.5, 0.58, 0.71)
MIDDLE = slice(1, 3)  # rings that every sensor passes
OUTER = slice(4, None)  # rings about the Nyquist frequency and beyond, where noise shows
_TAPER = 4  # cells over which a sample's edge is faded. Chosen by trial


def ring_spectra(samples: Sequence[Array]) -> tuple[Array, Array]:
    """The cross-spectra of (band, row, column) images, as (ring, band, band), by the periodogram.

        P_ab = mean over the ring of Re(Z_a conj(Z_b)) / (G² Σ taper²)

    Z is the Fourier transform of a band's tapered high-pass, and G the high-pass's gain. White
    noise has its variance in every ring. Also returns each ring's effective number of frequencies.
    """
    rings, bands = len(_RING_EDGES) - 1, len(samples[0])
    sums, weights, counts = np.zeros((rings, bands, bands)), np.zeros(rings), np.zeros(rings)
    for sample in samples:
        # The high-pass flattens the spectrum, so that edges and holes leak little.
        flat = high_pass(sample.astype(np.float64))
        valid = ~np.isnan(flat).all(axis=0)
        taper = valid * np.outer(*(_taper(size) for size in valid.shape))
        waves = fft.fft2(zeroed(flat) * taper)
        down, across = np.meshgrid(*map(fft.fftfreq, valid.shape), indexing="ij")
        for ring, inside in enumerate(_rings(down, across)):
            own = waves[:, inside] / high_pass_gain(down, across)[inside]
            sums[ring] += (own @ own.conj().T).real
            weights[ring] += np.sum(taper**2) * np.count_nonzero(inside)
            counts[ring] += np.mean(taper**2) * np.count_nonzero(inside)
    return sums / np.maximum(weights, 1e-30)[:, None, None], counts


def aliased_spectrum(down: Array, across: Array, exponent: float) -> Array:
    """The spectrum on the cells of ground whose power is |2 f|^-exponent, as (SIDE, SIDE).

        P(f) = Σ_i Σ_j down(f_y + i) across(f_x + j) |2 (f + (i, j))|^-exponent

    `down` and `across` are a sensor's power gains at `ALIASES`. The power law levels off at the
    torus's lowest frequency, so that it is finite at zero.
    """
    squares = 4 * (ALIASES[:, :, None, None] ** 2 + ALIASES**2 + 1 / SIDE**2)
    return np.einsum("ay,bx,aybx->yx", down, across, squares ** (-exponent / 2))


def ring_means(spectrum: Array) -> Array:
    """The mean in each ring, of a spectrum of SIDE x SIDE frequencies."""
    return np.array(
        [spectrum[one].mean() for one in _rings(*np.meshgrid(*[fft.fftfreq(SIDE)] * 2))]
    )


def high_pass_gain(down: Array, across: Array) -> Array:
    """G(f) = 1 - (cos 2 π f_y + cos 2 π f_x) / 2:  the transfer function of `high_pass`."""
    return 1 - (np.cos(2 * np.pi * down) + np.cos(2 * np.pi * across)) / 2


def _rings(down: Array, across: Array) -> list[Array]:
    radius = np.hypot(down, across)
    return [(radius >= low) & (radius < high) for low, high in itertools.pairwise(_RING_EDGES)]


def _taper(size: int) -> Array:
    """A Tukey window: one, with a raised cosine at each end."""
    inset = np.minimum(np.arange(size), np.arange(size)[::-1]) + 0.5
    return np.sin(np.pi / 2 * np.minimum(inset / _TAPER, 1)) ** 2
