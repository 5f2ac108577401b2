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
# Priors and errors, tuned on half of the open pairs and on simulated sensors over them.
_USUAL_EXPONENT = 2.5
_EXPONENT_SPREAD = 1.0
_POWER_LAW_ERROR = 0.1  # of a ring's log power, however many cells there are
_FAINT = 0.01  # a nugget. Generated data without noise fit less
_CLEAR = 0.05  # and the open variables from real sensors mostly more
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
        """Fits to each mixture's spectrum, with the ground's aliases,

            P(f) = a (|2 f|^-exponent H(f)² + nugget).

        The estimates are posterior means over a table of the two, with normal errors in log P.
        The noise's variance is a x nugget, and `given` deviations fix that product. They are
        independent, unless their `correlation` of (band, band) is given too.
        """
        spectra, counts = ring_spectra(residuals)
        sizes = np.sqrt(np.diag(spectra[MIDDLE].mean(axis=0)))
        sizes = np.where(sizes > 0, sizes, 1)
        spectra = _without_chance(spectra / np.outer(sizes, sizes), counts.sum())
        rough = spectra[OUTER].mean(axis=0) if given is None else np.diag((given / sizes) ** 2)
        if given is not None and correlation is not None:
            rough = np.outer(given / sizes, given / sizes) * correlation
        known, vectors = linalg.eigh(rough, spectra[MIDDLE].mean(axis=0))
        powers = np.einsum("im,rij,jm->mr", vectors, spectra, vectors)

        table = np.meshgrid(_EXPONENTS, _NUGGETS, indexing="ij")
        exponents, nuggets = (one.ravel() for one in table)
        ground = [ring_means(cross_spectrum(footprint, footprint, grid, one)) for one in _EXPONENTS]
        shapes = np.log(np.repeat(ground, len(_NUGGETS), axis=0) + nuggets[:, None])
        # The log of a mean of n / 2 independent periodogram values has a variance of 2 / n. Edges
        # make real ones about twice as erratic.
        weights = 1 / (_POWER_LAW_ERROR**2 + 4 / np.maximum(counts, 1e-9))
        prior = ((exponents - _USUAL_EXPONENT) / _EXPONENT_SPREAD) ** 2

        means = []
        for power, variance in zip(powers, known, strict=True):
            misfits = np.log(power) - shapes
            levels = np.average(misfits, axis=1, weights=weights)
            costs = prior + (misfits - levels[:, None]) ** 2 @ weights
            variances = np.exp(levels) * nuggets
            if given is not None:
                costs += (np.log(variances / max(variance, 1e-12)) / (2 * _POWER_LAW_ERROR)) ** 2
            odds = np.exp((costs.min() - costs) / 2)
            means.append(
                np.array([exponents, np.log(nuggets), np.exp(levels), variances])
                @ odds
                / odds.sum()
            )
        exponents, logs, levels, variances = np.array(means).T
        unmixing = vectors.T / sizes
        deviations = np.sqrt(linalg.inv(unmixing) ** 2 @ variances) if given is None else given
        return cls(unmixing, exponents, np.exp(logs), levels, deviations)

    @property
    def presence(self) -> float:
        """From 0, where the spectra show no noise, to 1."""
        return float(ramp(np.log(self.nuggets.max() + 1e-30), *np.log([_FAINT, _CLEAR])))

    def beside(self, nugget: float) -> "Noise":
        """With deviations that include a further nugget."""
        more = linalg.inv(self.unmixing) ** 2 @ (nugget * self.levels)
        return replace(self, deviations=np.sqrt(self.deviations**2 + more))


def _without_chance(spectra: Array, cells: float) -> Array:
    """Shrinks the cross-spectra: few cells give chance correlations between many bands."""
    identity = np.eye(spectra.shape[-1])
    share = np.clip(_CELLS_PER_CORRELATION * len(identity) / max(cells, 1), 1e-4, 1)
    return spectra * (1 - share * (1 - identity)) + 1e-10 * identity
