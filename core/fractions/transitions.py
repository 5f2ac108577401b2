"""How the classes of an older map have turned into today's, learned from today's fractions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.tile import Array, pooled
from .cleaning import Guide

_ROUNDS = 12  # of expectation-maximisation. Chosen by trial
_SCALINGS = 8  # in each round. Chosen by trial
_MOST_VALUES = 1 << 19  # of cells times classes. It bounds the time
_LEAST_CHANCE = 1e-3  # is added to each transition, so that none is ruled out


@dataclass(frozen=True)
class Transitions:
    chances: Array  # (old class, new class); each row sums to one
    heirs: Array  # what each old class is called today

    @classmethod
    def fit(cls, old: Sequence[Array], new: Sequence[Array], heirs: Array) -> "Transitions":
        """Expectation-maximisation from both maps' fractions. An heir of -1 is to be found.

            flow_jk(cell) = u_j P_jk v_k,      Σ_k flow_jk = old_j,      Σ_j flow_jk = new_k

        u and v are found in each cell by iterative proportional fitting. The chances P are then the
        flows' sums over the cells, scaled so that each row sums to one.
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
        """Today's fractions if nothing had changed, and as the chances let one expect them.

            expected_k = Σ_j old_j P_jk

        `old` are the older map's fractions. Where it has none, `otherwise` stands in.
        """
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
