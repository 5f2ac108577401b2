"""Makes realizations of measurements differ from each other as much as they err.

Voting wears texture away, and makes realizations alike. So in each octave of detail,

    realization = g x voted + h x fresh,

where the fresh detail is random. The gains come from trials on pieces whose truth is known.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..numerics.filters import blurred
from ..numerics.tile import Array

OCTAVES = 3  # of detail, each with its own gains
_FINEST_BLUR = 0.8  # pixels
_MIDDLE_BLUR = 0.25  # cells
# Empirical: tuned on the simulation benchmark's CRPS and variograms.
UNTRIED_GAINS = (1.0, 0.2)  # where the training image has no room for a trial
_ENOUGH_SPREAD = 0.97  # of the error. A trial errs a little more, since it learns from less
_MOST_GAIN = 2.0  # on the voted or the fresh detail. Chosen by trial


class Moments(NamedTuple):
    """Sums over the pixels of products of true detail t, voted details v and w, and fresh f."""

    true: float  # t t
    voted: float  # v v
    fresh: float  # f f
    shared: float  # v w, of two realizations
    right: float  # t v

    @classmethod
    def of(cls, true: Array, voted: Array, fresh: Array) -> "Moments":
        """`voted` and `fresh` have several realizations along their first axis."""
        true, count = true.astype(float), len(voted)
        squares, total = np.sum(np.square(voted, dtype=float)), voted.sum(axis=0, dtype=float)
        return cls(
            np.sum(true**2),
            squares / count,
            np.sum(np.square(fresh, dtype=float)) / len(fresh),
            (np.sum(total**2) - squares) / (count * (count - 1)),
            np.sum(true * total) / count,
        )

    def gains(self) -> tuple[float, float]:
        """The largest g that leaves enough spread, and the h that makes up the variance.

        With  g² voted + h² fresh = true,  half the squared difference of two realizations is
        true - g² shared,  and half the squared error of one is  true - g right.
        """
        tried = np.linspace(0, min(np.sqrt(self.true / self.voted), _MOST_GAIN), 200)
        spread, error = self.true - tried**2 * self.shared, self.true - tried * self.right
        voted_gain = tried[spread >= _ENOUGH_SPREAD**2 * error].max()
        lacking = max(self.true - voted_gain**2 * self.voted, 0)
        return voted_gain, min(np.sqrt(lacking / self.fresh), _MOST_GAIN)


def octaves(image: Array, zoom: int) -> Iterator[Array]:
    """From fine to coarse. They add up to the image."""
    smooth = blurred(image, _FINEST_BLUR)
    smoother = blurred(smooth, max(_MIDDLE_BLUR * zoom, _FINEST_BLUR))
    yield from (image - smooth, smooth - smoother, smoother)


def octave_moments(true: Array, voted: Array, fresh: Array, zoom: int) -> Array:
    """(octave, moment) of one band. The last two images are (realization, row, column)."""
    several = (
        np.stack([list(octaves(one, zoom)) for one in own], axis=1) for own in (voted, fresh)
    )
    return np.array([Moments.of(*own) for own in zip(octaves(true, zoom), *several, strict=True)])


def mixed_detail(gains: Array, voted: Array, fresh: Array, zoom: int) -> Iterator[Array]:
    """g x voted + h x fresh for each octave of one band. `gains` are (octave, g or h)."""
    for (g, h), *own in zip(gains, octaves(voted, zoom), octaves(fresh, zoom), strict=True):
        yield np.float32(g) * own[0] + np.float32(h) * own[1]
