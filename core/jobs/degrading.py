"""Simulates a coarser sensor."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import FinescaleError
from ..geostat.psf import Psf, band_psfs
from ..geostat.sensor import Sensor
from ..raster.encoding import Encoding
from ..raster.layer import FilePath, Inputs
from ..raster.runner import Options, Run
from ..raster.scene import cells_like, check_zoom, common_stack
from ..raster.stack import Stack, working_dtype
from ..tile import Array, Axis, Geometry, Window
from .downscaling import without_palettes

if TYPE_CHECKING:
    from typing_extensions import Unpack


def degrade(
    fine: Inputs,
    output: FilePath,
    *,
    zoom: int | None = None,
    like: Inputs | None = None,
    psf: str = "box",
    mtf: float | Sequence[float] | None = None,
    data_type: str = "float32",
    **options: Unpack[Options],
) -> Path:
    """Average `fine` with a PSF onto the grid of `like`, or else onto one `zoom` times coarser."""
    parameters = {"zoom": zoom, "psf": psf, "mtf": mtf, "data_type": data_type}
    with Run("degrade", parameters, **options) as run:
        stack = common_stack(run.open("fine", fine), run.feedback)
        geometry = coarse_geometry(run, stack, zoom, like)
        grid = stack.grid.of_cells(geometry)
        encoding = Encoding.like(stack.bands, data_type, stack.may_have_holes or bool(like))
        task = _DegradeTask(stack, geometry, band_psfs(psf, mtf, len(stack.bands)), encoding)
        writer = run.create_raster(output, grid, without_palettes(run, stack.bands), encoding)
        run.feedback.info(f"Output grid: {grid}.")
        run.limit_cache(run.tile_size(task.bytes_needed) / grid.shape[0])
        run.write_tiles(task, {"output": writer}, task.bytes_needed)
    return Path(output)


def coarse_geometry(run: Run, stack: Stack, zoom: int | None, like: Inputs | None) -> Geometry:
    if like:
        return cells_like(run.open("like", like, measurements=False)[0], stack)
    if zoom is None:
        raise FinescaleError("The coarse grid is not given. Set ZOOM, or a layer as LIKE.")
    return whole_cells(stack, zoom)


def whole_cells(stack: Stack, zoom: int) -> Geometry:
    """Cells of `zoom` pixels from the corner. Pixels left over at the far edges are dropped."""
    check_zoom(zoom)
    if min(stack.grid.shape) < zoom:
        raise FinescaleError(
            f"Layer {stack.label} is smaller than one coarse pixel at ZOOM {zoom}. Lower the zoom."
        )
    return Geometry(*(Axis.of_zoom(size // int(zoom), int(zoom)) for size in stack.grid.shape))


@dataclass(frozen=True)
class _DegradeTask:
    stack: Stack
    geometry: Geometry
    psfs: tuple[Psf, ...]
    encoding: Encoding

    @property
    def halo(self) -> int:
        # A pixel that straddles a cell's edge is read with the cell.
        return math.ceil(max(psf.reach for psf in self.psfs) - 0.5)

    def __call__(self, cells: Window) -> tuple[dict[str, Array], None]:
        geometry, bands = self.geometry.seeing(cells, self.halo), self.stack.bands
        images = self.stack.read(geometry.pixels, working_dtype(bands))
        stored = np.empty((len(bands), *cells.shape), self.encoding.dtype)
        for image, psf, band, target in zip(images, self.psfs, bands, stored, strict=True):
            coarse = Sensor(psf, geometry).degrade(image)
            self.encoding.store(coarse, band, cells.within(cells), target)
        return {"output": stored}, None

    def bytes_needed(self, size: int) -> float:
        pixels = (size + 2 * self.halo) ** 2 * self.geometry.pixels_per_cell
        return (
            pixels * (2 * len(self.psfs) + 3) * np.dtype(working_dtype(self.stack.bands)).itemsize
        )
