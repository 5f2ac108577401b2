"""The published two steps: soft values, then class allocation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..fractions.allocation import NO_CLASS, allocate, class_counts
from ..geostat.interpolators import soft_values
from ..numerics.tile import Array, Tile, Window, cut, on_pixels
from .soft_values import Setting, morans_i


class Mapper(Protocol):
    """A fitted mapping method. A tile's `coarse` holds normalised fractions."""

    @property
    def halo(self) -> int: ...

    def values_held(self, cells: float) -> float:
        """About how many float32 values `apply` holds per class, for a core of this side."""

    def apply(self, tile: Tile, core: Window) -> tuple[Array, Array]:
        """For the `core` cells, each pixel's class index, and the soft values by class."""

    def describe(self, names: Sequence[str]) -> Iterator[str]: ...


@dataclass(frozen=True)
class SoftThenHard:
    """The weights of a soft-value method, and each class's Moran's I for the allocation's order."""

    weights: Array
    allocation: str | None  # None takes the greatest soft value
    autocorrelation: Array

    @classmethod
    def fit(
        cls, method: Callable[[Setting], Array], setting: Setting, allocation: str | None
    ) -> "SoftThenHard":
        return cls(method(setting), allocation, morans_i(setting.samples))

    @property
    def halo(self) -> int:
        return self.weights.shape[-1] - 1  # the window, and what fills its holes

    @property
    def order(self) -> Array:
        return np.argsort(-self.autocorrelation.round(9), kind="stable")

    def values_held(self, cells: float) -> float:
        return float(2 * ((cells + 2 * self.halo) * self.weights.shape[1]) ** 2)

    def apply(self, tile: Tile, core: Window) -> tuple[Array, Array]:
        zoom, cells = self.weights.shape[1], tile.geometry.cells
        soft = cut(soft_values(tile.coarse, self.weights), cells, core, zoom)
        fractions = cut(tile.coarse, cells, core)
        if self.allocation is None:
            return most_probable(soft, fractions), soft
        counts = class_counts(fractions, zoom)
        return allocate(soft, counts, self.order if self.allocation == "moran" else None), soft

    def describe(self, names: Sequence[str]) -> Iterator[str]:
        if self.allocation == "moran":
            turns = (f"{names[k]} ({self.autocorrelation[k]:.3f})" for k in self.order)
            yield f"Classes are allocated in order of Moran's I: {', '.join(turns)}."


def most_probable(soft: Array, fractions: Array) -> Array:
    """Each pixel's class with the greatest soft value, and `NO_CLASS` in the missing cells."""
    labels = soft.argmax(axis=0).astype(np.int16)
    labels[on_pixels(np.isnan(fractions[0]), soft.shape[1] // fractions.shape[1])] = NO_CLASS
    return labels
