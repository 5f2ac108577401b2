"""The empirical variogram of a whole raster."""

from functools import partial

import numpy as np

from ...base.errors import FinescaleError
from ...base.layer import FilePath, Inputs
from ...engine.runner import Run
from ...geostat.variogram_map import by_direction, pair_sums
from ...inputs.class_maps import find_legend, open_class_map
from ...numerics.tile import Array, Window, indicator, widened
from ...raster.scene import common_stack
from ...raster.stack import Stack
from ..plots import DIRECTIONS, variogram_plot
from ..report import Report
from ..results import Variograms
from ..tables import Cell, as_csv


def variogram(
    image: Inputs, lags: int, is_map: bool, output: FilePath | None, plot: FilePath | None
) -> Variograms:
    with Run() as run:
        sources = [open_class_map(run, "image", image)] if is_map else run.open("image", image)
        stack = common_stack(sources, run.feedback)
        table, page = (run.create_text(path) if path else None for path in (output, plot))
        run.limit_cache_for_tiles(stack.grid)
        legend = find_legend(run, [stack], 0.1) if is_map else None
        names = legend.names if legend else [band.name for band in stack.bands]
        task = partial(_tile_sums, stack, legend.codes if legend else (), lags)
        needed = 8 * (24 + len(stack.bands)) * (512 + 3 * lags) ** 2
        sums = sum(run.map(task, list(stack.grid.window.split(512)), 0.95, needed), np.zeros(1))
        semivariances, pairs = np.stack([by_direction(sums[k]) for k in range(len(names))], axis=1)
        if not pairs.any():
            raise FinescaleError(
                f"Layer {stack.label} has no pair of valid pixels. Check its nodata."
            )
        rows: list[list[Cell]] = [
            ["band", "lag", *DIRECTIONS, *(f"pairs, {d}" for d in DIRECTIONS)]
        ]
        for name, values, counts in zip(names, semivariances, pairs, strict=True):
            rows += ([name, lag + 1, *values[:, lag], *counts[:, lag]] for lag in range(lags))
        if table:
            table.write_text(as_csv(rows))
        if page:
            report = Report(f"Variogram of {stack.label}")
            report.plot(variogram_plot(names, semivariances), "Variograms")
            report.table(rows[:1001])
            page.write_text(report.html())
    return Variograms(semivariances)


def _tile_sums(stack: Stack, codes: tuple[int, ...], lags: int, window: Window) -> Array:
    around = Window(*(widened(span, lags) for span in window)).overlap(stack.grid.window)
    anchors, images = np.zeros(around.shape, bool), stack.read(around, np.float64)
    anchors[window.within(around)] = True
    channels = (indicator(images[0], code) for code in codes) if codes else iter(images)
    return np.array([pair_sums(channel, channel, lags, anchors) for channel in channels])
