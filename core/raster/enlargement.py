"""Notices bands that were enlarged by nearest neighbour."""

import itertools
from collections.abc import Iterable

import numpy as np

from ..numerics.tile import Array, Window
from .source import Source
from .views import thinned

# These were chosen by trial.
_SIDE = 96  # pixels each way, of the five windows that are looked at
_LARGEST_FACTOR = 12  # of an enlargement that is noticed
_FEWEST_RUNS = 100  # of equal pixels, from which to tell
_MOST_MIXED = 16  # bands, that are looked at one by one
# Coarsely quantised bands have runs of equal pixels too, but of every length.
_LEAST_USUAL = 0.6  # of the runs must have the usual length
_MOST_SINGLE = 0.1  # of the runs may be one pixel long


Repeats = tuple[tuple[int, int], tuple[int, int]]


def by_enlargement(source: Source) -> list[tuple[Source, Repeats | None]]:
    """Runs of bands that are alike in it. An exported stack may mix several resolutions."""
    count = len(source.bands)
    if count == 1 or count > _MOST_MIXED:
        return [(source, enlargement(source))]
    found = [enlargement(source.of_bands([band])) for band in range(count)]
    if len(set(found)) == 1:
        return [(source, found[0] or enlargement(source))]
    runs = itertools.groupby(range(count), found.__getitem__)
    return [(source.of_bands(list(bands)), repeats) for repeats, bands in runs]


def at_own_resolution(parts: Iterable[tuple[Source, Repeats | None]]) -> list[Source]:
    return [thinned(source, *found) if found else source for source, found in parts]


def enlargement(source: Source) -> Repeats | None:
    """Down and across: how often a pixel is usually repeated, and where a run usually starts."""
    runs: list[list[Array]] = [[], []]
    for share in range(5):
        corner = (max(size - _SIDE, 0) * share // 4 for size in source.grid.shape)
        window = Window(*(range(s, s + _SIDE) for s in corner)).overlap(source.grid.window)
        values = source.of_bands(range(min(len(source.bands), 3))).read(window, np.float64)
        for found, span, images in zip(runs, window, (values.swapaxes(1, 2), values), strict=True):
            lines, places = np.nonzero((np.abs(np.diff(images)) > 0).any(axis=0))
            whole = np.diff(lines) == 0
            found.append(np.array([np.diff(places), span.start + 1 + places[:-1]])[:, whole])
    down, across = (_usual_run(*np.concatenate(found, axis=1)) for found in runs)
    return ((down[0], across[0]), (down[1], across[1])) if down and across else None


def _usual_run(lengths: Array, starts: Array) -> tuple[int, int] | None:
    """The commonest length of the runs, and their commonest start modulo that, if it is clear."""
    if len(lengths) < _FEWEST_RUNS:
        return None
    shares = np.bincount(lengths) / len(lengths)
    usual = int(shares.argmax())
    if usual > _LARGEST_FACTOR or shares[usual] < _LEAST_USUAL or shares[1] > _MOST_SINGLE:
        return None
    return usual, int(np.bincount(starts % usual).argmax())
