"""From probabilities to classes, keeping areas as far as they are known."""

import numpy as np

from ..fractions.allocation import allocate, class_counts
from ..numerics.tile import Array
from .evidence import cell_means

# These were tuned on half of the benchmark's maps, where truer totals cost pixels.
_LEEWAY = 8  # how many mean errors a class's area in a cell may move
_RESTORED = 0.3  # of the area that taking the most probable class costs a class
_MOST_FAVOUR = 0.2  # a probability
_ROUNDS = 30  # of the search for the favours


def within_errors(values: Array, fractions: Array, mean_errors: Array, favour: Array) -> Array:
    """The most probable classes whose areas in each cell stay within the fractions' errors.

        areas = fractions + t (best - fractions),      t = min(8 e / max |best - fractions|, 1)

    `best` are the areas if each pixel took its most probable class, after the `favour` is added. e
    is the cell's largest mean error. `values` are probabilities of (class, row, column).
    """
    scores = values + (values > 0) * favour[:, None, None]
    best = scores.argmax(axis=0) == np.arange(len(scores))[:, None, None]
    wanted = cell_means(best.astype(np.float32), fractions.shape[1:]) - fractions
    leeway = _LEEWAY * mean_errors.max(axis=0)
    allowed = np.minimum((leeway + 1e-9) / (np.abs(wanted) + 1e-9), 1).min(axis=0)
    counts = class_counts(fractions + allowed * wanted, values.shape[1] // fractions.shape[1])
    return allocate(scores, counts)


def favour_for_totals(values: Array) -> Array:
    """What to add to each class's probability, so that the rarer ones are not voted away.

        wanted = plain + 0.3 (Σ values - plain)

    `values` is (class, pixel), and `plain` counts each class's pixels where it is the most
    probable. The favours move in small steps of log(wanted / count), until the counts are those
    wanted.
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
