"""Sources that show another one changed: cropped, thinned or averaged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from ..base.layer import Band, Layer
from ..numerics.tile import Array, Window
from .grid import Grid
from .source import Source


class Reader(Protocol):
    def __call__(self, base: Source, window: Window, dtype: DTypeLike) -> Array:
        """A window that lies on the view's grid."""


class View(Source):
    """It has its base's file, and by default its grid and its bands."""

    _base: Source
    _reader: Reader
    _adds_holes: bool

    @classmethod
    def of(
        cls,
        base: Source,
        reader: Reader,
        grid: Grid | None = None,
        bands: Sequence[Band] | None = None,
        adds_holes: bool = False,
    ) -> "View":
        view = object.__new__(cls)
        vars(view).update(vars(base), _base=base, _reader=reader, _adds_holes=adds_holes)
        view.grid, view.bands = grid or base.grid, list(bands or base.bands)
        return view

    def of_bands(self, positions: Sequence[int]) -> Source:
        bands = [self.bands[position] for position in positions]
        part = self.of(
            self._base.of_bands(positions), self._reader, self.grid, bands, self._adds_holes
        )
        part.is_cropped = self.is_cropped
        return part

    def as_stored(self) -> Source:
        return self._base.as_stored()

    @property
    def may_have_holes(self) -> bool:
        return self._adds_holes or self._base.may_have_holes

    def _read_inside(self, window: Window, dtype: DTypeLike) -> Array:
        return self._reader(self._base, window, dtype)


class Canvas(Source):
    """Zeros on a grid. It stands in for a job's first input where that is no raster."""

    def __init__(self, grid: Grid, name: str) -> None:
        self.layer, self.label, self.grid, self.bands = Layer(name), f"'{name}'", grid, [Band(name)]

    @property
    def may_have_holes(self) -> bool:
        return False

    def _read_inside(self, window: Window, dtype: DTypeLike) -> Array:
        return np.zeros((1, *window.shape), dtype)


def cropped(source: Source, window: Window) -> Source:
    view = View.of(source, _Offset(window), source.grid.crop(window))
    view.is_cropped = True
    return view


@dataclass(frozen=True)
class _Offset:
    part: Window

    def __call__(self, base: Source, window: Window, dtype: DTypeLike) -> Array:
        spans = (own[span.start : span.stop] for own, span in zip(self.part, window, strict=True))
        return base.read(Window(*spans), dtype)


def thinned(source: Source, steps: tuple[int, int], starts: tuple[int, int]) -> Source:
    """One pixel of each block of this size. A block begins at `starts`."""
    top, left = (start - step if start else 0 for start, step in zip(starts, steps, strict=True))
    height, width = np.ceil(np.subtract(source.grid.shape, (top, left)) / steps)
    grid = source.grid.derive((top, left), steps, (int(height), int(width)))
    return View.of(source, _Every(steps, (top, left)), grid)


@dataclass(frozen=True)
class _Every:
    steps: tuple[int, int]
    firsts: tuple[int, int]

    def __call__(self, base: Source, window: Window, dtype: DTypeLike) -> Array:
        rows, columns = (
            np.maximum(first + step * np.array(span), 0)
            for first, step, span in zip(self.firsts, self.steps, window, strict=True)
        )
        around = Window(*(range(one[0], one[-1] + 1) for one in (rows, columns)))
        return base.read(around, dtype)[:, rows[:, None] - rows[0], columns - columns[0]]


def averaged(source: Source, factor: int) -> Source:
    """The means of the valid pixels in blocks of this side."""
    height, width = (math.ceil(size / factor) for size in source.grid.shape)
    return View.of(
        source, _Means(factor), source.grid.derive((0, 0), (factor, factor), (height, width))
    )


@dataclass(frozen=True)
class _Means:
    factor: int

    def __call__(self, base: Source, window: Window, dtype: DTypeLike) -> Array:
        (height, width), factor = window.shape, self.factor
        blocks = base.read(window.scaled(factor), dtype).reshape(-1, height, factor, width, factor)
        counts = np.sum(~np.isnan(blocks), axis=(2, 4))
        return (np.nansum(blocks, axis=(2, 4)) / np.where(counts, counts, np.nan)).astype(dtype)
