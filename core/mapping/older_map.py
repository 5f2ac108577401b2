"""What an older fine map says of today's classes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..fractions.cleaning import Cleaner, Guide
from ..fractions.transitions import Transitions
from ..numerics.jit import kernel
from ..numerics.tile import Array, pooled

_ROUNDS = 3  # of cleaning the fractions and fitting the transitions in turn. Chosen by trial
_MOST_CHANGE = 0.6  # of the area. With more change, the cleaning networks would be guessing
# The classes are matched afresh if their codes leave under this share of the unchanged area that
# the best match would. Chosen by trial.
_MISMATCHED = 0.7
_LISTED = 5  # changes, in the log


@dataclass(frozen=True)
class OlderMap:
    """Its pixels are class indices, and -1 where it has none."""

    transitions: Transitions
    shares: Array  # of its classes

    @classmethod
    def fit(
        cls, maps: Sequence[Array], fractions: Sequence[Array], cleaner: Cleaner, heirs: Array
    ) -> "OlderMap | None":
        """`heirs` are today's classes of the same codes, or -1. None if the two never meet."""
        old = [_shares(one, len(heirs), new) for one, new in zip(maps, fractions, strict=True)]
        met = pooled(old)[:, ~np.isnan(pooled(old)[0] + pooled(fractions)[0])]
        if not met.size:
            return None
        model = None
        for _ in range(1 if cleaner.flaws.exact else _ROUNDS):
            new = [
                cleaner(now, model._guide(before, now) if model else None)[0]
                for before, now in zip(old, fractions, strict=True)
            ]
            model = cls(Transitions.fit(old, new, heirs), met.mean(axis=1))
            # The same codes may stand for other classes.
            found = cls(Transitions(model.chances, model.chances.argmax(axis=1)), model.shares)
            model = found if 1 - model.change < _MISMATCHED * (1 - found.change) else model
        return model

    @property
    def chances(self) -> Array:
        return self.transitions.chances

    @property
    def change(self) -> float:
        """1 - Σ_j share_j P(heir of j | j):  the share of the area that has changed."""
        kept = self.chances[np.arange(len(self.shares)), self.transitions.heirs]
        return float(1 - (self.shares * kept).sum())

    def guide(self, older: Array, fractions: Array) -> Guide | None:
        return self._guide(_shares(older, len(self.shares), fractions), fractions)

    def likelihoods(self, older: Array) -> Array:
        """P(old class | class k)  at each pixel of the older map, as (class, row, column).

        By Bayes's rule that is proportional to P(k | old class) / P(k). It is relative to each
        pixel's best class, and all one where the older map has none.
        """
        lift = self.chances / (self.shares[:, None] * self.chances).sum(axis=0)
        table = np.pad(lift / lift.max(axis=1, keepdims=True), ((0, 1), (0, 0)), constant_values=1)
        return table.T.astype(np.float32)[:, older]

    def heirs_of(self, older: Array) -> Array:
        return np.append(self.transitions.heirs, -1)[older]

    def describe(self, old_names: Sequence[str], names: Sequence[str]) -> Iterator[str]:
        flows, heirs = self.shares[:, None] * self.chances, self.transitions.heirs
        if any(old_names[j] != names[k] for j, k in enumerate(heirs)):
            pairs = (f"{old_names[j]} is {names[k]}" for j, k in enumerate(heirs))
            yield f"The older map's classes are matched to today's: {', '.join(pairs)}."
        flows[np.arange(len(heirs)), heirs] = 0
        largest = zip(
            *np.unravel_index(np.argsort(-flows, None)[:_LISTED], flows.shape), strict=True
        )
        parts = [
            f"; {old_names[j]} to {names[k]} {100 * flows[j, k]:.1f} %"
            for j, k in largest
            if flows[j, k] >= 1e-3
        ]
        yield f"About {100 * self.change:.1f} % has changed since the older map{''.join(parts)}."

    def _guide(self, old: Array, fractions: Array) -> Guide | None:
        return self.transitions.guide(old, fractions) if self.change < _MOST_CHANGE else None


def _shares(older: Array, classes: int, fractions: Array) -> Array:
    """The older map's class shares in the cells of `fractions`, as (class, row, column)."""
    counts = np.zeros((classes, *fractions.shape[1:]), np.float32)
    _count(older, counts)
    totals = counts.sum(axis=0)
    return counts / np.where(totals > 0, totals, np.nan)


@kernel
def _count(older: Array, counts: Array) -> None:
    zoom = older.shape[0] // counts.shape[1]
    for y, x in np.ndindex(older.shape):
        if older[y, x] >= 0:
            counts[older[y, x], y // zoom, x // zoom] += 1
