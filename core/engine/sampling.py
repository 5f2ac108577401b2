"""The pieces of a scene from which a method is fitted."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from ..base.errors import FinescaleError
from ..numerics.tile import GOLDEN, Geometry, Tile, Window
from ..raster.layer_lists import MOSAIC_ADVICE
from ..raster.scene import Group, Scene
from ..raster.stack import Stack
from .runner import SAMPLING_SEED, Run

Item = TypeVar("Item")
Piece = TypeVar("Piece", bound=Tile)

MOST_COVARIATES = 128  # bands of the fine layers
MOST_CELLS = 1 << 18  # of a sample
_MOST_VALUES = 1 << 22  # bounds the sample of a hyperspectral cube
_MOST_PIXELS = 1 << 23  # and this, that of many covariates or a large ratio
_SIDE = 64  # cells each way, of a piece of it


def check_covariates(fine: Stack) -> None:
    if len(fine.bands) > MOST_COVARIATES:
        raise FinescaleError(
            f"The fine layers have {len(fine.bands)} bands, and the limit is {MOST_COVARIATES}. "
            "Give fewer, or their first principal components."
        )


def sample(
    run: Run, scene: Scene, group: Group, until: float, wanted: int = MOST_CELLS
) -> list[Tile]:
    """Of the scene as it is stored."""
    return sample_with(partial(scene.read, group), run, scene, group, until, wanted)


def sample_with(
    read: Callable[[Geometry], Piece],
    run: Run,
    scene: Scene,
    group: Group,
    until: float,
    wanted: int = MOST_CELLS,
) -> list[Piece]:
    """The whole scene if it is small, else patches spread evenly over it.

    Patches are drawn until they hold enough valid cells, so sparse data is still found. Any
    beginning of the list is itself spread over the scene.
    """
    geometry = group.geometry
    per_cell = geometry.pixels_per_cell * len(group.covariates.bands)
    wanted = min(wanted, _MOST_VALUES // len(group.positions), int(_MOST_PIXELS / max(per_cell, 1)))
    side = min(_SIDE, max(12, math.isqrt(wanted // 4)))
    small = math.prod(geometry.cells.shape) <= wanted
    waiting = [geometry.cells] if small else _spread_evenly(list(geometry.cells.split(side)))
    task = partial(_read, read, geometry)
    found: list[tuple[int, Piece]] = []
    any_coarse, most_tiles = False, 2 * math.ceil(wanted / side**2)
    while waiting and (total := sum(count for count, _ in found)) < 0.75 * wanted:
        count = max(4, (wanted - total) // side**2)
        # In reading order, so that strips are decoded once.
        batch = sorted(waiting[:count], key=lambda one: (one.rows.start, one.columns.start))
        waiting = waiting[count:]
        for tile, usable, has_coarse in run.map(task, batch, until, stage="Sampling the scene"):
            any_coarse |= has_coarse
            if tile is not None:
                found.append((usable, tile))
        if len(found) > most_tiles:
            found = sorted(found, key=lambda pair: -pair[0])[:most_tiles]
            break
    if not any_coarse and len(scene.groups) == 1:
        raise FinescaleError(
            f"Layer {group.coarse.label} has no valid pixel in the area to process. "
            "Check its nodata value and any AREA or MASK, or choose another layer."
        )
    if any_coarse and not found:
        raise FinescaleError(
            f"The fine layer {scene.fine.label} has no pixel that is valid in every band where "
            f"{group.coarse.label} has data. Leave out empty bands, and check the nodata values. "
            f"If the layers are tiles, {MOSAIC_ADVICE}."
        )
    # An empty group beside others is fitted to nothing, and gives empty bands.
    corner = geometry.around(Window(range(1), range(1)), 0)
    tiles = [tile for _, tile in found] or [read(corner)]
    return [tiles[index] for index in _spread_evenly(range(len(tiles)))]


def _spread_evenly(items: Sequence[Item]) -> list[Item]:
    """An order whose every beginning covers the scene, jittered against periodic patterns."""
    rng = np.random.default_rng(SAMPLING_SEED)
    keys = (np.arange(len(items)) * GOLDEN + rng.uniform(0, 0.02, len(items))) % 1
    return [items[index] for index in np.argsort(keys)]


def _read(
    read: Callable[[Geometry], Piece], whole: Geometry, cells: Window
) -> tuple[Piece | None, int, bool]:
    """The tile if it is of use, its number of usable cells, and whether any cell is valid."""
    tile = read(whole.around(cells, 0))
    valid = int(np.count_nonzero(~np.isnan(tile.coarse).all(axis=0)))
    share = 1 - float(np.isnan(tile.fine).all(axis=0).mean()) if len(tile.fine) else 1.0
    usable = math.ceil(valid * share)
    return replace(tile, geometry=tile.geometry.local()) if usable else None, usable, valid > 0


def fullest_crop(run: Run, stack: Stack, size: int) -> Window:
    """The central square, unless another of a few candidates has clearly more valid pixels."""
    best, most = stack.grid.window, 0
    for shares in [(2, 2), *np.ndindex(5, 5)]:
        run.check_cancelled()
        starts = [max(n - size, 0) * s // 4 for n, s in zip(stack.grid.shape, shares, strict=True)]
        window = Window(*(range(start, start + size) for start in starts)).overlap(
            stack.grid.window
        )
        valid = np.count_nonzero(~np.isnan(stack.read(window, np.float32)).all(axis=0))
        if valid > 1.1 * most:
            best, most = window, int(valid)
        if 1.1 * most >= np.prod(window.shape):
            break
    if not most:
        raise FinescaleError(
            f"Layer {stack.label} has no valid pixel where it was sampled. "
            "Check its nodata value, or clip it to its data."
        )
    return best
