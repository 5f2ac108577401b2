"""The bounds of measurements, and the scale on which their steps are most alike.

Rain varies little near zero and much above it. On a logarithmic scale one pattern serves both.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.special import expit

from ..geostat.bounds import Bounds
from ..numerics.filters import ramp
from ..numerics.tile import Array

ODD_SHARE = 0.001  # of the pixels at either end, which may be anything and decide nothing
_NEAR = 0.05  # deviations from an extreme, within which a value lies on it
_PILE = (0.01, 0.02)  # shares on an extreme, between which it becomes a bound
_RETREAT = 10  # a bound that the coarse data pass moves this many times as far as they do
_MOST_PAIRS = 20_000  # of neighbouring pixels. It bounds the time
# A bend is the logarithm of how many times steeper the scale is at a bound than a range from it.
_BEND_COST = 0.07  # nats a pixel, for a clear bend. Terrain gains less than this
_CLEAR_BEND = 2.0  # the bend at which 63 % of that cost is due. Chosen by trial
_LEAST_BEND = 0.05  # below which the scale is as good as straight
_MOST_BEND = 14.0  # what float32 can undo
_GAP_SHARE = 0.1  # of the values' gap from a bound, that a pole keeps from it. Chosen by trial
_PILE_ROOM = 0.05  # of the range. With less, Walker Lake's peaks vary too much
_TINY = 1e-12


@dataclass(frozen=True)
class Stretch:
    """g(v) = log(v - a) - log(b - v), where each band's poles a and b lie beyond its bounds.

    An infinite pole drops out, and without any, g(v) = v. Far poles make g nearly straight, so the
    plain values, their logarithm and their logit are one family.
    """

    bounds: Array  # (band, low or high)
    poles: Array  # likewise

    @property
    def curved(self) -> Array:
        """Whether each band has a pole."""
        return np.asarray(np.isfinite(self.poles).any(axis=1))

    def clipped(self, values: Array) -> Array:
        return values.T.clip(*self.bounds.T).T

    def __call__(self, values: Array) -> Array:
        """g of (band, ...), as float32."""
        result = values.astype(np.float32)
        for band in np.flatnonzero(self.curved):
            result[band] = _stretched(values[band].clip(*self.bounds[band]), *self.poles[band])
        return result

    def inverse(self, stretched: Array) -> Array:
        result = stretched.copy() if self.curved.any() else stretched
        for band in np.flatnonzero(self.curved):
            (low, high), own = self.poles[band], stretched[band].clip(-60, 60)
            if np.isinf(high):
                result[band] = low + np.exp(own)
            elif np.isinf(low):
                result[band] = high - np.exp(-own)
            else:
                result[band] = low + (high - low) * expit(own)
        return result

    def room(self, values: Array) -> Array:
        """The distance to the nearer bound times g'(v), or one where a band has no bound."""
        values = self.clipped(values)
        low, high = self.bounds.T[:, :, None, None]
        room = np.minimum(values - low, high - values)
        for band in np.flatnonzero(self.curved):
            below, above = (np.abs(values[band] - pole) + _TINY for pole in self.poles[band])
            room[band] *= 1 / below + 1 / above
        return np.where(np.isinf(room), 1, room)


def example_bounds(fine: Array, coarse: Array, natural: Bounds, slack: float) -> Bounds:
    """What the example's values pile up on, or else the `natural` bounds of their quantity.

    Coarse values that pass a bound by more than `slack` push it away.
    """
    return (
        _lower_bound(fine, coarse, natural[0], slack),
        -_lower_bound(-fine, -coarse, -natural[1], slack),
    )


def _lower_bound(fine: Array, coarse: Array, natural: float, slack: float) -> float:
    least, most = np.quantile(fine, (ODD_SHARE, 1 - ODD_SHARE))
    deviation = float(fine.clip(least, most).std())
    piled = float(ramp(np.mean(fine < least + _NEAR * deviation), *_PILE))
    # A pile just inside a natural bound is the thin tail that leads to that.
    piled *= float(ramp(least - natural, _NEAR * deviation, 3 * _NEAR * deviation + _TINY))
    bound = max(natural, least - deviation * (1 / piled - 1)) if piled else natural
    return float(bound - _RETREAT * max(bound - slack - float(coarse.min()), 0))


def fit_poles(examples: Sequence[Array], bounds: Bounds) -> Bounds:
    """The poles under which the steps d = |g(u) - g(v)| between neighbours are most alike:

        minimise  log mean(d) - mean(log d) + cost x (1 - exp(-bend / 2)).

    That is the likelihood of Box and Cox (1964), for steps with an exponential distribution.
    The cost keeps the scale straight where little is gained. `examples` are (row, column).
    """
    pairs = _unequal_neighbours(examples, bounds)
    if not pairs.size or np.isinf(bounds).all():
        return -np.inf, np.inf
    least, most = np.quantile(pairs, (ODD_SHARE, 1 - ODD_SHARE))
    ranges = np.array([most - bounds[0], bounds[1] - least])
    gaps = np.array([least - bounds[0], bounds[1] - most])
    values = np.concatenate([one[~np.isnan(one)] for one in examples])
    piles = np.mean([values <= bounds[0], values >= bounds[1]], axis=1)

    def poles(bends: Array) -> Array:
        distances = [
            r / np.expm1(b) if b > 0 else np.inf for r, b in zip(ranges, bends, strict=True)
        ]
        return np.array(bounds) + np.array(distances) * (-1, 1)

    def cost(bends: Array) -> float:
        steps = np.abs(np.diff(_stretched(pairs, *poles(bends)), axis=0)) + 1e-300
        price = -_BEND_COST * np.expm1(-bends / _CLEAR_BEND)
        return float(np.log(steps.mean()) - np.log(steps).mean() + price.sum())

    limits = [(0.0, _most_bend(*one)) for one in zip(ranges, gaps, piles, strict=True)]
    start = [min(most, 1.0) for _, most in limits]
    bends = optimize.minimize(
        cost, start, bounds=limits, method="L-BFGS-B", options={"eps": 1e-4}
    ).x
    low, high = poles(np.where(bends > _LEAST_BEND, bends, 0))
    return float(low), float(high)


def _most_bend(span: float, gap: float, pile: float) -> float:
    """A pole stays so far off that a pixel on the bound is no outlier.

    `gap` lies between the bound and the usual values, and the share `pile` lies on the bound. The
    steps beside a pile are tiny, and would draw the pole in although they hardly matter.
    """
    if not 0 < span < np.inf:
        return 0.0
    distance = _GAP_SHARE * gap + _PILE_ROOM * span * ramp(pile, ODD_SHARE, _PILE[1])
    return float(min(np.log1p(span / (distance + 1e-30)), _MOST_BEND))


def _unequal_neighbours(examples: Sequence[Array], bounds: Bounds) -> Array:
    """(2, pair): an even sample of pixels that lie side by side, or one above the other."""
    turned = [one for example in examples for one in (example, example.T)]
    pairs = np.hstack([(one[:, :-1].ravel(), one[:, 1:].ravel()) for one in turned])
    pairs = pairs[:, :: pairs.shape[1] // _MOST_PAIRS + 1].clip(*bounds)
    return pairs[:, np.abs(pairs[0] - pairs[1]) > 0]


def _stretched(values: Array, low: float, high: float) -> Array:
    if np.isinf(low) and np.isinf(high):
        return values
    below = np.log(np.maximum(values - low, _TINY)) if np.isfinite(low) else 0
    above = np.log(np.maximum(high - values, _TINY)) if np.isfinite(high) else 0
    return np.asarray(below - above)
