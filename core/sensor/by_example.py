"""Estimates a sensor's blur and noise where the fine image shows like ground, but another place.

No pixel can be matched then. But the example, seen through the right footprint, has the spectrum of
the coarse data less their noise.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtr, softmax

from ..base.cancelling import checkpoint
from ..geostat.psf import BOX, Psf
from ..numerics.filters import high_pass, ramp
from ..numerics.tile import Array, Geometry
from .footprint import BOX_VARIANCE, Footprint, as_pair
from .local_spectra import FREQUENCIES, common_shape, misfit_per_cell, usual_power, window_spectra
from .prior import Known
from .spikes import Spikes

# The values that are tried. The first blur and the first nugget are those of block means.
_BLURS = np.array([0, 0.03, 0.06, 0.1, 0.15, 0.21, 0.28, 0.38, 0.5, 0.7])  # cells², to MTF 0.02
_NUGGETS = np.r_[0, np.geomspace(0.01, 1.5, 12)]  # noise variances, over the data's usual power
_TILTS = np.linspace(-1, 1, 7)  # by which the two places' spectral exponents may differ
# The prior of a real sensor.
_USUAL_BLUR = 0.17  # cells², which is an MTF of 0.28
_BLUR_SPREAD = 0.6  # of its logarithm
_PUBLISHED_SPREAD = 0.3  # the same, for a sensor that is recognised
_NIL = 0.15  # the chance that it has no blur, and likewise no noise
# How two like places differ, and what that lets one tell. Set on halves of the open images.
_TILT_SPREAD = 0.3
_LEVEL_SPREAD = 0.5  # of the logarithm of their power
_MOST_CELLS = 1500  # their spectra differ as those of two samples of this size do by chance
_EVIDENCE = (1.3, 2.6)  # log odds. Block means stay under the first in nine pairs of ten
_FEW_CELLS = 60  # within the rim. So few pass that by one more
_ROBUST_LOSS = 1.8  # makes up for the curvature that the misfit's logarithm takes away
_OVERSHOOT_SPREAD = 0.6  # of its logarithm
_OTHER_CAUSE = 0.03  # the chance that cells lie below the example's floor for another reason
_FEWEST_BELOW = 3  # cells: fewer below the floor are odd ones
_FEWEST_WINDOWS = 2
_ENOUGH_WINDOWS = 200


@dataclass(frozen=True)
class Instrument:
    """coarse band = footprint(fine band) + noise, on a grid whose cells are whole pixels."""

    footprints: tuple[Footprint, ...]
    noise: Array  # each band's deviation
    blur_errors: Array  # the standard error of each footprint's blur, in cells²

    @classmethod
    def exact(cls, psfs: Sequence[Psf]) -> "Instrument":
        return cls(tuple(map(Footprint, psfs)), np.zeros(len(psfs)), np.zeros(len(psfs)))

    @property
    def exact_bands(self) -> list[bool]:
        """Whether each band has no noise, and no blur beyond its PSF."""
        pairs = zip(self.footprints, self.noise, strict=True)
        return [not (noise or any(footprint.blur)) for footprint, noise in pairs]

    @property
    def gives_block_means(self) -> bool:
        return all(self.exact_bands) and all(one.psf == BOX for one in self.footprints)

    def stated(self, zoom: int) -> tuple[Psf, ...]:
        """For each band, the nearest PSF that `degrade` can be given."""
        return tuple(
            one.nearest_gaussian(zoom) if any(one.blur) else one.psf for one in self.footprints
        )

    def plausible(self, rng: np.random.Generator) -> "Instrument":
        """With blurs that are drawn within their errors."""
        changes = rng.standard_normal() * self.blur_errors
        footprints = (
            replace(one, blur=as_pair(np.maximum(np.add(one.blur, change), 0)))
            for one, change in zip(self.footprints, changes, strict=True)
        )
        return replace(self, footprints=tuple(footprints))

    def record(self, image: Array, zoom: int, rng: np.random.Generator | None = None) -> Array:
        """The cells of (band, row, column). With `rng`, they are noisy."""
        geometry = Geometry.of_zoom((image.shape[1] // zoom, image.shape[2] // zoom), zoom)
        pairs = zip(self.footprints, image, strict=True)
        cells = np.concatenate([one.view(band[None], geometry) for one, band in pairs])
        if rng and self.noise.any():
            cells += self.noise[:, None, None] * rng.standard_normal(cells.shape)
        return cells


class _Table(NamedTuple):
    """One band's log-likelihoods, of (blur, noise)."""

    data: Array
    example: Array  # those of the example's own exact cells, were they as few as the data's
    variances: Array  # of the noise
    caution: float = 0.0  # further log odds that a verdict from so few cells must have


def without_spikes(images: Array) -> Array:
    """Lone odd values of (band, row, column) take their local median."""
    return images - Spikes.fit([images]).of_bands(images, np.zeros_like(images))


def fit_instrument(
    cells: Array, examples: Sequence[Array], zoom: int, known: Known, floors: Sequence[float]
) -> Instrument:
    """Posterior means of each band's blur v and noise variance s, under the model

        P(window, f) = level(window) T(f; v) f^tilt + s.

    T is the spectrum of the examples through the footprint. The levels and the tilt let the ground
    here differ from that there. The bands share their evidence of v.

    Exact data must stay exact. So both estimates fade in with the log odds against their being
    nil, less the odds that the examples' own exact cells get.

    All images are (band, row, column), in the same units. No truth lies below a band's floor.
    """
    psfs = known.psfs or (BOX,) * len(cells)
    blurs = _BLURS[:1] if known.psfs else _BLURS
    cells, tables = without_spikes(cells), []
    for band, psf in enumerate(psfs):
        given = None if known.noise is None else float(known.noise[band])
        footprints = [Footprint(psf, (blur, blur)) for blur in blurs]
        images = [one[band] for one in examples]
        tables.append(_table(cells[band], images, zoom, footprints, given, floors[band]))
    data = _sharing_blur([one.data for one in tables])
    example = _sharing_blur([one.example for one in tables])

    footprints, noise, errors = [], [], []
    for psf, table, own, exact in zip(psfs, tables, data, example, strict=True):
        blur, error, variance = 0.0, 0.0, float(table.variances[0])
        if own.size > 1:
            prior = _log_prior(blurs, len(table.variances), known.published)
            odds, by_chance = (logsumexp(one + prior) - one[0, 0] for one in (own, exact))
            evidence = odds - by_chance - table.caution
            belief = 1.0 if known.published else float(ramp(evidence, *_EVIDENCE))
            chances = softmax(own + prior)
            blur = belief * chances.sum(axis=1) @ blurs
            error = np.sqrt(belief * chances.sum(axis=1) @ (blurs - blur) ** 2)
            variance += belief * chances.sum(axis=0) @ (table.variances - variance)
        footprints.append(Footprint(psf, as_pair(np.full(2, blur))))
        noise.append(np.sqrt(variance))
        errors.append(error)
    return Instrument(tuple(footprints), np.array(noise), np.array(errors))


def _table(
    cells: Array,
    examples: Sequence[Array],
    zoom: int,
    footprints: Sequence[Footprint],
    deviation: float | None,
    floor: float,
) -> _Table:
    """`deviation` is that of the noise, if it is known."""
    views = [list(_views(examples, zoom, one)) for one in footprints]
    spectra = window_spectra(cells)
    usual = [np.concatenate([spectra[:0], *map(window_spectra, own)]) for own in views]
    variances = np.array([(deviation or 0.0) ** 2])
    if min(map(len, (spectra, *usual))) < _FEWEST_WINDOWS:
        return _Table(np.zeros((len(footprints), 1)), np.zeros((len(footprints), 1)), variances)
    nuggets = _NUGGETS if deviation is None else variances / usual_power(spectra)
    variances = nuggets * usual_power(spectra)

    here = np.count_nonzero(~np.isnan(high_pass(high_pass(cells))))  # the rim tells little
    there = sum(np.count_nonzero(~np.isnan(one)) for one in examples) / zoom**2
    weight = _ROBUST_LOSS / (1 / here + 1 / there + 1 / _MOST_CELLS)
    data = _log_likelihood(spectra, usual, nuggets, weight)
    data += [_overshoot(cells, own, floor, variances) for own in views]
    exact = usual[0][:: len(usual[0]) // _ENOUGH_WINDOWS + 1]
    exact = exact + nuggets[0] * usual_power(exact)
    caution = (_FEW_CELLS / here) ** 2
    return _Table(data, _log_likelihood(exact, usual, nuggets, weight), variances, caution)


def _log_likelihood(spectra: Array, usual: Sequence[Array], nuggets: Array, weight: float) -> Array:
    """(blur, noise), summed over the tilts. `usual` has the example's spectra at each blur.

    The ground's usual power has a Student prior, of three degrees, about the example's.
    """
    power, tilted = usual_power(spectra), FREQUENCIES ** _TILTS[:, None]
    ground, rows = power * np.maximum(1 - nuggets, 0.1), []
    for own in usual:
        checkpoint()
        misfits = misfit_per_cell(spectra, common_shape(own) * tilted, nuggets * power)
        shape = logsumexp(-weight * misfits - (_TILTS[:, None] / _TILT_SPREAD) ** 2 / 2, axis=0)
        level = np.log(ground / usual_power(own)) / _LEVEL_SPREAD
        rows.append(shape - 2 * np.log1p(level**2 / 3))
    return np.array(rows)


def _overshoot(cells: Array, views: Sequence[Array], floor: float, variances: Array) -> Array:
    """The log-likelihood of each noise, from the mean depth of the cells below the floor.

    Noise of deviation d takes a cell that lies z d above the floor below it by
    d (phi(z) - z Phi(-z))  on average. Data that stay above it tell nothing: they may be clipped.
    """
    depths = np.maximum(floor - cells[~np.isnan(cells)], 0)
    if np.count_nonzero(depths) < _FEWEST_BELOW:
        return np.zeros(len(variances))
    heights = np.nanquantile(np.concatenate(views, axis=None), np.arange(0.005, 1, 0.01)) - floor
    deviations = np.sqrt(variances) + 1e-9 * depths.mean()
    z = np.maximum(heights, 0)[:, None] / deviations
    expected = deviations * np.mean(np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - z * ndtr(-z), axis=0)
    misfits = np.log(np.maximum(expected / depths.mean(), 1e-30)) / _OVERSHOOT_SPREAD
    return np.log(_OTHER_CAUSE + np.exp(-(misfits**2) / 2))


def _views(examples: Sequence[Array], zoom: int, footprint: Footprint) -> Iterator[Array]:
    """With the cells at two offsets, since each shows other aliases."""
    for example, offset in itertools.product(examples, (0, zoom // 2)):
        rows, columns = ((size - offset) // zoom for size in example.shape)
        if min(rows, columns) > 0:
            part = example[None, offset:, offset:][:, : rows * zoom, : columns * zoom]
            geometry = Geometry.of_zoom((rows, columns), zoom)
            yield footprint.view(np.ascontiguousarray(part), geometry)[0]


def _sharing_blur(tables: Sequence[Array]) -> list[Array]:
    """The bands see the same ground, so their evidence is averaged, and does not add up."""
    of_blur = [logsumexp(one + _noise_prior(one.shape[1]), axis=1, keepdims=True) for one in tables]
    return [one - own + np.mean(of_blur, axis=0) for one, own in zip(tables, of_blur, strict=True)]


def _log_prior(blurs: Array, noises: int, published: Sequence[float] | None) -> Array:
    """(blur, noise), for a sensor that has at least one of them."""
    usual, spread = _USUAL_BLUR, _BLUR_SPREAD
    if published:
        usual = Psf("gaussian", float(np.median(published))).variance - BOX_VARIANCE
        spread = _PUBLISHED_SPREAD
    chances = np.exp(-((np.log(blurs[1:] / usual) / spread) ** 2) / 2)
    table = np.log(np.r_[_NIL, (1 - _NIL) * chances / chances.sum()])[:, None] + _noise_prior(
        noises
    )
    table[0, 0] = -np.inf
    return table - logsumexp(table)


def _noise_prior(count: int) -> Array:
    """Even over the logarithm of the variance."""
    return np.log(np.r_[_NIL, np.full(count - 1, 1 - _NIL) / max(count - 1, 1)])
