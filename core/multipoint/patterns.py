"""Training images, and the database of their patterns.

Images are (channel, row, column): standardised bands, or one indicator per class.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..base.cancelling import checkpoint
from ..numerics.tile import Array

# These bound the time and the memory.
_MOST_VALUES = 200_000_000  # in all the patterns together
_FEWEST_KEPT = 20_000  # patterns, however large they are
_MOST_KEPT = 600_000  # patterns, however small
_CHUNK_VALUES = 1 << 20  # that are unpacked at once


def stacked(images: Sequence[Array]) -> Array:
    """The images below each other. A row of nodata keeps patterns from spanning two."""
    width = max(image.shape[2] for image in images)
    margins = [((0, 0), (0, 1), (0, width - image.shape[2])) for image in images]
    padded = [np.pad(a, m, constant_values=np.nan) for a, m in zip(images, margins, strict=True)]
    return np.concatenate(padded, axis=1, dtype=np.float32)


def complete_corners(training: Array, size: int) -> Array:
    """Whether the square with its top left at each pixel is free of nodata."""
    valid = (~np.isnan(training).any(axis=0)).astype(np.uint8)
    return ndimage.minimum_filter(valid, size, mode="constant", origin=-(size // 2)) > 0


@dataclass(frozen=True)
class Patterns:
    """Squares of `size` pixels in the training image, by their top left corners."""

    training: Array
    size: int
    corners: Array  # (pattern, 2)

    @classmethod
    def scan(cls, training: Array, size: int) -> "Patterns":
        """Every pattern without nodata, or a seeded sample where those are too many."""
        corners = np.argwhere(complete_corners(training, size)).astype(np.int32)
        kept = int(np.clip(_MOST_VALUES // (size * size * len(training)), _FEWEST_KEPT, _MOST_KEPT))
        if len(corners) > kept:
            corners = corners[np.sort(np.random.default_rng(0).choice(len(corners), kept, False))]
        return cls(training, size, corners)

    def __len__(self) -> int:
        return len(self.corners)

    def vectors(self, chosen: Array | slice) -> Array:
        """(pattern, channel * row * column)."""
        windows = sliding_window_view(self.training, (len(self.training), self.size, self.size))[0]
        rows, columns = self.corners[chosen].T
        return windows[rows, columns].reshape(len(rows), -1)

    def chunks(self) -> Iterator[Array]:
        step = max(64, min(4096, _CHUNK_VALUES // (self.size**2 * len(self.training))))
        for start in range(0, len(self), step):
            checkpoint(0.8 * start / len(self))
            yield self.vectors(slice(start, start + step))

    def landmarks(self, count: int) -> Array:
        """Distinct patterns. Copies, which binary images abound in, would be zero apart."""
        drawn = self.vectors(np.random.default_rng(0).permutation(len(self))[: 4 * count])
        return np.array(list({row.tobytes(): row for row in drawn}.values())[:count])
