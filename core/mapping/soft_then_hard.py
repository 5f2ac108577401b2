"""The published two steps: soft values, then class allocation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..tile import Array, Tile
from .allocation import NO_CLASS, allocate, class_counts
from .soft_values import Setting, morans_i, soft_values

ALLOCATIONS = ("moran", "optimal")


class Mapper(Protocol):
    """A fitted mapping method. A tile's `coarse` holds normalised fractions."""

    @property
    def halo(self) -> int: ...

    @property
    def planes(self) -> float:
        """About how many fine float32 images `apply` holds for each class."""

    def apply(self, tile: Tile) -> tuple[Array, Array]:
        """Each pixel's class index, and the soft values by class."""

    def describe(self, names: Sequence[str]) -> Iterator[str]: ...


@dataclass(frozen=True)
class SoftThenHard:
    weights: Array
    allocation: str | None  # None takes the greatest soft value
    autocorrelation: Array
    planes: float = 1.5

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

    def apply(self, tile: Tile) -> tuple[Array, Array]:
        soft = soft_values(tile.coarse, self.weights)
        if self.allocation is None:
            return most_probable(soft, tile.coarse), soft
        counts = class_counts(tile.coarse, self.weights.shape[1])
        return allocate(soft, counts, self.order if self.allocation == "moran" else None), soft

    def describe(self, names: Sequence[str]) -> Iterator[str]:
        if self.allocation == "moran":
            turns = (f"{names[k]} ({self.autocorrelation[k]:.3f})" for k in self.order)
            yield f"Classes are allocated in order of Moran's I: {', '.join(turns)}."


def most_probable(soft: Array, fractions: Array) -> Array:
    labels = soft.argmax(axis=0).astype(np.int16)
    labels[on_pixels(np.isnan(fractions[0]), soft.shape[1] // fractions.shape[1])] = NO_CLASS
    return labels


def on_pixels(cells: Array, zoom: int) -> Array:
    return cells.repeat(zoom, axis=-2).repeat(zoom, axis=-1)
