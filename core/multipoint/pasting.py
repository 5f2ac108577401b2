"""Pattern classes, and the sequential pasting of Zhang, Du and Lu (2017), eq. 9-19."""

from dataclasses import dataclass

import numpy as np

from ..base.cancelling import checkpoint
from ..numerics.jit import kernel
from ..numerics.tile import Array
from .patterns import Patterns

# The states of a pixel.
UNKNOWN = 0
HARD = 1  # it is given
FROZEN = 2  # it was pasted in a pattern's inner part
OUTER = 3  # it was pasted in a pattern's outer part, and may be pasted over
_CLUSTER_SAMPLE = 40_000  # patterns. This and the next bound the time of k-means
_LLOYD_STEPS = 15
_PATH_CHUNK = 1 << 16  # the most nodes between two checks for a cancel


@dataclass(frozen=True)
class Rules:
    """`weights` are those of hard, frozen and outer pixels. The soft data's weight is one less
    the frozen share of the `area` (the 2017 paper) or the known share of the `template`."""

    inner: int = 9
    weights: tuple[float, ...] = (0.5, 0.3, 0.2)
    soft_rule: str = "area"


@dataclass(frozen=True)
class PatternClasses:
    """Prototypes are (channel, row, column, class), so that all classes are compared at once."""

    training: Array
    corners: Array  # sorted by class
    starts: Array
    prototypes: Array

    @classmethod
    def of(cls, patterns: Patterns, points: Array, count: int) -> "PatternClasses":
        """`points` are the patterns' reduced coordinates, which fall into `count` classes."""
        members = np.unique(k_means(points, count), return_inverse=True)[1]
        corners = patterns.corners[np.argsort(members, kind="stable")]
        starts = np.concatenate(([0], np.cumsum(np.bincount(members))))
        sums = np.zeros((len(starts) - 1, len(patterns.training), patterns.size, patterns.size))
        _sum_patterns(patterns.training, corners, starts, sums)
        means = np.ascontiguousarray(np.moveaxis(sums, 0, -1) / np.diff(starts), np.float32)
        return cls(patterns.training, corners, starts, means)

    def paste(
        self,
        image: Array,
        states: Array,
        cells: Array,
        rules: Rules,
        rng: np.random.Generator,
        share: float,
    ) -> None:
        """Fill `image` along a random path. It is `share` of a task.

        It starts as the hard data, and elsewhere as the interpolation of the coarse `cells`. At
        each open node, a pattern is pasted from the class with the least

            known share x D_hard + mu x D_soft,

        with both distances scaled to [0, 1]. D_hard is the weighted L1 distance of the class's
        prototype from the known pixels. D_soft is the L1 distance of the cells from the image's
        block means, were the prototype pasted.
        """
        zoom = len(states) // cells.shape[1]
        sums = image.reshape(len(image), -1, zoom, cells.shape[2], zoom).sum(axis=(2, 4))
        owed = (zoom**2 * cells - sums).astype(np.float32)  # what each cell's sum lacks
        path, frozen = np.arange(states.size, dtype=np.int32), np.zeros(1, np.int64)
        rng.shuffle(path)
        weights = np.array([0, *rules.weights], np.float32)
        start, step = 0, _PATH_CHUNK // 32
        while start < len(path):
            checkpoint(share * frozen[0] / len(path))
            nodes = path[start : start + step]
            _paste(
                nodes, rng.random(len(nodes)), image, states, owed, self.training, self.corners,
                self.starts, self.prototypes, weights, rules.inner, rules.soft_rule == "area",
                frozen,
            )  # fmt: skip
            # Late in the path, few nodes are still open.
            start += step
            step = int(_PATH_CHUNK / 32 / max(1 - frozen[0] / len(path), 1 / 64))


def k_means(points: Array, count: int) -> Array:
    """Each point's cluster. Lloyd's steps run on a sample, from distinct points."""
    from sklearn.cluster import KMeans  # it takes a second to import
    from threadpoolctl import threadpool_limits

    rng = np.random.default_rng(0)
    sample = points[rng.permutation(len(points))[:_CLUSTER_SAMPLE]]
    start = rng.permutation(np.unique(sample, axis=0))[:count]
    checkpoint()
    # Several threads would add up in any order, so that a seed would not fix the result.
    with threadpool_limits(1, "openmp"):
        model = KMeans(len(start), init=start, n_init=1, max_iter=_LLOYD_STEPS).fit(sample)
        return model.predict(points)


@kernel
def _sum_patterns(training: Array, corners: Array, starts: Array, sums: Array) -> None:
    """Adds each class's patterns into `sums`, which is (class, channel, row, column)."""
    size = sums.shape[-1]
    for member in range(len(sums)):
        for n in range(starts[member], starts[member + 1]):
            for channel, y in np.ndindex(len(training), size):
                for x in range(size):
                    sums[member, channel, y, x] += training[
                        channel, corners[n, 0] + y, corners[n, 1] + x
                    ]


@kernel
def _paste(
    nodes: Array, draws: Array, image: Array, states: Array, owed: Array, training: Array,
    corners: Array, starts: Array, prototypes: Array, weights: Array, inner: int, by_area: bool,
    frozen: Array,
) -> None:  # fmt: skip
    """The loops of `PatternClasses.paste`, for these `nodes` of the path."""
    channels, size, _, count = prototypes.shape
    (height, width), radius = states.shape, size // 2
    zoom = height // owed.shape[1]
    to_hard, to_soft = np.empty(count, np.float32), np.empty(count, np.float32)
    lacking = np.empty(count, np.float32)
    for n in range(len(nodes)):
        row, column = divmod(np.int64(nodes[n]), width)
        if states[row, column] == HARD or states[row, column] == FROZEN:
            continue
        top, bottom = max(row - radius, 0), min(row + radius + 1, height)
        left, right = max(column - radius, 0), min(column + radius + 1, width)
        to_hard[:], to_soft[:] = 0, 0
        for channel, v in np.ndindex(channels, (bottom - 1) // zoom + 1 - top // zoom):
            down = top // zoom + v
            for across in range(left // zoom, (right - 1) // zoom + 1):
                lacking[:] = owed[channel, down, across]
                for y in range(max(top, down * zoom), min(bottom, (down + 1) * zoom)):
                    for x in range(max(left, across * zoom), min(right, (across + 1) * zoom)):
                        value, state = image[channel, y, x], states[y, x]
                        means = prototypes[channel, y - row + radius, x - column + radius]
                        if state != HARD and state != FROZEN:
                            for (k,) in np.ndindex(count):
                                lacking[k] += value - means[k]
                        if state != UNKNOWN:
                            weight = weights[state]
                            for (k,) in np.ndindex(count):
                                to_hard[k] += weight * abs(value - means[k])
                if not np.isnan(lacking[0]):
                    for (k,) in np.ndindex(count):
                        to_soft[k] += abs(lacking[k])
        informed = np.mean(states[top:bottom, left:right] != UNKNOWN)
        soft_weight = 1 - (frozen[0] / states.size if by_area else informed)
        # Both distances are scaled to [0, 1]; their offsets do not move the minimum.
        informed /= to_hard.max() - to_hard.min() + 1e-20
        soft_weight /= to_soft.max() - to_soft.min() + 1e-20
        best = 0
        for k in range(count):
            if (
                informed * (to_hard[k] - to_hard[best]) + soft_weight * (to_soft[k] - to_soft[best])
                < 0
            ):
                best = k
        corner = corners[starts[best] + int(draws[n] * (starts[best + 1] - starts[best]))]
        for y in range(top, bottom):
            for x in range(left, right):
                if states[y, x] == UNKNOWN or states[y, x] == OUTER:
                    i, j = corner[0] + y - row + radius, corner[1] + x - column + radius
                    for channel in range(channels):
                        value = training[channel, i, j]
                        owed[channel, y // zoom, x // zoom] += image[channel, y, x] - value
                        image[channel, y, x] = value
                    is_inner = max(abs(y - row), abs(x - column)) <= inner // 2
                    states[y, x] = FROZEN if is_inner else OUTER
                    frozen[0] += is_inner
