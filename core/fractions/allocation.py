"""Gives each sub-pixel a class, so that every cell keeps its class areas."""

import numpy as np

from ..numerics.jit import kernel
from ..numerics.tile import Array

NO_CLASS = -1
_MOST_BY_SCANNING = 24  # pixels of a class. More are picked by sorting, for speed alone


def class_counts(fractions: Array, zoom: int) -> Array:
    """Each cell's number of sub-pixels in each class, as (row, column, class).

    A class gets floor(fraction zoom²), and those that are left go to the largest remainders.
    `fractions` is (class, row, column). A missing cell has none.
    """
    counts = np.zeros((*fractions.shape[1:], len(fractions)), np.int32)
    _largest_remainders(fractions, zoom * zoom, counts)
    return counts


def allocate(soft: Array, counts: Array, order: Array | None = None) -> Array:
    """The class index of each pixel of `soft`, which is (class, row, column).

    Each cell keeps its `counts`. Classes take their best pixels in `order` (Wang et al. 2014).
    Without one, the result solves this transport problem in each cell:

        maximise Σ_s soft[class(s), s]   subject to   #{s: class(s) = k} = counts[k]
    """
    labels = np.full(soft.shape[1:], NO_CLASS, np.int16)
    turns = np.arange(len(soft)) if order is None else np.asarray(order, np.int64)
    _allocate(soft, counts, turns, order is None, labels)
    return labels


@kernel
def _largest_remainders(fractions: Array, total: int, counts: Array) -> None:
    remainders = np.empty(len(fractions))
    for y, x in np.ndindex(counts.shape[:2]):
        if np.isnan(fractions[0, y, x]):
            continue
        left = total
        for k in range(len(fractions)):
            exact = np.float64(fractions[k, y, x]) * total
            counts[y, x, k] = int(exact)
            remainders[k] = exact - counts[y, x, k]
            left -= counts[y, x, k]
        for _ in range(left):
            k = int(np.argmax(remainders))
            counts[y, x, k] += 1
            remainders[k] -= 1


@kernel
def _allocate(soft: Array, counts: Array, order: Array, optimal: bool, labels: Array) -> None:
    zoom, classes = soft.shape[1] // counts.shape[0], len(order)
    values, chosen = np.empty((classes, zoom * zoom)), np.empty(zoom * zoom, np.int64)
    present, wanted = np.empty(classes, np.int64), np.empty(classes, np.int64)
    costs, movers = np.empty((classes + 1, classes)), np.empty((classes + 2, classes), np.int64)
    for row, column in np.ndindex(counts.shape[:2]):
        count = 0
        for k in order:
            if counts[row, column, k]:
                present[count], wanted[count] = k, counts[row, column, k]
                count += 1
        if count == 0:
            continue
        chosen[:] = count - 1
        if count > 1:
            for k, y, x in np.ndindex(count, zoom, zoom):
                values[k, y * zoom + x] = soft[present[k], row * zoom + y, column * zoom + x]
            if optimal and count > 2:
                _transport(values, wanted, count, chosen, costs, movers)
            else:
                if optimal:  # between two classes, only the difference counts
                    for n in range(len(chosen)):
                        values[0, n] -= values[1, n]
                _take_turns(values, wanted, count, chosen)
        for y, x in np.ndindex(zoom, zoom):
            labels[row * zoom + y, column * zoom + x] = present[chosen[y * zoom + x]]


@kernel
def _take_turns(values: Array, wanted: Array, count: int, chosen: Array) -> None:
    """Every pixel starts in the last class. Ties go to the first pixel."""
    for k in range(count - 1):
        own = values[k]
        for n in range(len(chosen)):
            if chosen[n] < k:
                own[n] = -np.inf
        if wanted[k] > _MOST_BY_SCANNING:
            for n in np.argsort(-own, kind="mergesort")[: wanted[k]]:
                chosen[n] = k
            continue
        for _ in range(wanted[k]):
            best = 0
            for n in range(1, len(own)):
                if own[n] > own[best]:
                    best = n
            chosen[best], own[best] = k, -np.inf


@kernel
def _transport(
    values: Array, wanted: Array, count: int, chosen: Array, costs: Array, movers: Array
) -> None:
    """Successive shortest paths between the classes.

    Each pixel starts in its best class. Then the cheapest chain of moves takes one pixel from a
    class with too many to one with too few, which keeps the assignment optimal for its counts.
    """
    distance, surplus, came_from = costs[-1], movers[-1], movers[-2]
    for k in range(count):
        surplus[k] = -wanted[k]
    for n in range(len(chosen)):
        chosen[n] = 0
        for k in range(1, count):
            if values[k, n] > values[chosen[n], n]:
                chosen[n] = k
        surplus[chosen[n]] += 1
    while surplus[:count].max() > 0:
        costs[:count, :count] = np.inf
        for n in range(len(chosen)):
            a = chosen[n]
            for b in range(count):
                if values[a, n] - values[b, n] < costs[a, b]:
                    costs[a, b], movers[a, b] = values[a, n] - values[b, n], n
        for k in range(count):
            distance[k], came_from[k] = 0.0 if surplus[k] > 0 else np.inf, -1
        changed = True
        while changed:
            changed = False
            for a, b in np.ndindex(count, count):
                # The margin keeps rounding errors from closing a cycle.
                if distance[a] + costs[a, b] < distance[b] - 1e-12:
                    distance[b], came_from[b], changed = distance[a] + costs[a, b], a, True
        end = -1
        for k in range(count):
            if surplus[k] < 0 and (end < 0 or distance[k] < distance[end]):
                end = k
        surplus[end] += 1
        for _ in range(count):
            if came_from[end] >= 0:
                chosen[movers[came_from[end], end]] = end
                end = came_from[end]
        surplus[end] -= 1
