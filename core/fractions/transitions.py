"""How the classes of an older map have turned into today's, learned from today's fractions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.tile import Array, pooled
from .cleaning import Guide

_ROUNDS, _SCALINGS = 12, 8
_MOST_VALUES = 1 << 19
_LEAST_CHANCE = 1e-3


@dataclass(frozen=True)
class Transitions:
    chances: Array  # (old class, new class); each row sums to one
    heirs: Array  # what each old class is called today

    @classmethod
    def fit(cls, old: Sequence[Array], new: Sequence[Array], heirs: Array) -> "Transitions":
        """Expectation-maximisation from both maps' fractions. An heir of -1 is to be found.

        Within each cell, the flows between classes are scaled until they fit both fractions.
        """
        before, after = pooled(old, float), pooled(new, float)
        usable = np.flatnonzero(~np.isnan(before[0] + after[0]))
        usable = usable[:: len(usable) * (len(before) + len(after)) // _MOST_VALUES + 1]
        before, after = before[:, usable], after[:, usable]
        flows = before @ after.T
        for _ in range(_ROUNDS):
            chances, leaving = _as_chances(flows), before
            for _ in range(_SCALINGS):
                arriving = after / (chances.T @ leaving + 1e-12)
                leaving = before / (chances @ arriving + 1e-12)
            flows = chances * (leaving @ arriving.T)
        chances = _as_chances(flows)
        return cls(chances, np.where(heirs < 0, chances.argmax(axis=1), heirs))

    def guide(self, old: Array, otherwise: Array) -> Guide:
        """From the old map's fractions. Where it has none, the others stand in."""
        same = np.eye(self.chances.shape[1])[self.heirs]
        missing = np.isnan(old[0])
        kept, expected = (
            np.where(missing, np.nan_to_num(otherwise), np.einsum("ij,iyx->jyx", matrix, old))
            for matrix in (same, self.chances)
        )
        return Guide(kept.astype(np.float32), expected.astype(np.float32))


def _as_chances(flows: Array) -> Array:
    flows = flows + _LEAST_CHANCE * (flows.sum(axis=1, keepdims=True) + 1)
    return flows / flows.sum(axis=1, keepdims=True)
