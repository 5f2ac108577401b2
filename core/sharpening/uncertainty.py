"""Each pixel's expected squared error.

    mean = k residual^0.6 band^0.4 + 1.4 noise²

`residual` and `band` are mean squared high-passes on the cells, and k is the kriging variance per
such contrast, of a power law with about the band's spectrum. The contrast that counts lies between
the two, because a trend that is fitted on the cells is less right on the pixels.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..geostat.psf import Psf
from ..numerics.filters import blurred, filled, high_pass, interpolator, linear, zeroed
from ..numerics.regression import FLAT, reciprocal
from ..numerics.tile import Array, Geometry
from ..sensor.spectra import (
    ALIASES,
    SIDE,
    aliased_spectrum,
    high_pass_gain,
    ring_means,
    ring_spectra,
)

_FEWEST_CELLS = 30  # from which an error is estimated. Chosen by trial
# These were fitted to the real errors on the open variables.
_BAND_WEIGHT = 0.4  # the power of the band's own contrast, beside the residual's
_MOST_EXCESS = 4  # times the residual's contrast
_OF_NOISE = 1.4  # times its variance
_USUAL_EXPONENT = 2.3  # of the ground's power law
_SLOPE_WEIGHT = 0.85  # the share of a spectrum's departure from that which holds below the cells
_PRIOR_CELLS = 60  # cells, at which that departure counts half
# The local variance follows the residual's contrast, the band's, and the predicted detail.
_SHARES = np.array([0.375, 0.375, 0.25])
_NEAR_SIGMA = 0.6  # cells
_BROAD_SIGMA = 3.0  # cells
_BROAD_SHARE = 0.45  # of the local contrast, that comes from the broad window
_DETAIL_SIGMA = 0.15  # cells
_LEAST = 1e-3  # of the mean, so that flat ground is not called certain


class Evidence(NamedTuple):
    """Of one band in one tile: its cells, what the trend leaves of them, and the trend's detail."""

    band: Array
    residual: Array
    detail: Array


class HiddenVariances(NamedTuple):
    """Variances that the restored cells do not show."""

    noise: float
    restoration: float  # the mean squared change from the given cells, which interpolation keeps
    change: float  # of the fine detail, since the day of a covariate that is the same quantity


@dataclass(frozen=True)
class Uncertainty:
    """Mean squared errors of one band, and how each kind of contrast adds to its local one."""

    error: float
    interpolation_error: float
    weights: Array

    @classmethod
    def fit(
        cls, samples: Sequence[Evidence], psf: Psf, ratio: float, hidden: HiddenVariances
    ) -> "Uncertainty | None":
        """The module's equation, in the band's units squared, for cells of `ratio` pixels each way.

        Interpolation's error is the same with the band as its own residual, plus the restoration's
        change. None where there are too few cells, or no contrast, to tell.
        """
        squares = [
            np.concatenate(kind, axis=None) for kind in zip(*map(_squares, samples), strict=True)
        ]
        if min(np.count_nonzero(~np.isnan(one)) for one in squares) < _FEWEST_CELLS:
            return None
        residual, band, _ = means = np.array([np.nanmean(one, dtype=float) for one in squares])
        largest = max(np.fmax.reduce(np.abs(one.band), None, initial=0) for one in samples)
        if not band > (FLAT * largest) ** 2:
            return None
        exponent = _fitted_exponent([one.band[None] for one in samples], psf)
        unresolved = _unresolved_share(psf, ratio, exponent)
        residual = np.clip(residual, 1e-12 * band, band)
        contrast = min(residual * (band / residual) ** _BAND_WEIGHT, _MOST_EXCESS * residual)
        error = unresolved * contrast + _OF_NOISE * hidden.noise
        plain = unresolved * band + _OF_NOISE * hidden.noise + hidden.restoration
        unforeseen = max(hidden.change - error, 0)
        error, plain = error + unforeseen, plain + unforeseen
        shares = _SHARES * (means > 1e-12 * band)
        return cls(float(error), float(plain), error * shares / shares.sum() * reciprocal(means))

    def variance(self, evidence: Evidence, geometry: Geometry) -> Array:
        """Each fine pixel's expected squared error, whose mean over the scene is about `error`.

            variance = smoothed(w0 high-pass(residual)² + w1 high-pass(band)²)
                     + smoothed(w2 detail²)

        w are the `weights`. The first term is found on the cells, and interpolated.
        """
        residual, band, detail = _squares(evidence)
        cells = (self.weights[0] * residual + self.weights[1] * band).astype(np.float32)
        usual = self.error * (1 - _SHARES[2])
        near = filled(blurred(cells, _NEAR_SIGMA), 3, usual)
        near += _BROAD_SHARE * (blurred(near, _BROAD_SIGMA) - near)
        variance = interpolator(linear, geometry)(near)
        detail = zeroed((self.weights[2] * detail).astype(np.float32))
        variance += blurred(detail, _DETAIL_SIGMA * math.sqrt(geometry.pixels_per_cell))
        return np.maximum(variance, _LEAST * self.error)


def _squares(evidence: Evidence) -> list[Array]:
    """The squared high-passes of the residual and of the band, and the trend's squared detail."""
    contrasts = high_pass(evidence.residual), high_pass(evidence.band), evidence.detail
    return [np.square(one) for one in contrasts]


def _fitted_exponent(samples: Sequence[Array], psf: Psf) -> float:
    """The exponent of the ground's power law, from a band's cells.

    It is that whose aliased spectrum falls as far as the band's does, from the inner rings to the
    Nyquist frequency. That estimate is shrunk toward the usual exponent:

        2.3 + 0.85 (estimate - 2.3) n / (n + 60),   for n cells
    """
    spectra, counts = ring_spectra(samples)
    if not spectra.all():
        return _USUAL_EXPONENT

    def fall(rings: Array) -> float:
        return float(np.log(rings[:3]).mean() - np.log(rings[4:6]).mean())

    passed, exponents = psf.transfer(ALIASES) ** 2, np.arange(6.0)
    falls = [fall(ring_means(aliased_spectrum(passed, passed, one))) for one in exponents]
    found, cells = np.interp(fall(spectra[:, 0, 0]), falls, exponents), counts.sum()
    return _USUAL_EXPONENT + _SLOPE_WEIGHT * (found - _USUAL_EXPONENT) * cells / (
        cells + _PRIOR_CELLS
    )


def _unresolved_share(psf: Psf, ratio: float, exponent: float) -> float:
    """k: a power law's kriging variance, over the mean squared high-pass of its cells.

        k = mean(Σ P - Σ P² H² / Σ P H²) / mean(G² Σ P H²)

    P is the ground's spectrum, H the PSF's gain, and G the high-pass's. The sums run over the
    aliases of each coarse frequency, and the means over those frequencies. The top is the error of
    the Wiener filter.
    """
    side, zoom = 16, int(np.clip(round(ratio), 2, 16))
    frequencies = fft.fftfreq(side * zoom) * zoom
    power = (frequencies[:, None] ** 2 + frequencies**2 + 1 / SIDE**2) ** (-exponent / 2)
    passed = np.outer(*[psf.transfer(frequencies) ** 2] * 2)
    whole, cells, shared = (
        one.reshape(zoom, side, zoom, side).sum(axis=(0, 2))
        for one in (power, power * passed, power**2 * passed)
    )
    gains = high_pass_gain(*np.meshgrid(*[fft.fftfreq(side)] * 2))
    return float(np.mean(whole - shared / cells) / np.mean(cells * gains**2))
