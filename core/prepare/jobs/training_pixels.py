"""The spectra of classes, from the pixels under training polygons."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...base.errors import FinescaleError
from ...base.layer import Features
from ...engine.runner import Run
from ...numerics.tile import Array
from ...raster.legend import Legend
from ...raster.stack import Stack
from ...raster.vectors import bounding_window, inside, placed
from ..mixing import ClassSpectra

_MOST_VALUES = 1 << 22  # that are read at once


@dataclass
class _Tally:
    count: int = 0
    mean: Array | float = 0.0

    def add(self, pixels: Array) -> Array:
        """Takes in (band, pixel), and returns what the class's scatter matrix grows by:

        sum of (x - m)(x - m)' + (n N / (n + N)) (m - M)(m - M)',

        for n new pixels of mean m, and N earlier ones of mean M.
        """
        count, mean = pixels.shape[1], pixels.mean(axis=1)
        departures, step = pixels - mean[:, None], mean - self.mean
        share = count / (count + self.count)
        growth = departures @ departures.T + share * self.count * np.outer(step, step)
        self.count, self.mean = self.count + count, self.mean + share * step
        return growth


def read_classes(
    run: Run, stack: Stack, layer: Features, field: str | None
) -> tuple[Legend, ClassSpectra]:
    """Whole numbers are kept as codes, and names are numbered alphabetically."""
    bands = len(stack.bands)
    tallies: dict[str | float, _Tally] = defaultdict(_Tally)
    scatter, side = np.zeros((bands, bands)), max(16, math.isqrt(_MOST_VALUES // bands))
    for value, shape in placed(layer, field, stack.grid):
        tally = tallies[value]
        for window in bounding_window(shape, stack.grid).split(side):
            run.check_cancelled()
            pixels = stack.read(window, np.float64)[:, inside(shape, stack.grid, window)]
            pixels = pixels[:, ~np.isnan(pixels).any(axis=0)]
            if pixels.size:
                scatter += tally.add(pixels)
    values = sorted(tallies, key=lambda value: (isinstance(value, str), value))
    for value in values:
        if not tallies[value].count:
            raise FinescaleError(
                f"The polygons of class '{value}' in '{layer.name}' hold no valid pixel of "
                f"{stack.label}. Draw them larger, and check their CRS."
            )
        run.feedback.info(f"Class '{value}': {tallies[value].count} training pixels.")
    if all(isinstance(value, int | float) and float(value).is_integer() for value in values):
        legend = Legend.of([int(value) for value in values], {}, {})
    else:
        legend = Legend.of(range(1, len(values) + 1), dict(enumerate(map(str, values), 1)), {})
    means = np.array([tallies[value].mean for value in values]).reshape(len(values), bands)
    return legend, ClassSpectra(means, scatter, sum(one.count - 1 for one in tallies.values()))
