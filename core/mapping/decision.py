"""From probabilities to classes, keeping areas as far as they are known."""

import numpy as np

from ..fractions.allocation import allocate, class_counts
from ..numerics.tile import Array
from .evidence import cell_means

# Tuned on half of the benchmark's maps, where truer totals cost pixels.
_LEEWAY = 8  # how many mean errors a class's area in a cell may move
_RESTORED = 0.3  # of the area that taking the most probable class costs a class
_MOST_FAVOUR = 0.2
_ROUNDS = 30


def within_doubt(values: Array, fractions: Array, doubt: Array, favour: Array) -> Array:
    """The most probable classes whose areas in each cell stay within the fractions' errors."""
    scores = values + (values > 0) * favour[:, None, None]
    best = scores.argmax(axis=0) == np.arange(len(scores))[:, None, None]
    wanted = cell_means(best.astype(np.float32), fractions.shape[1:]) - fractions
    leeway = _LEEWAY * doubt.max(axis=0)
    allowed = np.minimum((leeway + 1e-9) / (np.abs(wanted) + 1e-9), 1).min(axis=0)
    counts = class_counts(fractions + allowed * wanted, values.shape[1] // fractions.shape[1])
    return allocate(scores, counts)


def favour_for_totals(values: Array) -> Array:
    """What to add to each class's probability, so that the rarer ones are not voted away.

    `values` is (class, pixel).
    """
    favour = np.zeros(len(values), np.float32)

    def totals() -> Array:
        chosen = (values + (values > 0) * favour[:, None]).argmax(axis=0)
        return np.bincount(chosen, minlength=len(values)) + 1.0

    plain = totals()
    wanted = plain + _RESTORED * (values.sum(axis=1) + 1 - plain)
    for _ in range(_ROUNDS):
        favour += 0.15 * np.log(wanted / totals()).clip(-0.2, 0.2)
        favour -= np.average(favour, weights=wanted)
        favour.clip(-_MOST_FAVOUR, _MOST_FAVOUR, out=favour)
    return favour
