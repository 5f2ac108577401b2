"""The nearest image that is both coherent and within bounds.

    minimise |result - image|²   subject to   H result = H image   and   low ≤ result ≤ high

The solution is clip(image + H' x), where x holds a Lagrange multiplier for each cell. Where the
data allow no solution, the bounds win.
"""

import math

import numpy as np
from scipy.sparse import kron

from ..base.cancelling import checkpoint
from ..numerics.filters import gaussian_taps, ramp, smoothed, zeroed
from ..numerics.jit import kernel
from ..numerics.tile import Array
from .coherence import solve_complete, spreader
from .levelling import level
from .sensor import Sensor

Bounds = tuple[float, float]
UNBOUNDED = (-math.inf, math.inf)
_MOST_BISECTIONS = 60  # for one cell: enough to reach double precision
_ROUNDING = 1e-13  # of a sum in double precision
# The rest steer the ascent under a wide PSF, and were chosen by trial.
_MOST_ITERATIONS = 400
_CHECK_INTERVAL = 15  # iterations between two checks of a place's progress
_FAIR_PROGRESS = 0.75  # of its earlier misfit: with less left, a place keeps its whole step
_NO_PROGRESS = 0.9  # of that misfit: with more left, it stops
_NEARBY = gaussian_taps(2.0)  # cells: the window of the misfits that keep a place going
_STEP_PER_EXCESS = 100.0  # gives the whole step to a lone cell at twice its tolerance


def make_bounded(
    image: Array,
    sensor: Sensor,
    bounds: Bounds,
    tolerance: float,
    noisy: bool = False,
    effort: float = 1.0,
) -> None:
    """Brings a fine image within `bounds`, in place, so that it degrades as before.

    `bounds` and `tolerance` are in the image's units. The tolerance is how far a cell may move
    under a wide PSF; box footprints are kept to rounding. `effort` is the share of the usual
    iterations that a wide PSF may take.

    Where footprints overlap and the data are `noisy`, what overshoots is ringing, and is only cut.
    """
    low, high = bounds
    outside = np.flatnonzero((image < low) | (image > high))
    if not len(outside):
        return
    if sensor.disjoint:
        rows, columns = (matrix.indptr for matrix in sensor.footprints)
        y, x = np.divmod(outside, image.shape[1])
        down, across = np.searchsorted(rows, y, "right"), np.searchsorted(columns, x, "right")
        _level_cells(image, rows, columns, down - 1, across - 1, float(low), float(high))
        return
    if noisy:
        np.clip(image, low, high, out=image)
        return
    if sensor.psf.kind == "box":
        level(image, kron(*sensor.footprints, format="csr"), sensor.degrade(image), bounds)
        return
    _bound_under_wide_psf(image, sensor, bounds, tolerance, math.ceil(effort * _MOST_ITERATIONS))


def _bound_under_wide_psf(
    image: Array, sensor: Sensor, bounds: Bounds, tolerance: float, iterations: int
) -> None:
    """Solves for the change to the image. A cell that lies beyond a bound is moved onto it."""
    low, high = bounds
    valid, means = ~np.isnan(image), sensor.degrade_with_cover(image)
    cover = 1 if means[1] is None else np.maximum(means[1], 1e-6)
    wanted = zeroed(means[0].clip(low, high) - means[0]) * cover
    # Changes are small, so they are followed in single precision. Holes have no room for any.
    room = [np.where(valid, bound - image, 0).astype(np.float32) for bound in bounds]
    image += _ascend(room, wanted.astype(np.float32), cover * tolerance, sensor, iterations)
    np.clip(image, low, high, out=image)


def _ascend(
    room: list[Array], wanted: Array, tolerance: Array | float, sensor: Sensor, iterations: int
) -> Array:
    """The least change c with H c = wanted and  room[0] ≤ c ≤ room[1].

    It ascends the dual problem with Nesterov's (1983) momentum, preconditioned by (H H')⁻¹:

        c      = clip(H' y, room)
        x_next = y + t (H H')⁻¹ (wanted - H c)
        y_next = x_next + t (x_next - x) k / (k + 3),   at iteration k

    `room` lies on the pixels, and `wanted` and `tolerance` on the cells. Each cell has its own step
    t, from 1 down to 0 where the misfit is within tolerance or has ceased to shrink. So the rest of
    the tile has no say in a place's result.
    """
    spread = spreader(sensor)
    current, ahead = np.zeros_like(wanted), np.zeros_like(wanted)
    step_limit, worst = np.ones_like(wanted), np.zeros_like(wanted)
    for iteration in range(iterations):
        checkpoint()
        change = spread(ahead)
        _limit(change, *room)
        misfit = wanted - sensor.footprints(change)
        excess = smoothed(np.maximum(np.abs(misfit) / tolerance - 1, 0, dtype=np.float32), _NEARBY)
        # The worst misfit so far counts for less and less, and a place must stay well below it.
        if iteration and iteration % _CHECK_INTERVAL == 0:
            step_limit *= 1 - ramp(excess / (worst + 1), _FAIR_PROGRESS, _NO_PROGRESS)
            worst *= _FAIR_PROGRESS
        np.maximum(worst, excess, out=worst)
        step = step_limit * np.minimum(_STEP_PER_EXCESS * excess, 1)
        if not step.any():
            break
        stepped = ahead + step * solve_complete(misfit, sensor.psf, sensor.geometry)
        ahead = stepped + step * (stepped - current) * (iteration / (iteration + 3))
        current = stepped
    return change


@kernel
def _limit(image: Array, lows: Array, highs: Array) -> None:
    """Clips an image, in place, between two others."""
    for y in range(len(image)):
        row, low, high = image[y], lows[y], highs[y]
        for (x,) in np.ndindex(len(row)):
            value = row[x] if row[x] > low[x] else low[x]
            row[x] = value if value < high[x] else high[x]


@kernel
def _level_cells(
    image: Array, rows: Array, columns: Array, down: Array, across: Array, low: float, high: float
) -> None:
    """Shifts and clips the cells at (`down`, `across`), so that they keep their means.

        Σ clip(value + shift, low, high) = Σ value,   over a cell's valid pixels

    `rows` and `columns` hold each cell's first pixel. The clipped sum rises with the shift in
    straight pieces. So Newton's method finds it in a few steps, with bisection where a step would
    leave the bracket.
    """
    for n in range(len(down)):
        ys = range(rows[down[n]], rows[down[n] + 1])
        xs = range(columns[across[n]], columns[across[n] + 1])
        total = least = most = 0.0
        for y in ys:
            for x in xs:
                value = np.float64(image[y, x])
                if not np.isnan(value):
                    total += value
                    least, most = min(least, value - low), max(most, value - high)
        if least == most:  # it has been levelled already
            continue
        least, most, shift = least * len(ys) * len(xs), most * len(ys) * len(xs), 0.0
        for _ in range(_MOST_BISECTIONS):
            excess, free = -total, 0
            for y in ys:
                for x in xs:
                    value = image[y, x] + shift
                    if not np.isnan(value):
                        excess += min(max(value, low), high)
                        free += 1 if low < value < high else 0
            if abs(excess) <= _ROUNDING * abs(total):
                break
            least, most = (shift, most) if excess < 0 else (least, shift)
            shift = shift - excess / free if free else least
            if not least < shift < most:
                shift = (least + most) / 2
        for y in ys:
            for x in xs:
                if not np.isnan(image[y, x]):
                    image[y, x] = min(max(image[y, x] + shift, low), high)
