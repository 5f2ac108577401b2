"""The part of the coarse data that no fine image explains.

It is described for mixtures of the bands whose signal and noise are both uncorrelated (the maximum
autocorrelation factors of Switzer and Green, 1984). Kriging each alone is then cokriging.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..numerics.filters import ramp
from ..numerics.tile import Array, Geometry
from .footprint import Footprint, cross_spectrum
from .spectra import MIDDLE, OUTER, ring_means, ring_spectra

# The values that are tried. A nugget is a noise variance, in units of the unblurred ground's power
# at the Nyquist frequency.
_EXPONENTS = np.arange(0, 5.1, 0.25)
_NUGGETS = np.geomspace(1e-5, 1e3, 65)
# These three were tuned on half of the open pairs, and on simulated sensors over them.
_USUAL_EXPONENT = 2.5  # the prior's mean
_EXPONENT_SPREAD = 1.0  # and its standard deviation
_POWER_LAW_ERROR = 0.1  # of a ring's log power, however many cells there are
# The log of a mean of n / 2 independent periodogram values has a variance of 2 / n. Edges make real
# ones about twice as erratic, which gives this over n.
_PERIODOGRAM_VARIANCE = 4
_FAINT = 0.01  # a nugget. Generated data without noise fit less
_CLEAR = 0.05  # a nugget. The open variables from real sensors mostly fit more
_CELLS_PER_CORRELATION = 10  # cells a band, below which correlations between bands are chance


@dataclass(frozen=True)
class Noise:
    """Noise beside ground whose spectrum is a power law. Arrays run over the mixtures."""

    unmixing: Array  # (mixture, band)
    exponents: Array
    nuggets: Array
    levels: Array  # the factor a
    deviations: Array  # of each band's noise, in its units

    @classmethod
    def fit(
        cls,
        residuals: Sequence[Array],
        footprint: Footprint,
        grid: Geometry,
        given: Array | None,
        correlation: Array | None = None,
    ) -> "Noise":
        """Fits a power law plus white noise to samples of (band, row, column) on the cells.

            P(f) = a (Σ_aliases |2 f|^-exponent H(f)² + nugget)

        P is a mixture's spectrum, f is in cycles per cell, and H is the footprint's gain. The
        noise's variance, a x nugget, is the excess near the Nyquist frequency. The mixtures are
        the generalised eigenvectors of the bands' cross-spectra there and at middle frequencies.

        `given` deviations, in the bands' units, stand in for the first of those and fix the
        variance. They are independent, unless their `correlation` of (band, band) is given too.
        """
        spectra, counts = ring_spectra(residuals)
        sizes = np.sqrt(np.diag(spectra[MIDDLE].mean(axis=0)))
        sizes = np.where(sizes > 0, sizes, 1)
        spectra = _without_chance(spectra / np.outer(sizes, sizes), counts.sum())
        if given is None:
            noise = spectra[OUTER].mean(axis=0)
        elif correlation is None:
            noise = np.diag((given / sizes) ** 2)
        else:
            noise = np.outer(given / sizes, given / sizes) * correlation
        eigenvalues, vectors = linalg.eigh(noise, spectra[MIDDLE].mean(axis=0))
        powers = np.einsum("im,rij,jm->mr", vectors, spectra, vectors)  # (mixture, ring)

        candidates = _Candidates.of(footprint, grid)
        estimates = [
            candidates.posterior_means(power, counts, None if given is None else variance)
            for power, variance in zip(powers, eigenvalues, strict=True)
        ]
        exponents, log_nuggets, levels, variances = np.array(estimates).T
        unmixing = vectors.T / sizes
        deviations = np.sqrt(linalg.inv(unmixing) ** 2 @ variances) if given is None else given
        return cls(unmixing, exponents, np.exp(log_nuggets), levels, deviations)

    @property
    def presence(self) -> float:
        """From 0, where the spectra show no noise, to 1."""
        return float(ramp(np.log(self.nuggets.max() + 1e-30), *np.log([_FAINT, _CLEAR])))

    def with_nugget(self, nugget: float) -> "Noise":
        """A copy whose deviations include a further nugget, of variance a x nugget a mixture."""
        more = linalg.inv(self.unmixing) ** 2 @ (nugget * self.levels)
        return replace(self, deviations=np.sqrt(self.deviations**2 + more))


@dataclass(frozen=True)
class _Candidates:
    """Every pair of an exponent and a nugget that is tried, and its spectrum for a = 1."""

    exponents: Array
    nuggets: Array
    log_spectra: Array  # (pair, ring)

    @classmethod
    def of(cls, footprint: Footprint, grid: Geometry) -> "_Candidates":
        table = np.meshgrid(_EXPONENTS, _NUGGETS, indexing="ij")
        exponents, nuggets = (one.ravel() for one in table)
        ground = [ring_means(cross_spectrum(footprint, footprint, grid, one)) for one in _EXPONENTS]
        spectra = np.repeat(ground, len(_NUGGETS), axis=0) + nuggets[:, None]
        return cls(exponents, nuggets, np.log(spectra))

    def posterior_means(self, power: Array, counts: Array, variance: float | None) -> Array:
        """The exponent, the nugget's logarithm, a, and the noise's variance, of one mixture.

            cost = Σ_rings (log power - log P)² / (0.1² + 4 / count) + (exponent - 2.5)²

        Each pair takes its best a, and counts by exp(-cost / 2). A known `variance` adds
        (log(a nugget / variance) / 0.2)² to the cost.
        """
        weights = 1 / (_POWER_LAW_ERROR**2 + _PERIODOGRAM_VARIANCE / np.maximum(counts, 1e-9))
        misfits = np.log(power) - self.log_spectra
        log_levels = np.average(misfits, axis=1, weights=weights)
        costs = ((self.exponents - _USUAL_EXPONENT) / _EXPONENT_SPREAD) ** 2
        costs += (misfits - log_levels[:, None]) ** 2 @ weights
        variances = np.exp(log_levels) * self.nuggets
        if variance is not None:
            costs += (np.log(variances / max(variance, 1e-12)) / (2 * _POWER_LAW_ERROR)) ** 2
        odds = np.exp((costs.min() - costs) / 2)
        values = np.array([self.exponents, np.log(self.nuggets), np.exp(log_levels), variances])
        return values @ odds / odds.sum()


def _without_chance(spectra: Array, cells: float) -> Array:
    """Shrinks the cross-spectra between bands by the share  min(10 bands / cells, 1).

    Few cells give chance correlations between many bands. `spectra` is (ring, band, band).
    """
    identity = np.eye(spectra.shape[-1])
    share = np.clip(_CELLS_PER_CORRELATION * len(identity) / max(cells, 1), 1e-4, 1)
    return spectra * (1 - share * (1 - identity)) + 1e-10 * identity
