"""Scores all realizations against the truth, at every pixel that both have."""

import math
import operator
from functools import partial, reduce

import numpy as np

from ...engine.runner import Run
from ...numerics.tile import Window
from ...raster.source import Source
from ...raster.stack import Stack
from ..ensemble_scores import Tally

_VALUES = 4_000_000  # in one window. It bounds the memory


def tally(run: Run, drawn: Source, truth: Source, is_map: bool) -> Tally | None:
    """`drawn` has one band for each realization. None if it shares no pixel with the truth."""
    grids = drawn.grid, truth.grid
    placed = all(one.georeferenced for one in grids) and bool(grids[0].crs) == bool(grids[1].crs)
    if len(drawn.bands) < 2 or not (placed or grids[0].shape == grids[1].shape):
        return None
    if not placed:
        truth.grid = drawn.grid
    stack = Stack(drawn.grid.north_up(), [drawn, truth], is_map)
    windows = list(stack.grid.window.split(max(16, math.isqrt(_VALUES // len(drawn.bands)))))
    total = reduce(operator.add, run.map(partial(_tally, stack, is_map), windows, 0.95, 2e8))
    return total if total.pixels else None


def _tally(stack: Stack, is_map: bool, window: Window) -> Tally:
    values = stack.read(window, np.float64)
    values = values[:, ~np.isnan(values).any(axis=0)]
    return Tally.of(values[:-1], values[-1], is_map)
