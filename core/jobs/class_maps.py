"""Reads class maps, and turns one into class fractions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import FinescaleError
from ..geostat.psf import BOX
from ..geostat.sensor import Sensor
from ..raster.encoding import Encoding
from ..raster.layer import FilePath, Inputs
from ..raster.legend import Legend, codes_in
from ..raster.runner import Options, Run
from ..raster.scene import common_stack
from ..raster.source import Source
from ..raster.stack import Stack
from ..tile import Array, Geometry, Window
from .degrading import coarse_geometry

if TYPE_CHECKING:
    from typing_extensions import Unpack


def classfractions(
    map: Inputs,
    output: FilePath,
    *,
    zoom: int | None = None,
    like: Inputs | None = None,
    **options: Unpack[Options],
) -> Path:
    """Each class's share of the valid pixels in each coarse pixel, as one band per class."""
    with Run("classfractions", {"zoom": zoom}, **options) as run:
        stack = common_stack([open_class_map(run, "map", map)], run.feedback)
        geometry = coarse_geometry(run, stack, zoom, like)
        run.limit_cache_for_tiles(stack.grid)
        legend = find_legend(run, [stack], 0.4)
        grid = stack.grid.of_cells(geometry)
        writer = run.create_raster(output, grid, legend.fraction_bands(), Encoding())
        run.feedback.info(f"Classes: {', '.join(str(code) for code in legend.codes)}.")
        run.write_tiles(
            partial(_fractions_task, stack, geometry, legend),
            {"output": writer},
            lambda size: size**2 * (40 * geometry.pixels_per_cell + 8 * len(legend.codes)),
        )
    return Path(output)


def open_class_map(run: Run, role: str, inputs: Inputs) -> Source:
    sources = run.open(role, inputs, measurements=False)
    bands = sum(len(source.bands) for source in sources)
    if bands > 1:
        raise FinescaleError(
            f"Layer {sources[0].label} has {bands} bands, and {role.upper()} takes one band of "
            "class codes. Choose a class map."
        )
    return sources[0]


def find_legend(run: Run, stacks: Sequence[Stack], until: float) -> Legend:
    """The classes that occur in any of the maps. The first map's names and colours win."""
    codes: list[int] = []
    for stack in stacks:
        windows, seen = list(stack.grid.window.split(1024)), False
        for found in run.map(partial(_codes, stack), windows, until):
            codes, seen = codes_in(np.array(found), stack.label, codes), seen or bool(found)
        if not seen:
            raise FinescaleError(f"Layer {stack.label} has no valid pixel. Check its nodata value.")
    bands = [stack.bands[0] for stack in reversed(stacks)]
    names = {code: name for band in bands for code, name in band.categories.items()}
    colours = {code: colour for band in bands for code, colour in band.palette.items()}
    return Legend.of(codes, names, colours)


def fractions_of(labels: Array, legend: Legend, geometry: Geometry) -> Array:
    sensor = Sensor(BOX, geometry)
    return np.array([sensor.degrade(one) for one in legend.indicators(labels)])


def _codes(stack: Stack, window: Window) -> list[int]:
    return codes_in(stack.read(window, np.float64), stack.label)


def _fractions_task(
    stack: Stack, geometry: Geometry, legend: Legend, cells: Window
) -> tuple[dict[str, Array], None]:
    geometry = geometry.seeing(cells, 0)
    labels = legend.decode(stack.read(geometry.pixels, np.float64)[0])
    return {"output": fractions_of(labels, legend, geometry)}, None
