"""Tidies a class map by swapping pixels within cells, which keeps every count.

Bodies are joined through pixel sides. A window of 3 x 3 pixels is nine bits, in reading order.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..base.cancelling import checkpoint
from ..numerics.jit import kernel
from ..numerics.tile import Array

# These three were tuned on the benchmark's bodies.
_SPECK_PERCENTILE = 35  # of the training image's bodies by size: smaller ones are specks
_LARGEST_SPECK = 60  # pixels
_LONGEST_BRIDGE = 5  # pixels. Longer ones show as straight whiskers
_BITS = 1 << np.arange(9).reshape(3, 3)  # each pixel's bit in a window's code
_CENTRE = 16  # the middle pixel's
# Park and Miller's minimal standard generator, with their later multiplier.
_MULTIPLIER = 48271
_MODULUS = 2147483647


@dataclass(frozen=True)
class Outlines:
    """For each class, how unlikely each window is, and a size that few of its bodies are below."""

    energies: Array
    specks: Array

    @classmethod
    def of(cls, indicators: Array) -> "Outlines":
        sizes = [np.bincount(ndimage.label(one > 0.5)[0].ravel())[1:] for one in indicators]
        specks = [np.percentile(one, _SPECK_PERCENTILE) if len(one) else 0 for one in sizes]
        return cls(
            np.array([_energies(one) for one in indicators], np.float32),
            np.minimum(specks, _LARGEST_SPECK).astype(np.int64),
        )

    def heated(self, temperature: float) -> "Outlines":
        """Above 1, unlikely windows become likelier, and outlines more ragged."""
        return Outlines(self.energies / np.float32(temperature), self.specks)

    def tidy(
        self,
        labels: Array,
        scores: Array,
        fixed: Array,
        zoom: int,
        score_weight: float,
        sweeps: int,
        rng: np.random.Generator,
    ) -> None:
        """In place: joins specks to bodies, and redraws outlines without parting any.

        `score_weight` is the weight of the `scores` beside that of the training image's outlines.
        """
        for _ in range(3):
            for k, least in enumerate(self.specks):
                checkpoint()
                bodies = ndimage.label(labels == k)[0]
                small = (np.bincount(bodies.ravel()) < least)[bodies] & (bodies > 0)
                firsts = np.unique(bodies[small], return_index=True)[1]
                places = np.argwhere(small)
                _dissolve(labels, places, small, k, fixed, zoom, _PARTS)
                _join(labels, places[firsts], k, least, fixed, zoom, _LONGEST_BRIDGE, _PARTS)
            seed = int(rng.integers(1, 2**31))
            _redraw(labels, scores, self.energies, fixed, zoom, _PARTS, sweeps, score_weight, seed)


def _energies(indicator: Array) -> Array:
    """The energy of each of the 512 windows, by the cluster variation method (Kikuchi 1951).

        E = -log P(3 x 3) + log P(2 x 3) + log P(3 x 2) - log P(2 x 2)

    P is how often the window, or its top or left part, occurs in the `indicator`. Summed over a
    map's windows, E is about minus the logarithm of the map's chance.
    """
    codes = ndimage.correlate(indicator, _BITS.astype(np.float32), mode="constant", cval=np.nan)
    counts = np.bincount(codes[~np.isnan(codes)].astype(int), minlength=512) + 0.05
    every = np.arange(512)

    def surprise(bits: Array) -> Array:
        shown = every & bits.sum()
        return -np.log(np.bincount(shown, counts)[shown])

    return surprise(_BITS) - surprise(_BITS[:2]) - surprise(_BITS[:, :2]) + surprise(_BITS[:2, :2])


def _parts(code: int) -> int:
    """How many bodies beside the centre the window holds, without it."""
    bodies = ndimage.label((code & ~_CENTRE & _BITS) > 0)[0]
    return len(set(bodies.ravel()[1::2]) - {0})


_PARTS = np.array([_parts(code) for code in range(512)], np.int8)


@kernel
def _window(labels: Array, y: int, x: int, k: int, radius: int) -> int:
    """The bits of class k around a pixel. Edges repeat."""
    code, (height, width), side = 0, labels.shape, 2 * radius + 1
    for i in range(side):
        row = labels[min(max(y + i - radius, 0), height - 1)]
        for j in range(side):
            code |= int(row[min(max(x + j - radius, 0), width - 1)] == k) << (side * i + j)
    return code


@kernel
def _flip(labels: Array, y: int, x: int, new: int, energies: Array) -> float:
    """The change in energy if this pixel took a new class."""
    change = 0.0
    for k in (int(labels[y, x]) + 0, int(new) + 0):
        wide = _window(labels, y, x, k, 2)
        for i, j in np.ndindex(3, 3):
            rows = wide >> (5 * i + j)
            code = rows & 7 | (rows >> 2) & 56 | (rows >> 4) & 448
            change += energies[k, code ^ (1 << (8 - 3 * i - j))] - energies[k, code]
    return change / 2


@kernel
def _may_take(labels: Array, y: int, x: int, new: int, parts: Array) -> bool:
    """Whether that starts no body, and parts none."""
    return (
        parts[_window(labels, y, x, new, 1)] > 0
        and parts[_window(labels, y, x, labels[y, x], 1)] < 2
    )


@kernel
def _redraw(
    labels: Array, scores: Array, energies: Array, fixed: Array, zoom: int, parts: Array,
    sweeps: int, score_weight: float, state: int,
) -> None:  # fmt: skip
    """Metropolis steps, which swap two pixels on a cell's outlines.

    A swap is kept with the chance min(exp(-change), 1). The change is that of the energy, plus
    `score_weight` times the loss of score.
    """
    height, width = labels.shape
    edges = np.empty((zoom * zoom, 2), np.int64)
    for _, row, column in np.ndindex(sweeps, height // zoom, width // zoom):
        count = 0
        for y in range(row * zoom, (row + 1) * zoom):
            for x in range(column * zoom, (column + 1) * zoom):
                own = labels[y, x]
                inside = own == labels[max(y - 1, 0), x] == labels[min(y + 1, height - 1), x]
                inside &= own == labels[y, max(x - 1, 0)] == labels[y, min(x + 1, width - 1)]
                if not (inside or fixed[y, x]):
                    edges[count, 0], edges[count, 1], count = y, x, count + 1
        for _ in range(4 * count):
            state = state * _MULTIPLIER % _MODULUS
            first, second = state % count, (state >> 15) % count
            y, x, v, u = edges[first, 0], edges[first, 1], edges[second, 0], edges[second, 1]
            a, b = labels[y, x], labels[v, u]
            if a == b or not _may_take(labels, y, x, b, parts):
                continue
            change = score_weight * (
                scores[a, y, x] - scores[b, y, x] + scores[b, v, u] - scores[a, v, u]
            )
            change += _flip(labels, y, x, b, energies)
            labels[y, x], state = b, state * _MULTIPLIER % _MODULUS
            if _may_take(labels, v, u, a, parts) and (
                change + _flip(labels, v, u, a, energies) < -np.log(state / _MODULUS)
            ):
                labels[v, u] = a
            else:
                labels[y, x] = a


@kernel
def _company(labels: Array, y: int, x: int, k: int) -> int:
    """How many pixels of the 3 x 3 window have class k."""
    code, count = _window(labels, y, x, k, 1), 0
    for bit in range(9):
        count += code >> bit & 1
    return count


@kernel
def _dissolve(
    labels: Array, places: Array, small: Array, k: int, fixed: Array, zoom: int, parts: Array
) -> None:
    """Moves the pixels of specks to the snuggest places beside a large body in their cells."""
    for y, x in places:
        best, most = (-1, -1), 0
        for v in range(y // zoom * zoom, (y // zoom + 1) * zoom):
            for u in range(x // zoom * zoom, (x // zoom + 1) * zoom):
                if labels[v, u] == k or fixed[v, u] or fixed[y, x]:
                    continue
                if not _may_take(labels, v, u, k, parts) or _window(small, v, u, True, 1):
                    continue
                if _company(labels, y, x, labels[v, u]) and _company(labels, v, u, k) > most:
                    best, most = (v, u), _company(labels, v, u, k)
        if most:
            labels[y, x], labels[best], small[y, x] = labels[best], k, False


@kernel
def _join(
    labels: Array,
    seeds: Array,
    k: int,
    least: int,
    fixed: Array,
    zoom: int,
    longest: int,
    parts: Array,
) -> None:
    """Lays the shortest path from each speck to another body, with pixels from the same cells."""
    reach = zoom + least + longest
    for seed in seeds:
        if labels[seed[0], seed[1]] != k:
            continue
        top, left = (max(seed[0] - reach, 0) // zoom * zoom, max(seed[1] - reach, 0) // zoom * zoom)
        bottom, right = ((seed[0] + reach) // zoom * zoom, (seed[1] + reach) // zoom * zoom)
        near, held = labels[top:bottom, left:right], fixed[top:bottom, left:right].copy()
        before, steps = near.copy(), np.full(near.shape, -1, np.int32)
        queue = np.empty((near.size, 3), np.int64)
        queue[0, 0], queue[0, 1], queue[0, 2] = seed[0] - top, seed[1] - left, -1
        end = _nearest_body(near, held, k, least, zoom, longest, steps, queue)
        while end >= 0 and steps[queue[end, 0], queue[end, 1]] > 0:
            y, x, end = queue[end]
            held[y, x] = True
            if near[y, x] != k:
                old, near[y, x] = near[y, x], k
                if not _give_back(
                    near, held, y // zoom * zoom, x // zoom * zoom, zoom, k, old, parts
                ):
                    near[:], end = before, -1


@kernel
def _nearest_body(
    labels: Array,
    fixed: Array,
    k: int,
    least: int,
    zoom: int,
    longest: int,
    steps: Array,
    queue: Array,
) -> int:
    """Breadth first: through the speck, then through the cells that hold its class."""
    height, width = labels.shape
    present = np.zeros((height // zoom, width // zoom), np.bool_)
    for y, x in np.ndindex(height, width):
        present[y // zoom, x // zoom] |= labels[y, x] == k
    steps[queue[0, 0], queue[0, 1]], count = 0, 1
    for leaving in (False, True):
        head = 0
        while head < count and (leaving or count < least):
            for dy, dx in ((0, 1), (1, 0), (0, -1), (-1, 0)):
                y, x = queue[head, 0] + dy, queue[head, 1] + dx
                if not (0 <= y < height and 0 <= x < width) or steps[y, x] >= 0:
                    continue
                own = labels[y, x] == k
                if own or (leaving and present[y // zoom, x // zoom] and not fixed[y, x]):
                    steps[y, x] = steps[queue[head, 0], queue[head, 1]] + leaving
                    queue[count, 0], queue[count, 1], queue[count, 2] = y, x, head
                    if own and leaving:
                        return count
                    if steps[y, x] <= longest:
                        count += 1
            head += 1
        if count >= least and not leaving:
            break
    return -1


@kernel
def _give_back(
    labels: Array, held: Array, top: int, left: int, zoom: int, k: int, old: int, parts: Array
) -> bool:
    """The cell's most exposed pixel of class k takes the class that the path displaced."""
    best, fewest = (-1, -1), 99
    for y in range(top, top + zoom):
        for x in range(left, left + zoom):
            if labels[y, x] == k and not held[y, x] and _may_take(labels, y, x, old, parts):
                company = _company(labels, y, x, k)
                if company < fewest:
                    best, fewest = (y, x), company
    if best[0] >= 0:
        labels[best] = old
    return best[0] >= 0
