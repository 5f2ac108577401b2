"""Makes an image more like the training image: each patch finds its closest match, and votes.

Matches are found by PatchMatch (Barnes et al. 2009). A patch is compared at 9 x 9 points, which
for a large patch are spaced out on a blurred image.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.cancelling import checkpoint
from ..numerics.filters import blurred
from ..numerics.jit import kernel
from ..numerics.tile import Array
from .patterns import complete_corners

# These were chosen by trial.
_POINTS = 9  # each way, at which a patch is compared
_GROWTH = 1.4  # of the points' spacing, from one scale to the next
_BLUR = 0.45  # of that spacing: the deviation of the Gaussian against aliasing
_FEWEST_PATCHES = 100  # that the training image must have, for a scale to be used
_FIRST_TRIES = 60  # random matches that a patch tries in its first round
_RANDOM_TRIES = 6  # and in each later one
PASTING_SHARE = 0.15  # of a realization's time, before the first round
_NODES_PER_CALL = 1 << 15  # between two checks for a cancel
# Park and Miller's minimal standard generator, with their later multiplier.
_MULTIPLIER = 48271
_MODULUS = 2147483647


def patch_size(spacing: int) -> int:
    return (_POINTS - 1) * spacing + 1


@dataclass(frozen=True)
class Scale:
    """The training at one patch size. Matching forgives `shift` of each channel's level."""

    spacing: int
    training: Array
    blurred: Array
    allowed: Array
    corners: Array
    shift: Array

    @classmethod
    def of(cls, training: Array, spacing: int, shift: Array) -> "Scale":
        allowed = complete_corners(training, patch_size(spacing))
        corners = np.argwhere(allowed).astype(np.int32)
        return cls(spacing, training, _blurred(training, spacing), allowed, corners, shift)


def scales_of(training: Array, largest: float, shift: Sequence[float]) -> tuple[Scale, ...]:
    """From patches of about the `largest` size, if the training image has such, down to 9."""
    scales = [Scale.of(training, 1, np.array(shift, float))]
    while patch_size(scales[-1].spacing) < largest:
        scale = Scale.of(training, math.ceil(_GROWTH * scales[-1].spacing), scales[0].shift)
        if len(scale.corners) < _FEWEST_PATCHES:
            break
        scales.append(scale)
    return tuple(reversed(scales))


def scales_without(scales: Sequence[Scale], hidden: Array) -> tuple[Scale, ...]:
    """Those that have enough patches clear of where `hidden` is NaN."""
    kept = []
    for scale in scales:
        allowed = scale.allowed & complete_corners(hidden, patch_size(scale.spacing))
        if np.count_nonzero(allowed) >= _FEWEST_PATCHES:
            corners = np.argwhere(allowed).astype(np.int32)
            kept.append(replace(scale, allowed=allowed, corners=corners))
    return tuple(kept)


def rounds(
    scales: Sequence[Scale], shape: tuple[int, int], large: int, small: int
) -> Iterator[tuple["Matches", int, float]]:
    """For each round of voting: the matches, their spacing, and how far their scale has got."""
    matches = None
    for number, scale in enumerate(scales):
        matches, count = Matches(scale, shape, matches), large if scale.spacing > 2 else small
        for turn in range(count):
            checkpoint(PASTING_SHARE + (1 - PASTING_SHARE) * (number + turn / count) / len(scales))
            yield matches, scale.spacing, turn / count


class Matches:
    """For a lattice of patches in an image, the corner of each one's match in the training."""

    def __init__(self, scale: Scale, shape: tuple[int, ...], coarser: "Matches | None") -> None:
        self._scale, self._size = scale, patch_size(scale.spacing)
        stride = 2 * scale.spacing + 1
        # Patches hang over the edges, so that edge pixels get central votes too.
        self._tops, self._lefts = (
            np.arange(0, n + stride - 1, stride) - self._size // 2 for n in shape
        )
        self._found = np.zeros((len(self._tops), len(self._lefts), 2), np.int32)
        self._tries, self._backward = _FIRST_TRIES, False
        if coarser is None:
            self._found[:] = scale.corners[0]
            return
        # A small patch starts from its place in the large one around it.
        lattices = ((self._tops, coarser._tops), (self._lefts, coarser._lefts))
        nearest = [
            np.rint(np.interp(own + self._size // 2, other + coarser._size // 2, range(len(other))))
            for own, other in lattices
        ]
        rows, columns = (one.astype(int) for one in nearest)
        self._found[:] = coarser._found[np.ix_(rows, columns)]
        self._found[..., 0] += (self._tops - coarser._tops[rows])[:, None].astype(np.int32)
        self._found[..., 1] += (self._lefts - coarser._lefts[columns]).astype(np.int32)
        self._tries = _RANDOM_TRIES

    def vote(self, image: Array, guide: Array, focus: float, rng: np.random.Generator) -> None:
        """Improves the matches, and makes the (channel, row, column) `image` their weighted mean.

            image(s) = Σ_p w(s - centre_p) (match_p(s) + level_p) / Σ_p w(s - centre_p)

        p runs over the patches, and w is a Gaussian whose deviation is `focus` strides. level_p is
        the part of their mean difference that the scale forgives. `guide` is the training's further
        channels, which are known.
        """
        scale, size = self._scale, self._size
        smooth = _blurred(np.concatenate((image, guide)) if len(guide) else image, scale.spacing)
        shifts = np.zeros((*self._found.shape[:2], len(smooth)), np.float32)
        step = -1 if self._backward else 1
        parts = np.array_split(
            np.arange(len(self._tops))[::step], self._found.size * len(image) // _NODES_PER_CALL + 1
        )
        for rows in parts:
            checkpoint()
            _search(
                smooth, scale.blurred, scale.allowed, scale.corners, scale.spacing, scale.shift,
                self._tops, self._lefts, rows.copy(), step, self._tries,
                int(rng.integers(1, 2**31)), self._found, shifts,
            )  # fmt: skip
        del smooth
        self._tries, self._backward = _RANDOM_TRIES, not self._backward
        sigma = focus * (2 * scale.spacing + 1)
        window = np.exp(-0.5 * ((np.arange(size) - size // 2) / sigma) ** 2).astype(np.float32)
        window[window < 0.01] = 0
        down, across = (
            _shares(window, starts, n)
            for starts, n in zip((self._tops, self._lefts), image.shape[1:], strict=True)
        )
        image[:] = 0
        for rows in parts:
            checkpoint()
            _add_votes(
                image,
                scale.training,
                self._tops,
                self._lefts,
                rows.copy(),
                self._found,
                shifts,
                down,
                across,
            )


def _blurred(images: Array, spacing: int) -> Array:
    if spacing == 1:
        return images
    result = np.empty_like(images)
    for target, image in zip(result, images, strict=True):
        target[:] = blurred(image, _BLUR * spacing)
    return result


def _shares(window: Array, starts: Array, length: int) -> Array:
    """Each patch's weights along one axis, scaled so that all patches sum to one at each pixel."""
    pixels = starts[:, None] + np.arange(len(window))
    weights = window * ((pixels >= 0) & (pixels < length))
    pixels = pixels.clip(0, length - 1)
    return (weights / np.bincount(pixels.ravel(), weights.ravel())[pixels]).astype(np.float32)


@kernel
def _search(
    image: Array, training: Array, allowed: Array, corners: Array, spacing: int, shift: Array,
    tops: Array, lefts: Array, rows: Array, step: int, tries: int, seed: int,
    found: Array, shifts: Array,
) -> None:  # fmt: skip
    """One PatchMatch sweep over these `rows` of patches. It updates `found`, and fills `shifts`.

        distance = Σ over the channels of Σ (e - shift mean(e))²

    e is the patch less a candidate, at the points that lie in the image. The candidates are the
    patch's own match, those of two neighbours, `tries` random ones, and four ever nearer to the
    best.
    """
    channels, height, width = image.shape
    values = np.empty((channels, _POINTS * _POINTS), np.float32)
    offsets, flat = np.empty(_POINTS * _POINTS, np.uint32), training.reshape(channels, -1)
    forgiven, state = shift * (2 - shift), np.int64(seed)
    for row in rows:
        for turn in range(len(lefts)):
            column = turn if step > 0 else len(lefts) - 1 - turn
            count = 0
            for i, j in np.ndindex(_POINTS, _POINTS):
                y, x = tops[row] + i * spacing, lefts[column] + j * spacing
                if 0 <= y < height and 0 <= x < width:
                    for channel in range(channels):
                        values[channel, count] = image[channel, y, x]
                    offsets[count], count = (i * training.shape[2] + j) * spacing, count + 1
            best, least = (np.int64(corners[0, 0]), np.int64(corners[0, 1])), np.inf
            for attempt in range(7 + tries):
                state = state * _MULTIPLIER % _MODULUS
                if attempt < 3:  # its own match, then those of the neighbours just visited
                    i = row - step if attempt == 1 else row
                    j = column - step if attempt == 2 else column
                    if not (0 <= i < len(tops) and 0 <= j < len(lefts)):
                        continue
                    y = found[i, j, 0] + tops[row] - tops[i]
                    x = found[i, j, 1] + lefts[column] - lefts[j]
                    if attempt and (y, x) == best:
                        continue
                elif attempt < 3 + tries:
                    y, x = corners[state % len(corners), 0], corners[state % len(corners), 1]
                else:
                    reach = max(spacing * 2 ** (6 + tries - attempt) // 2, 1)
                    y = best[0] + state % (2 * reach + 1) - reach
                    x = best[1] + (state >> 12) % (2 * reach + 1) - reach
                if not (0 <= y < allowed.shape[0] and 0 <= x < allowed.shape[1] and allowed[y, x]):
                    continue
                corner, distance = np.uint32(y * training.shape[2] + x), 0.0
                for channel in range(channels):
                    total = squares = np.float32(0)
                    for n in range(np.uint32(count)):
                        miss = values[channel, n] - flat[channel, corner + offsets[n]]
                        total, squares = total + miss, squares + miss * miss
                    distance += float(squares - forgiven[channel] * total * total / max(count, 1))
                    if distance >= least:
                        break
                if distance < least:
                    best, least = (np.int64(y), np.int64(x)), distance
            found[row, column, 0], found[row, column, 1] = best
            corner = np.uint32(best[0] * training.shape[2] + best[1])
            for channel in range(channels if shift.any() else 0):
                for n in range(count):
                    miss = values[channel, n] - flat[channel, corner + offsets[n]]
                    shifts[row, column, channel] += shift[channel] * miss / count


@kernel
def _add_votes(
    image: Array, training: Array, tops: Array, lefts: Array, rows: Array, found: Array,
    shifts: Array, down: Array, across: Array,
) -> None:  # fmt: skip
    size = down.shape[1]
    for row in rows:
        for column, channel in np.ndindex(len(lefts), len(image)):
            top, left = found[row, column]
            first = max(-int(lefts[column]), 0)
            stop = min(size, image.shape[2] - int(lefts[column]))
            level = shifts[row, column, channel]
            for i in range(size):
                if down[row, i] > 0:
                    y, share = tops[row] + i, down[row, i]
                    for j in range(first, stop):
                        value = training[channel, np.uint32(top + i), np.uint32(left + j)] + level
                        x = np.uint32(lefts[column] + j)
                        image[channel, y, x] += share * across[column, np.uint32(j)] * value
