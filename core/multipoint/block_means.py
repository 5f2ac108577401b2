"""Draws the true block means behind cells that are blurred or noisy."""

from dataclasses import dataclass, replace

import numpy as np

from ..geostat.psf import BOX
from ..numerics.filters import with_holes_of
from ..numerics.tile import Array, pooled
from .conditioning import Conditions
from .residuals import Measured, Splitter, whole_cells
from .training import Training, quilt
from .voting import Scale, scales_of

_PATCH = 3  # cells: the side of the patches that a random residual is made of
_SOFTENING = 2.0  # deviations of noise, by which the poles move away. From 1 to 4 serve alike
_QUANTILES = np.linspace(0, 1, 1001)


@dataclass(frozen=True)
class BlockMeans:
    splitter: Splitter  # for the sensor's cells
    residuals: Scale  # of the training images
    quantiles: Array  # (band, quantile) of their block means

    @classmethod
    def learn(cls, training: Training, measured: Measured, zoom: int, depth: float) -> "BlockMeans":
        # A scale that is steep within the noise would blow that up.
        distances = np.outer(_SOFTENING * measured.instrument.noise, (-1, 1))
        stretch = replace(measured.stretch, poles=measured.stretch.poles + distances)
        splitter = Splitter.fit(training, replace(measured, stretch=stretch), zoom, depth)
        residuals = training.varied([splitter.residual_of_example(one) for one in training.images])
        scale = scales_of(residuals, _PATCH * zoom, [0] * len(residuals))[0]
        means = measured.with_block_means().instrument.record
        cells = [
            means(whole_cells(one[: training.channels], zoom), zoom) for one in training.images
        ]
        return cls(splitter, scale, np.nanquantile(pooled(cells), _QUANTILES, axis=1).T)

    def draw(self, data: Conditions, rng: np.random.Generator) -> Conditions:
        """Conditioning by kriging (Journel and Huijbregts 1978):

            z = B (K y + u - K (H u + n)).

        K kriges from the cells y, and B takes block means. u is an image that ignores the data but
        for their trend and roughness. H is a plausible footprint and n is noise, so the last two
        terms are a draw of the error of K y.
        """
        stretch, instrument = self.splitter.measured.stretch, self.splitter.measured.instrument
        frame = self.splitter.frame(data.coarse, data.guide)
        residual = quilt(self.residuals, np.zeros(len(data.coarse), np.float32), data.shape, rng)
        free = frame.trend + frame.roughness * residual
        recorded = instrument.plausible(rng).record(stretch.inverse(free), data.zoom, rng)
        error = free - self.splitter.kriged(with_holes_of(recorded, data.coarse), data.guide)
        means = data.cell_means(stretch.inverse(frame.kriged + error)).astype(float)
        means = with_holes_of(means, data.coarse)
        for band, (low, high) in enumerate(stretch.bounds):
            if instrument.exact_bands[band] and instrument.footprints[band].psf == BOX:
                means[band] = data.coarse[band]
                continue
            usual, noise = self.quantiles[band], instrument.noise[band]
            means[band] = _lifted(means[band], usual, low + noise)
            means[band] = -_lifted(-means[band], -usual[::-1], noise - high)
        return replace(data, coarse=stretch.clipped(means))


def _lifted(means: Array, usual: Array, level: float) -> Array:
    """Means below `level` take the `usual` values below it, in their own order.

    Noise hides what lies within a deviation of a bound. Clipping would flatten it onto the bound.
    """
    hidden, usual = means < level, usual[usual < level]
    if not (hidden.any() and len(usual)):
        return means
    ranks = (np.argsort(np.argsort(means[hidden])) + 0.5) / np.count_nonzero(hidden)
    lifted = means.copy()
    lifted[hidden] = np.quantile(usual, ranks)
    return lifted
