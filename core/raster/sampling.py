"""The pieces of a scene from which a method is fitted."""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from ..errors import FinescaleError
from ..tile import Tile, Window
from .runner import SAMPLING_SEED, Run
from .scene import Group, Scene

Summary = TypeVar("Summary")

_MOST_CELLS = 1 << 18
_MOST_VALUES = 1 << 22  # bounds the sample of a hyperspectral cube
_SIDE = 64
_WHOLE_PIXELS = 1 << 22


def sample(
    run: Run, scene: Scene, group: Group, summarise: Callable[[Tile], Summary], until: float
) -> list[Summary]:
    """Summaries of the whole scene if it is small, else of patches spread evenly over it.

    Patches are drawn until they hold enough valid cells, so sparse data is still found.
    """
    geometry = group.geometry
    wanted = min(_MOST_CELLS, _MOST_VALUES // len(group.positions))
    cells = geometry.cells
    small = math.prod(cells.shape) <= wanted and math.prod(geometry.pixels.shape) <= _WHOLE_PIXELS
    side = min(_SIDE, max(24, int(math.sqrt(_WHOLE_PIXELS / geometry.pixels_per_cell))))
    waiting = [cells] if small else _spread_evenly(list(cells.split(side)))
    task = partial(_summarise, scene, group, summarise)
    task_bytes = side**2 * geometry.pixels_per_cell * (len(scene.fine.bands) + 3) * 8
    summaries, found, seen_coarse = [], 0, False
    while waiting and found < 0.75 * wanted:
        count = max(1, (wanted - found) // side**2)
        # In reading order, so that strips are decoded once.
        batch = sorted(waiting[:count], key=lambda one: (one.rows.start, one.columns.start))
        waiting = waiting[count:]
        for summary, valid, has_coarse in run.map(task, batch, until, task_bytes):
            seen_coarse |= has_coarse
            if summary is not None:
                summaries.append(summary)
                found += valid
    if not seen_coarse and len(scene.groups) == 1:
        raise FinescaleError(
            f"Layer {group.coarse.label} has no valid pixel in the area to process. "
            "Check its nodata value, or choose another layer."
        )
    if seen_coarse and not summaries:
        raise FinescaleError(
            f"The fine layer {scene.fine.label} has no pixel that is valid in every band where "
            f"{group.coarse.label} has data. Leave out empty bands, and check the nodata values."
        )
    # An empty group beside others is fitted to nothing, and gives empty bands.
    return summaries or [
        summarise(scene.read(group, geometry.around(Window(range(1), range(1)), 0)))
    ]


def _spread_evenly(windows: list[Window]) -> list[Window]:
    """An order whose every beginning covers the scene, jittered against periodic patterns."""
    rng = np.random.default_rng(SAMPLING_SEED)
    golden = (math.sqrt(5) - 1) / 2
    keys = (np.arange(len(windows)) * golden + rng.uniform(0, 0.02, len(windows))) % 1
    return [windows[index] for index in np.argsort(keys)]


def _summarise(
    scene: Scene, group: Group, summarise: Callable[[Tile], Summary], cells: Window
) -> tuple[Summary | None, int, bool]:
    """The summary, the number of usable cells, and whether any coarse value is valid."""
    tile = scene.read(group, group.geometry.around(cells, 0))
    valid = np.count_nonzero(~np.isnan(tile.coarse).all(axis=0))
    share = 1 - float(np.isnan(tile.fine[0]).mean()) if len(tile.fine) else 1.0
    usable = math.ceil(valid * share)
    return summarise(tile) if usable else None, usable, bool(valid)
