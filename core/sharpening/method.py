"""The contract between the runner and a method that downscales continuous bands."""

from collections.abc import Collection, Iterator, Sequence
from typing import Protocol

from ..numerics.tile import Array, Tile
from ..sensor.model import SensorModel

OUTPUT = "output"


class Model(Protocol):
    """What fitting a scene leaves: small, frozen, and enough to process any tile."""

    @property
    def halo(self) -> int:
        """How many cells around a pixel decide its value."""

    @property
    def planes(self) -> float:
        """About how many fine images `apply` holds at once, beside the covariates."""

    @property
    def sensor(self) -> SensorModel:
        """Coherence is measured with its PSFs."""

    def prepared(self, tile: Tile) -> Tile:
        """The tile as `apply` wants it: at least, restored by the sensor model."""

    def apply(self, tile: Tile, products: Collection[str]) -> Iterator[dict[str, Array]]:
        """For each band in turn, its fine `products` by name. The caller may overwrite them."""

    def describe(self, bands: Sequence[str], covariates: Sequence[str]) -> Iterator[str]:
        """Lines for the log."""
