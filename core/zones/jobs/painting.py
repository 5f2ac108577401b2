"""The fitted model on one tile."""

from dataclasses import dataclass

import numpy as np

from ...numerics.tile import Array, Window
from ...raster.source import Source
from ..lattice import Lattice
from ..terms import Terms
from ..variance import PixelVariance
from .ground import Ground, Plot
from .surveys import by_zone

# A mean has one value to a pixel. A zone that holds no centre shows only where no other does.
_YIELDING = 1e-9


@dataclass(frozen=True)
class Field:
    """Trend and surface, before each zone's value is restored exactly."""

    terms: Terms
    weights: Array
    lattice: Lattice
    surface: Array
    bounds: tuple[float, float]

    def __call__(self, plot: Plot, window: Window) -> Array:
        trend = self.terms.trend(plot.values, self.weights)[plot.inner]
        surface = self.lattice.interpolated(self.surface, window)
        if self.terms.is_total:
            return np.asarray(plot.weights * trend * surface)
        return np.asarray((trend + surface).clip(*self.bounds))

    def integrals(self, plot: Plot, window: Window) -> tuple[Array, Array]:
        """Of a mean, over each zone."""
        return by_zone(plot.runs, [plot.runs.sums(plot.areas * self(plot, window))])


@dataclass(frozen=True)
class Painter:
    """A zone's pixels get gain x field + offset. Where zones overlap, totals add and means mix."""

    ground: Ground
    field: Field
    gains: Array
    offsets: Array
    is_unknown: Array  # the zones of which the fine layers know nothing
    variance: PixelVariance | None
    shown: Source
    corner: tuple[int, int]  # of the output, on the ground's grid

    def __call__(self, part: Window) -> tuple[dict[str, Array], tuple[Array, Array]]:
        """The outputs; and for each zone, the area and the amount that the output holds of it."""
        pairs = zip(part, self.corner, strict=True)
        window = Window(*(range(span.start + n, span.stop + n) for span, n in pairs))
        plot = self.ground(window)
        runs, field = plot.runs, self.field(plot, window)
        values, variances = (self._totals if plot.is_total else self._means)(plot, field)
        is_shown = ~np.isnan(self.shown.read(part, np.float32)[0])
        is_valid = is_shown & ~np.isnan(values)
        stored = np.where(is_valid, values, 0).astype(np.float32)
        if plot.is_total:  # a pixel of several zones counts in each by what it got from that one
            kept = np.divide(stored, values, out=np.zeros(window.shape), where=values > 0)
            amounts = runs.sums(field * kept) * self.gains[runs.zones]
        else:
            amounts = runs.sums(plot.areas * stored)
        outputs = {"output": values, "variance": variances}
        return (
            {
                n: np.where(is_valid, one, np.nan).astype(np.float32)[None]
                for n, one in outputs.items()
            },
            by_zone(runs, [runs.sums(plot.areas * is_shown), amounts]),
        )

    def _totals(self, plot: Plot, field: Array) -> tuple[Array, Array | float]:
        runs = plot.runs

        def painted(of_zones: Array) -> Array:
            return runs.painted(of_zones[runs.zones], field.shape)

        values, is_held = field * painted(self.gains), painted(np.ones(len(self.gains))) > 0
        if not plot.is_known.all():
            is_held &= plot.is_known | (painted(1.0 * self.is_unknown) > 0)
        values[~is_held | (plot.areas == 0)] = np.nan
        if not self.variance:
            return values, np.nan
        quadratic = runs.painted(
            (self.variance.quadratic * self.gains**2)[runs.zones] * runs.covers, field.shape
        )
        return values, field**2 * quadratic + field * painted(self.variance.linear * self.gains)

    def _means(self, plot: Plot, field: Array) -> tuple[Array, Array | float]:
        runs = plot.runs
        priority = np.where(runs.covers < 1, _YIELDING, 1.0)
        holders = runs.painted(priority, field.shape)
        holders[(holders == 0) | (plot.areas == 0)] = np.nan

        def mixed(of_zones: Array) -> Array:
            return np.asarray(runs.painted(priority * of_zones[runs.zones], field.shape) / holders)

        values = (field * mixed(self.gains) + mixed(self.offsets)).clip(*self.field.bounds)
        return values, mixed(self.variance.constant) if self.variance else np.nan
