"""Predicts from the cells how rough the ground is within each of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..numerics.filters import blurred, bridged, detail
from ..numerics.tile import Array

# Empirical: tuned on the simulation benchmark's CRPS.
_DETAIL_BLUR = 0.8  # cells
_NEARBY_BLURS = (0.7, 2.0)  # cells
_LEAST = 0.1  # of the usual size: is added before a logarithm
_MOST_ROOM = 10  # times the usual
_RIDGE = 1.0  # pulls the rates toward an even roughness, with the weight of about ten cells
_REGION_BLUR = 8.0  # cells
_REGION_SHARE = 0.7  # at 1, the benchmark's CRPS starts to rise
_TINY = 1e-12


@dataclass(frozen=True)
class Roughness:
    """log roughness = r0 + r1 log d1 + r2 log d2 + r3 log room + r4 log d3.

    d1, d2 and d3 are the mean sizes of the cells' own detail: near, farther around, and over the
    region. Room is the distance to a bound. Each is taken over its usual value in the example.

    An example is one region, so it cannot show r4. But ground with twice the contrast is twice as
    rough, which the rates give if they sum to one. So r4 is most of what the others lack of that.
    """

    usual: Array  # (band, detail or room)
    rates: Array  # (band, r0 to r4)

    @classmethod
    def fit(
        cls, cells: Sequence[Array], rooms: Sequence[Array], sizes: Sequence[Array]
    ) -> "Roughness":
        """Ridge regression. Each training image gives three arrays of (band, row, column)."""
        details = [np.abs(detail(one, _DETAIL_BLUR)) for one in cells]
        usual = np.stack([np.nanmean(_flat(one), axis=1) for one in (details, rooms)], axis=1)
        usual += _TINY
        features = _flat([_features(*one, usual) for one in zip(cells, rooms, strict=True)])
        rates = np.array([_rates(*one) for one in zip(features[:, :-1], _flat(sizes), strict=True)])
        lacking = 1 - rates[:, 1] - rates[:, 2] - np.maximum(rates[:, 3], 0)
        return cls(usual, np.column_stack((rates, _REGION_SHARE * np.maximum(lacking, 0))))

    def logarithm(self, cells: Array, room: Array) -> Array:
        """(band, row, column), without holes."""
        return np.einsum("bf,bfyx->byx", self.rates, _features(cells, room, self.usual))


def _features(cells: Array, rooms: Array, usual: Array) -> Array:
    """(band, feature, row, column)."""
    features = []
    for size, room, (usual_size, usual_room) in zip(
        np.abs(detail(cells, _DETAIL_BLUR)), rooms, usual, strict=True
    ):
        ratios = [bridged(blurred(size, sigma)) / usual_size for sigma in _NEARBY_BLURS]
        ratios.append(np.minimum(bridged(room) / usual_room, _MOST_ROOM))
        ratios.append(bridged(blurred(size, _REGION_BLUR)) / usual_size)
        logs = [np.log((ratio + _LEAST) / (1 + _LEAST)) for ratio in ratios]
        features.append([np.ones_like(size), *logs])
    return np.array(features)


def _rates(features: Array, sizes: Array) -> Array:
    known = ~np.isnan(sizes)
    features, logs = features[:, known], np.log(sizes[known] + _LEAST * sizes[known].mean() + 1e-6)
    ridge = np.diag([0] + [_RIDGE] * (len(features) - 1))
    gram = np.einsum("in,jn->ij", features, features, dtype=float)
    return linalg.solve(gram + ridge, np.einsum("in,n->i", features, logs, dtype=float))


def _flat(images: Sequence[Array]) -> Array:
    return np.concatenate([one.reshape(*one.shape[:-2], -1) for one in images], axis=-1)
