"""Simulates measurements, on their stretched scale.

1. Blurred or noisy cells give a draw of the true block means (`block_means.py`).
2. From large patches to small, the residual is voted on (`voting.py`) and pulled back to those.
3. Gains restore the variance and the spread that voting takes away (`spread.py`).
4. Surplus pits are drained (`drainage.py`), and the data are met exactly (`agreement.py`).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..numerics.filters import blurred, ramp, with_holes_of
from ..numerics.tile import Array
from .agreement import Pull, hold_under_psfs
from .block_means import BlockMeans
from .conditioning import Conditions
from .drainage import count_pits, drain
from .extremes import Extremes
from .residuals import Frame, Measured, Splitter
from .spread import OCTAVES, UNTRIED_GAINS, Moments, mixed_detail, octave_moments
from .training import Training, Trial, quilt
from .voting import Scale, rounds, scales_of

# Empirical, not from a paper: tuned on the simulation benchmark's CRPS and variograms.
_PATCH = 3  # cells: the side of the largest patches
_ROUNDS = (3, 2)  # of voting, with large and with small patches
_FOCUS = 0.3  # strides: how far votes reach
_GUIDE_WEIGHT = 3.0  # in matching, beside the residual's 1
_GUIDE_SHIFT = 0.5  # the share of a guide's level that matching forgives
_GRAIN_WEIGHT = 1.5  # of the channel that holds the local size of the grain. Chosen by trial
_GRAIN_BLUR = 2.0  # pixels
_FIRST_REACH = 2.0  # pixels, over which hard data pull the start
_PIECES = 4  # that are held out for trials
_TRIES = 3  # realizations of each piece that is held out
_CLIPPING_ROUNDS = 4  # of pulling to the cells and clipping in turn. Chosen by trial
# The training image's pits over a realization's. Terrain has under the first, and imagery over the
# second.
_DRAINS = (0.55, 0.75)
_PRIOR_PITS = 3  # are added to both counts, so that a few pits decide nothing


class _Parts(NamedTuple):
    """realization = kriged + roughness x (g x voted + h x fresh). Both details have no means."""

    kriged: Array
    voted: Array
    fresh: Array


@dataclass(frozen=True)
class ValueSimulator:
    measured: Measured
    block_means: BlockMeans | None  # None where the cells are block means already
    splitter: Splitter  # for block means
    scales: tuple[Scale, ...]
    gains: Array  # (band, octave, voted or fresh)
    extremes: Extremes
    pits: Array  # for each band, the share of pits to keep

    @classmethod
    def learn(
        cls, training: Training, measured: Measured, zoom: int, least_patch: float, depth: float
    ) -> "ValueSimulator":
        """`least_patch` and the `depth` of the holes to fill are in pixels."""
        bands = training.channels
        splitter = Splitter.fit(training, measured.with_block_means(), zoom, depth)
        examples = training.varied([_matched_channels(splitter, one) for one in training.images])
        shifts = [1] * bands + [0] + [_GUIDE_SHIFT] * training.guides
        scales = scales_of(examples, max(_PATCH * zoom, least_patch), shifts)
        block_means = None
        if not measured.instrument.gives_block_means:
            block_means = BlockMeans.learn(training, measured, zoom, depth)
        gains = np.tile(UNTRIED_GAINS, (bands, OCTAVES, 1))
        model = cls(
            measured,
            block_means,
            splitter,
            scales,
            gains,
            Extremes.of(training, splitter),
            np.ones(bands),
        )
        trials = training.trials(scales, zoom, _PIECES)
        return model._with_gains(trials)._with_pits(trials) if trials else model

    @property
    def pull(self) -> Pull:
        return Pull(self.measured.stretch, self.splitter.krige)

    def draw(self, data: Conditions, rng: np.random.Generator, start: Array | None = None) -> Array:
        """One realization, as (band, row, column). `start` is a first guess to refine."""
        data = replace(data, coarse=self.measured.stretch.clipped(data.coarse))
        means = self.block_means.draw(data, rng) if self.block_means else data
        frame = self.splitter.frame(means.coarse, data.guide)
        image, voted, fresh = self._parts(means, frame, rng, start)
        for k, band in enumerate(image):
            for detail in mixed_detail(self.gains[k], voted[k], fresh[k], data.zoom):
                band += frame.roughness[k] * detail
        limits = self.extremes.limits(frame.kriged)
        del frame, voted, fresh
        self._drain_and_clip(image, means, *limits)
        values = self.pull.settled(image, means)
        hold_under_psfs(values, data, self.measured)
        return values

    def _parts(
        self, means: Conditions, frame: Frame, rng: np.random.Generator, start: Array | None = None
    ) -> _Parts:
        kriged = self.pull(frame.kriged.copy(), means, _FIRST_REACH)
        first = self._quilt(means, rng) if start is None else self._residual_of(start)
        image = kriged + self.pull.kriging_error(first * frame.roughness, means)
        image = self.pull(image, means, _FIRST_REACH)
        guide, grain = _GUIDE_WEIGHT * means.guide, _grain(frame.residual(image))
        for matches, spacing, _ in rounds(self.scales, means.shape, *_ROUNDS):
            state = np.concatenate((frame.residual(image), grain))
            matches.vote(state, guide, _FOCUS, rng)
            residual, grain = state[:-1], state[-1:]
            image = self.pull(frame.trend + frame.roughness * residual, means, 1.0 + spacing)
        fresh = self.pull.kriging_error(self._quilt(means, rng) * frame.roughness, means)
        return _Parts(kriged, (image - kriged) / frame.roughness, fresh / frame.roughness)

    def _quilt(self, data: Conditions, rng: np.random.Generator) -> Array:
        """A random residual."""
        return quilt(self.scales[0], np.zeros(len(self.gains), np.float32), data.shape, rng)

    def _residual_of(self, pasted: Array) -> Array:
        """Its detail, with the strength of the training image's residuals."""
        residual = self.measured.stretch(pasted)
        for band, example in zip(residual, self.scales[0].training, strict=False):
            band -= blurred(band, self.splitter.reach)
            band *= np.nanstd(example) / (band.std() + 1e-12)
        return residual

    def _drain_and_clip(self, image: Array, means: Conditions, low: Array, high: Array) -> None:
        """In turn with pulls, so that meeting the data exactly then leaves no visible steps."""
        draining = np.flatnonzero(self.pits < 1)
        kept = [round(self.pits[band] * count_pits(image[band])) for band in draining]
        for _ in range(_CLIPPING_ROUNDS):
            self.pull(image, means, 1.0)
            for band, count in zip(draining, kept, strict=True):
                drain(image[band], count)
            np.clip(image, low, high, out=image)

    def _with_gains(self, trials: list[Trial]) -> "ValueSimulator":
        tried = [replace(self, scales=scales)._moments(piece) for scales, piece in trials]
        moments = np.sum(tried, axis=0) + 1e-9
        gains = [[Moments(*octave).gains() for octave in band] for band in moments]
        return replace(self, gains=np.array(gains))

    def _moments(self, piece: Array) -> Array:
        """(band, octave, moment), from realizations of a piece's own block means."""
        zoom, stretch = self.splitter.zoom, self.measured.stretch
        truth, guide = np.split(piece, [len(self.gains)])
        cells = self.splitter.measured.instrument.record(truth, zoom)
        if zoom > 1:
            frame = self.splitter.frame_of_example(piece)
        else:  # there is nothing to simulate but a hole
            middle = slice(len(cells[0]) // 3, -len(cells[0]) // 3)
            cells[:, middle, middle] = np.nan
            frame = self.splitter.frame(cells, guide)
        means = replace(Conditions.of(cells, zoom), guide=guide)
        draws = [self._parts(means, frame, np.random.default_rng(n)) for n in range(_TRIES)]
        true = (stretch(truth) - draws[0].kriged) / frame.roughness
        voted = np.stack([one.voted for one in draws], axis=1)
        fresh = np.stack([one.fresh for one in draws], axis=1)
        return np.array(
            [octave_moments(*one, zoom) for one in zip(true, voted, fresh, strict=True)]
        )

    def _with_pits(self, trials: list[Trial]) -> "ValueSimulator":
        """The share of pits to keep is the pieces' number of them over their realizations'."""
        zoom, bands = self.splitter.zoom, len(self.gains)
        plain = replace(self, measured=self.splitter.measured, block_means=None)
        counts = np.full((2, bands), float(_PRIOR_PITS))
        for scales, piece in trials:
            truth, guide, rng = piece[:bands], piece[bands:], np.random.default_rng(0)
            data = Conditions.of(plain.measured.instrument.record(truth, zoom), zoom)
            drawn = replace(plain, scales=scales).draw(replace(data, guide=guide), rng)
            counts += [[count_pits(band) for band in one] for one in (truth, drawn)]
        shares = counts[0] / counts[1]
        return replace(self, pits=1 + (1 - ramp(shares, *_DRAINS)) * (shares - 1))


def _matched_channels(splitter: Splitter, image: Array) -> Array:
    """A training image's residuals, their grain, and its guides."""
    residual = splitter.residual_of_example(image)
    return np.concatenate((residual, _grain(residual), _GUIDE_WEIGHT * image[len(residual) :]))


def _grain(images: Array) -> Array:
    """The strength of the finest texture. Matching without it would favour smooth patches."""
    total = np.sum([np.abs(image - blurred(image, _GRAIN_BLUR)) for image in images], axis=0)
    grain = _GRAIN_WEIGHT / len(images) ** 0.5 * blurred(total, _GRAIN_BLUR)
    return with_holes_of(grain, images[0])[None]
