"""Terrain drains, so it has few pits. Patches are too small to know that."""

import heapq

import numpy as np
from scipy import ndimage

from ..numerics.jit import kernel
from ..numerics.tile import Array

_LEAST_FALL = 0.03  # from pixel to pixel, as a share of the mean step. Chosen by trial
_AROUND = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])


def count_pits(image: Array) -> int:
    return int(np.count_nonzero(_pits(image)))


def drain(image: Array, kept: int) -> None:
    """Makes all but the `kept` deepest pits of a (row, column) terrain spill, in place.

        result = (filled + cut) / 2

    `filled` raises each pit to its outlet, and `cut` lowers the way from the pit to there.
    """
    pits = _pits(image)
    if np.count_nonzero(pits) <= kept:
        return
    outlets = np.pad(np.zeros(np.subtract(image.shape, 2), bool), 1, constant_values=True)
    depths = _depths(image, outlets, np.argsort(image, axis=None))
    outlets.ravel()[np.flatnonzero(pits)[np.argsort(-depths[pits.ravel()])[:kept]]] = True
    _spill(image, outlets, _LEAST_FALL * float(np.abs(np.diff(image)).mean()))


def _pits(image: Array) -> Array:
    """Pixels below all eight neighbours."""
    ring = np.ones((3, 3), bool)
    ring[1, 1] = False
    return image < ndimage.minimum_filter(image, footprint=ring, mode="constant", cval=-np.inf)


@kernel
def _depths(image: Array, outlets: Array, rising: Array) -> Array:
    """How far water rises in each pit before it joins a deeper one, or reaches an outlet.

    The pixels are taken in `rising` order, and their basins are merged by union-find.
    """
    (height, width), levels = image.shape, image.ravel()
    sea = len(levels)
    basins, depths = np.full(sea + 1, -1, np.int64), np.zeros(sea, np.float32)
    basins[sea] = sea
    for pixel in rising:
        y, x = divmod(pixel, width)
        own = basins[pixel] = sea if outlets[y, x] else pixel
        for down, across in _AROUND:
            other = pixel + down * width + across
            if not (0 <= y + down < height and 0 <= x + across < width) or basins[other] < 0:
                continue
            while basins[other] != other:
                basins[other] = basins[basins[other]]
                other = basins[other]
            if other != own:
                if other == sea or (own != sea and levels[other] < levels[own]):
                    own, other = other, own
                basins[other], depths[other] = own, levels[pixel] - levels[other]
    return depths


@kernel
def _spill(image: Array, outlets: Array, fall: float) -> None:
    """A flood from the outlets (Barnes et al. 2014) gives each pixel its way down."""
    (height, width), levels = image.shape, image.reshape(-1)
    below, order = np.full(len(levels), -1, np.int64), np.empty(len(levels), np.int64)
    front = [(levels[pixel], pixel) for pixel in np.flatnonzero(outlets)]
    for _, pixel in front:
        below[pixel] = pixel
    heapq.heapify(front)
    for n in range(len(levels)):
        pixel = order[n] = heapq.heappop(front)[1]
        y, x = divmod(pixel, width)
        for down, across in _AROUND:
            other = pixel + down * width + across
            if 0 <= y + down < height and 0 <= x + across < width and below[other] < 0:
                below[other] = pixel
                heapq.heappush(front, (levels[other], other))
    filled, cut = levels.copy(), levels.copy()
    for n in range(len(levels)):
        first, last = order[n], order[-1 - n]
        if below[first] != first:
            filled[first] = max(filled[first], filled[below[first]] + fall)
        if below[last] != last:
            cut[below[last]] = min(cut[below[last]], cut[last] - fall)
    levels[:] = (filled + cut) / 2
