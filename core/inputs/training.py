"""Reads the fine images that a simulation learns from."""

from collections.abc import Sequence

import numpy as np

from ..base.errors import FinescaleError
from ..base.feedback import Silent
from ..engine.runner import Run
from ..engine.sampling import fullest_crop
from ..numerics.tile import Array
from ..raster.scene import Scene, common_stack
from ..raster.source import Source
from ..raster.stack import Stack
from .zoom import warn_of_other_zoom

# These bound a simulation's memory and time.
MOST_VALUES = 4_000_000  # of pixels times bands, in all the training images
MOST_CHANNELS = 64  # bands or classes


def check_channels(count: int, what: str) -> None:
    if count > MOST_CHANNELS:
        raise FinescaleError(
            f"There are {count} {what} to simulate, and the limit is {MOST_CHANNELS}. Choose fewer "
            "with BANDS, or merge some."
        )


def read_training(
    run: Run,
    scene: Scene | None,
    sources: Sequence[Source],
    bands: int,
    companions: Sequence[Source] = (),
) -> list[Array]:
    """Consecutive layers make up one image of `bands` bands. Large images are cropped.

    `companions` show the same place, and follow as further bands.
    """
    groups: list[list[Source]] = [[]]
    for source in sources:
        if sum(len(one.bands) for one in groups[-1]) >= bands:
            groups.append([])
        groups[-1].append(source)
    if companions and len(groups) > 1:
        raise FinescaleError(
            f"Layer {companions[0].label} belongs to one training image, but there are "
            f"{len(groups)}. Give one, or a mosaic."
        )
    images = []
    for group in groups:
        stack = Stack(group[0].grid.north_up(), group)
        if len(stack.bands) != bands:
            raise FinescaleError(
                f"Layer {stack.label} has {len(stack.bands)} bands, and {bands} are needed. Give "
                "it the bands of the coarse layers, or for classes one band of codes."
            )
        side = int((MOST_VALUES / max(bands + len(companions), 3) / len(groups)) ** 0.5)
        window = fullest_crop(run, stack, max(side, side * side // min(stack.grid.shape)))
        if scene:
            _report(run, scene, stack, window.shape)
        parts = [stack, *(_beside(stack, one) for one in companions)]
        image = np.concatenate([part.read(window, np.float64) for part in parts])
        image[:, np.isnan(image).any(axis=0)] = np.nan
        if np.isnan(image).all():
            raise FinescaleError(
                f"Layer {stack.label} has no pixel that is valid in every band. Check its nodata."
            )
        images.append(image)
    return images


def _beside(stack: Stack, companion: Source) -> Stack:
    common_stack([stack.sources[0], companion], Silent())  # refuses what does not overlap
    if not stack.grid.georeferenced and companion.grid.shape != stack.sources[0].grid.shape:
        raise FinescaleError(
            f"Layer {companion.label} has no georeferencing, so it must have the size of "
            f"{stack.label}."
        )
    return Stack(stack.grid, [companion], categorical=True)


def _report(run: Run, scene: Scene, stack: Stack, used: tuple[int, int]) -> None:
    if used != stack.grid.shape:
        run.feedback.info(f"Of {stack.label}, {used[1]} x {used[0]} pixels are used.")
    group = scene.groups[0]
    warn_of_other_zoom(run, group.coarse, stack, round(group.geometry.rows.ratio))
