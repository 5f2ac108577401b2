"""Bands that join the output as they are: the finest ones of a product, and quality codes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ...base.layer import Band
from ...numerics.tile import Array, Window
from ...raster.choosing import Aside
from ...raster.directions import rewind
from ...raster.encoding import Encoding
from ...raster.grid import Grid
from ...raster.stack import Stack, working_dtype
from ..method import OUTPUT

Note = TypeVar("Note")


@dataclass(frozen=True)
class Carried:
    """`bands` are all of the output's. Those at `places` come from the stack."""

    stack: Stack
    places: Sequence[int]
    bands: Sequence[Band]

    @classmethod
    def of(cls, aside: Aside, computed: Sequence[Band], grid: Grid) -> "Carried":
        bands, places = list(computed), sorted(aside)
        for place in places:
            bands.insert(place, aside[place].bands[0])
        return cls(Stack(grid, [aside[place] for place in places], categorical=True), places, bands)

    def stored(self, encoding: Encoding, window: Window) -> Array:
        """With room for the computed bands."""
        whole = np.empty((len(self.bands), *window.shape), encoding.dtype)
        images = self.stack.read(window, working_dtype(self.stack.bands))
        for place, image in zip(self.places, images, strict=True):
            encoding.store(image, self.bands[place], window.within(window), whole[place])
        return whole

    def joined(
        self,
        task: Callable[[Window], tuple[dict[str, Array], Note]],
        encoding: Encoding,
        window: Window,
    ) -> tuple[dict[str, Array], Note]:
        """The task's results for a window, with the carried bands put among the computed ones."""
        results, note = task(window)
        if self.places:
            whole = self.stored(encoding, window)
            whole[np.delete(np.arange(len(whole)), self.places)] = results[OUTPUT]
            results[OUTPUT] = whole
        for image, band in zip(results[OUTPUT], self.bands, strict=True):
            if band.winding:
                image[:] = rewind(image, band.winding)
        return results, note

    def bytes_needed(self, size: int) -> float:
        return size**2 * 4 * (len(self.places) + len(self.bands)) if self.places else 0
