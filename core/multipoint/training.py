"""The training images as a whole: their turned copies, random cuts, and pieces held out."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.tile import Array
from .patterns import stacked
from .voting import Scale, patch_size, scales_without

# Of the pieces that a method is tried on.
_FEWEST_CELLS = 4  # along a side
_ENOUGH_CELLS = 8  # along a side
_ENOUGH_SIDE = 96  # pixels
_MOST_HIDDEN = 1 / 4  # of the training images, at one time

Trial = tuple[tuple[Scale, ...], Array]  # the scales that are left without a piece, and the piece


@dataclass(frozen=True)
class Training:
    """Each image has the simulated channels, and then `guides` that are known in both places."""

    images: tuple[Array, ...]
    guides: int = 0
    turned: bool = False
    mirrored: bool = False

    @property
    def channels(self) -> int:
        return len(self.images[0]) - self.guides

    def varied(self, images: Sequence[Array]) -> Array:
        """These, which lie as the training images do, in one image with the copies allowed."""
        ways = itertools.product((1, -1) if self.mirrored else (1,), range(4 if self.turned else 1))
        return stacked(
            [np.rot90(one[..., ::step], turns, (1, 2)) for step, turns in ways for one in images]
        )

    def trials(self, scales: Sequence[Scale], zoom: int, count: int) -> list[Trial]:
        """Up to `count` pieces to simulate."""
        area = sum(np.count_nonzero(~np.isnan(one[0])) for one in self.images)
        side = min(max(_ENOUGH_SIDE, _ENOUGH_CELLS * zoom), math.sqrt(_MOST_HIDDEN * area))
        side = int(min(side, max(min(one.shape[1:]) for one in self.images))) // zoom * zoom
        if side < _FEWEST_CELLS * zoom:
            return []
        places = [
            (number, np.s_[:, top : top + side, left : left + side])
            for number, one in enumerate(self.images)
            for top in range(0, one.shape[1] - side + 1, side)
            for left in range(0, one.shape[2] - side + 1, side)
        ]
        # A piece with a hole has NaN, and one that is all alike teaches nothing.
        places = [(n, part) for n, part in places if self.images[n][part][0].std() > 0]
        order = np.random.default_rng(0).permutation(len(places))[:count]
        together = max(int(_MOST_HIDDEN * area / side**2), 1)
        trials = []
        for start in range(0, len(order), together):
            batch = [places[n] for n in order[start : start + together]]
            hidden = [np.zeros((1, *one.shape[1:]), np.float32) for one in self.images]
            for number, part in batch:
                hidden[number][part] = np.nan
            if left_over := scales_without(scales, self.varied(hidden)):
                trials += [(left_over, self.images[n][at].astype(np.float32)) for n, at in batch]
        return trials


def quilt(scale: Scale, levels: Array, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Random patches of the first channels, less `levels`, faded so that the variance is even."""
    size = patch_size(scale.spacing)
    seam = size // 4
    stride, window = size - seam, np.ones(size, np.float32)
    window[:seam] = np.sin(np.pi / 2 * (np.arange(seam) + 0.5) / seam)
    window[-seam:] = window[seam - 1 :: -1]
    fade = np.outer(window, window)
    image = np.zeros((len(levels), *(n + 3 * size for n in shape)), np.float32)
    for y, x in itertools.product(*(range(0, n + 2 * size, stride) for n in shape)):
        top, left = scale.corners[rng.integers(len(scale.corners))]
        patch = scale.training[: len(levels), top : top + size, left : left + size]
        image[:, y : y + size, x : x + size] += fade * (patch - levels[:, None, None])
    top, left = seam + rng.integers(stride, size=2)
    return image[:, top : top + shape[0], left : left + shape[1]].copy()
