"""Holds a simulated image to the coarse data and to the hard data."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..fractions.allocation import allocate, class_counts
from ..geostat.interpolators import kriging_weights, soft_values
from ..geostat.psf import BOX
from ..geostat.sensor import Sensor
from ..numerics.filters import bridged, gaussian_taps, smoother
from ..numerics.jit import kernel
from ..numerics.tile import Array, Geometry

_HARD_BONUS = 1000  # outweighs any difference of scores, so that hard data keep their classes


@dataclass(frozen=True)
class Conditions:
    """Anything may lie under a hole in `coarse`. Hard data are `values` of (channel, point) at
    `places`. `guide` is the known fine channels. A cell's class shares may move by its `leeway`."""

    coarse: Array
    zoom: int
    places: tuple[Array, Array]
    values: Array
    guide: Array
    leeway: Array | float = 0.0

    @classmethod
    def of(cls, coarse: Array, zoom: int) -> "Conditions":
        nowhere, shape = np.zeros(0, int), (0, *(zoom * n for n in coarse.shape[1:]))
        none = np.zeros((len(coarse), 0))
        return cls(coarse, zoom, (nowhere, nowhere), none, np.zeros(shape, np.float32))

    def last_channels(self, count: int) -> "Conditions":
        """Of two classes, the first one's indicator adds nothing."""
        coarse = self.coarse[-count:].astype(np.float32)
        return replace(self, coarse=coarse, values=self.values[-count:])

    @property
    def shape(self) -> tuple[int, int]:
        return self.coarse.shape[1] * self.zoom, self.coarse.shape[2] * self.zoom

    @property
    def holes(self) -> Array:
        return np.isnan(self.coarse[0])

    @property
    def depth(self) -> float:
        """How far the holes reach from the data, in pixels."""
        return float(ndimage.distance_transform_edt(self.holes).max()) * self.zoom

    @property
    def fixed(self) -> Array:
        fixed = np.zeros(self.shape, bool)
        fixed[self.places] = True
        return fixed

    def interpolated(self, cells: Array) -> Array:
        """Area-to-point kriging: smooth, and with the cells' means."""
        whole = np.array([bridged(one) for one in cells])
        return soft_values(whole, kriging_weights(self.zoom)) if self.zoom > 1 else whole

    def cell_means(self, images: Array) -> Array:
        return Sensor(BOX, Geometry.of_zoom(self.coarse.shape, self.zoom)).footprints.each(images)

    def shortfall(self, image: Array) -> Array:
        """What each cell lacks beyond its leeway, as (channel, row, column) on the cells.

        shortfall = e max(1 - leeway / max over the channels of |e|, 0),   e = coarse - cell means
        """
        lacking = self.coarse - self.cell_means(image)
        largest = np.abs(lacking).max(axis=0) + 1e-9
        return lacking * np.maximum(1 - self.leeway / largest, 0).astype(np.float32)

    def pull_to_points(self, image: Array, reach: float) -> None:
        """Moves (channel, row, column) toward the hard data, in place, so that they leave no
        specks.

            image += G * (misfit / (G * 1)),   with the misfit and the ones at the points alone

        G is a Gaussian whose deviation is `reach` pixels.
        """
        for channel, values in zip(image, self.values, strict=True) if self.values.size else ():
            taps = gaussian_taps(reach)
            blur, marks = smoother(taps, self.shape), np.zeros(self.shape, np.float32)
            marks[self.places] = 1
            crowding = np.maximum(blur(marks)[self.places], sum(taps) ** -2)
            marks[self.places] = (values - channel[self.places]) / crowding
            channel += blur(marks)

    def settle(self, image: Array, bounds: Array) -> None:
        """Meet the data exactly, as far as each channel's (low, high) leaves room."""
        free = ~self.fixed
        for channel, (low, high) in zip(image, bounds, strict=True):
            np.clip(channel, low, high, out=channel)
        image[(slice(None), *self.places)] = self.values
        for channel, coarse, (low, high) in zip(image, self.coarse, bounds, strict=True):
            _shift_cells(channel, free, coarse, low, high)

    def classify(self, scores: Array) -> Array:
        """Each pixel's class: the greatest sum of `scores` whose shares the data allow.

        `scores` is (class, row, column), and is overwritten.
        """
        scores[(self.values.argmax(axis=0), *self.places)] += _HARD_BONUS
        shares = self.coarse
        if np.any(self.leeway) or self.holes.any():
            best = scores.argmax(axis=0) == np.arange(len(scores))[:, None, None]
            best = best.astype(np.float32)
            shares = self.cell_means(best) + np.nan_to_num(self.shortfall(best))
        return allocate(scores, self._counts(shares))

    def _counts(self, shares: Array) -> Array:
        """Each cell's class counts. Where hard data need more of a class, the largest gives way."""
        counts = class_counts(shares, self.zoom)
        needed = np.zeros_like(counts)
        cells = tuple(place // self.zoom for place in self.places)
        np.add.at(needed, (*cells, self.values.argmax(axis=0)), 1)
        for cell in map(tuple, np.argwhere((needed > counts).any(axis=-1))):
            counts[cell] = np.maximum(counts[cell], needed[cell])
            for _ in range(counts[cell].sum() - self.zoom**2):
                counts[cell][np.argmax(counts[cell] - needed[cell])] -= 1
        return counts


@kernel
def _shift_cells(image: Array, free: Array, coarse: Array, low: float, high: float) -> None:
    """Share each cell's shortfall among the free pixels that have room, until none is left."""
    zoom = image.shape[0] // coarse.shape[0]
    for row, column in np.ndindex(coarse.shape):
        cell = image[row * zoom : (row + 1) * zoom, column * zoom : (column + 1) * zoom]
        movable = free[row * zoom : (row + 1) * zoom, column * zoom : (column + 1) * zoom]
        shift = 0.0
        for _ in range(0 if np.isnan(coarse[row, column]) else 64):
            short, rising, falling = np.float64(coarse[row, column]) * zoom * zoom, 0, 0
            for y, x in np.ndindex(zoom, zoom):
                if movable[y, x]:
                    value = min(max(float(cell[y, x]) + shift, low), high)
                    rising, falling = rising + (value < high), falling + (value > low)
                    cell[y, x] = value
                short -= cell[y, x]
            room = rising if short > 0 else falling
            if abs(short) < 1e-6 * zoom * zoom or not room:
                break
            shift = short / room
