"""Measures the coherence of an output on its file, where a creation option has changed values."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...engine.runner import Run
from ...inputs.misfit import Misfit
from ...numerics.tile import Array, Tile
from ...raster.encoding import Encoding
from ...raster.source import Source
from ...raster.writer import Writer
from ..method import OUTPUT, Model
from .tile_task import TileTask


@dataclass(frozen=True)
class _Replay:
    """Stands in for a model, and gives what the file holds of its bands."""

    model: Model
    stored: Source

    def __getattr__(self, name: str) -> Any:
        return getattr(self.model, name)

    def apply(self, tile: Tile, products: Collection[str]) -> Iterator[dict[str, Array]]:
        return ({OUTPUT: one} for one in self.stored.read(tile.geometry.pixels, tile.coarse.dtype))


def stored_misfits(
    run: Run, task: TileTask, writer: Writer, carried: Sequence[int]
) -> Iterator[list[Misfit]]:
    """As `task` gave them for each tile. `carried` are the output's bands that it did not make."""
    computed = [place for place in range(len(writer.bands)) if place not in carried]
    with run.read_back(writer) as stored:
        replays = tuple(
            _Replay(model, stored.of_bands([computed[one] for one in group.positions]))
            for group, model in zip(task.scene.groups, task.models, strict=True)
        )
        layouts = {OUTPUT: (task.layouts[OUTPUT][0], Encoding())}
        measure = replace(task, models=replays, layouts=layouts, coherent=False)
        for window in writer.grid.window.split(run.tile_size(task.bytes_needed)):
            run.check_cancelled()
            yield measure(window)[1]
