"""Finescale's own mapping method: refined probabilities, then optimal allocation."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from ..filters import cubic, filled, interpolator
from ..network import Network
from ..tile import Array, Axis, Geometry, Tile
from .allocation import allocate, class_counts
from .appearance import Appearance
from .probabilities import PASS_REACH, START_REACH, Probabilities, class_affinity, rescale
from .soft_then_hard import most_probable

# Written by scripts/train_mapping.py, from generated maps only.
WEIGHTS = Path(__file__).with_name("shape_networks.json")
# Beyond this zoom the probabilities hold no finer detail, so they are interpolated.
FINEST_ZOOM = 8


@dataclass(frozen=True)
class Refiner:
    zoom: int
    keep_areas: bool
    affinity: Array
    appearance: Appearance | None

    @classmethod
    def fit(cls, tiles: Sequence[Tile], zoom: int, keep_areas: bool) -> "Refiner":
        appearance = Appearance.fit(tiles, zoom) if len(tiles[0].fine) else None
        return cls(zoom, keep_areas, class_affinity([tile.coarse for tile in tiles]), appearance)

    @property
    def halo(self) -> int:
        return 2 * START_REACH + PASS_REACH * len(_networks()) + 2

    @property
    def planes(self) -> float:
        refining = (3 + 30 / len(self.affinity)) * min(FINEST_ZOOM / self.zoom, 1) ** 2
        return refining + (4 if self.appearance else 1)

    def apply(self, tile: Tile) -> tuple[Array, Array]:
        fractions = np.array([filled(image, START_REACH, 0) for image in tile.coarse], np.float32)
        state = Probabilities.start(fractions, min(self.zoom, FINEST_ZOOM), self.affinity)
        for network in _networks():
            state.refine(network)
        if self.zoom > FINEST_ZOOM:
            state = self._enlarged(state)
        if self.appearance:
            _weigh_evidence(state, self.appearance.likelihoods(tile.fine))
        if not self.keep_areas:
            return most_probable(state.values, tile.coarse), state.values
        return allocate(state.values, class_counts(tile.coarse, self.zoom)), state.values

    def describe(self, names: Sequence[str]) -> Iterator[str]:
        if self.appearance:
            yield "Each class's appearance in the fine image was learned from the fractions."
        if self.keep_areas:
            yield (
                "Class areas are kept in every coarse pixel. KEEP_AREAS=false gets more pixels "
                "right on a fragmented map, but loses small patches."
            )

    def _enlarged(self, state: Probabilities) -> Probabilities:
        geometry = Geometry(
            *(
                Axis(self.zoom / FINEST_ZOOM, 0, range(n * FINEST_ZOOM), range(n * self.zoom))
                for n in state.fractions.shape[1:]
            )
        )
        values = interpolator(cubic, geometry).each(state.values)
        rescale(np.maximum(values, 1e-6, out=values), state.fractions)
        return Probabilities(state.fractions, state.affinity, state.kriged, values)


def _weigh_evidence(state: Probabilities, likelihoods: Array) -> None:
    """Bayes' rule; then once more, with the change that it made to each pixel's neighbours."""
    prior = state.values + np.float32(0.02)
    state.values[:] = prior * likelihoods
    rescale(state.values, state.fractions)
    for values, before, likelihood in zip(state.values, prior, likelihoods, strict=True):
        support = (state.blurred(values, 0) + np.float32(0.02)) / state.blurred(before, 0)
        values[:] = before * support * likelihood
    rescale(state.values, state.fractions)


@lru_cache
def _networks() -> list[Network]:
    stored = ([np.array(one, np.float32) for one in net] for net in json.loads(WEIGHTS.read_text()))
    return [Network((first, second, last)) for first, second, last in stored]
