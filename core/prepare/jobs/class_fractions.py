"""Turns a class map into class fractions."""

from functools import partial
from pathlib import Path

import numpy as np

from ...base.layer import FilePath, Inputs
from ...engine.runner import Run
from ...inputs.class_maps import find_legend, fractions_of, open_class_map
from ...numerics.tile import Array, Geometry, Window
from ...raster.encoding import Encoding
from ...raster.legend import Legend
from ...raster.scene import common_stack
from ...raster.stack import Stack
from .degrading import on_coarse_grid


def classfractions(map: Inputs, output: FilePath, zoom: int | None, like: Inputs | None) -> Path:
    with Run() as run:
        as_given = common_stack([open_class_map(run, "map", map)], run.feedback)
        stack, geometry = on_coarse_grid(run, as_given, zoom, like)
        run.limit_cache_for_tiles(as_given.grid)
        legend = find_legend(run, [as_given], 0.4)
        grid = stack.grid.of_cells(geometry)
        writer = run.create_raster(output, grid, legend.fraction_bands(), Encoding())
        run.feedback.info(f"Classes: {', '.join(str(code) for code in legend.codes)}.")
        run.write_tiles(
            partial(_fractions_task, stack, geometry, legend),
            {"output": writer},
            lambda size: size**2 * (40 * geometry.pixels_per_cell + 8 * len(legend.codes)),
        )
    return Path(output)


def _fractions_task(
    stack: Stack, geometry: Geometry, legend: Legend, cells: Window
) -> tuple[dict[str, Array], None]:
    geometry = geometry.seeing(cells, 0)
    labels = legend.decode(stack.read(geometry.pixels, np.float64)[0])
    return {"output": fractions_of(labels, legend, geometry)}, None
