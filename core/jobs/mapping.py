"""Sub-pixel mapping: from class fractions to a finer class map."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import FinescaleError, check_choice, check_range
from ..mapping import soft_values
from ..mapping.fractions import Normaliser
from ..mapping.refinement import Refiner
from ..mapping.soft_then_hard import ALLOCATIONS, Mapper, SoftThenHard
from ..mapping.soft_values import Setting
from ..raster.encoding import Encoding
from ..raster.layer import Band, FilePath, Inputs
from ..raster.legend import MOST_CLASSES, Legend
from ..raster.runner import Options, Run
from ..raster.sampling import sample
from ..raster.scene import Scene, common_stack
from ..tile import Array, Tile, Window
from .naming import named

if TYPE_CHECKING:
    from typing_extensions import Unpack

Classes = str | Sequence[float] | None
_Method = Callable[[Setting], Array]


def spm(
    fractions: Inputs,
    zoom: int,
    output: FilePath,
    *,
    classes: Classes = None,
    keep_areas: bool = True,
    fine: Inputs | None = None,
    soft: FilePath | None = None,
    confidence: FilePath | None = None,
    **options: Unpack[Options],
) -> Path:
    """Refined class probabilities, then optimal allocation or the most probable class."""
    parameters = {"zoom": zoom, "classes": classes, "keep_areas": keep_areas}
    with Run("spm", parameters, **options) as run:

        def fit(tiles: Sequence[Tile]) -> Mapper:
            return Refiner.fit(tiles, int(zoom), keep_areas)

        paths = {"output": output, "soft": soft, "confidence": confidence}
        _map(run, fractions, zoom, classes, fit, paths, fine)
    return Path(output)


def _basis_job(method: _Method) -> Callable[..., Path]:
    def job(
        fractions: Inputs,
        zoom: int,
        output: FilePath,
        *,
        classes: Classes = None,
        allocation: str = "moran",
        window: int = 5,
        basis_width: float = 1.25,
        soft: FilePath | None = None,
        **options: Unpack[Options],
    ) -> Path:
        check_range("WINDOW", window, 3, 9, odd=True)
        if not 0.1 <= basis_width <= 8:
            raise FinescaleError(
                f"BASIS_WIDTH {basis_width:g} is out of range. Give 0.1 to 8 coarse pixels."
            )
        setting = Setting((), zoom, int(window), basis_width)
        return _published(method, setting, allocation, fractions, classes, output, soft, options)

    return named(job, f"spm{method.__name__}", method.__doc__)


def _plain_job(method: _Method) -> Callable[..., Path]:
    def job(
        fractions: Inputs,
        zoom: int,
        output: FilePath,
        *,
        classes: Classes = None,
        allocation: str = "moran",
        soft: FilePath | None = None,
        **options: Unpack[Options],
    ) -> Path:
        setting = Setting((), zoom)
        return _published(method, setting, allocation, fractions, classes, output, soft, options)

    return named(job, f"spm{method.__name__}", method.__doc__)


def spmhard(
    fractions: Inputs,
    zoom: int,
    output: FilePath,
    *,
    classes: Classes = None,
    **options: Unpack[Options],
) -> Path:
    """Every sub-pixel takes the largest class of its coarse pixel."""
    setting = Setting((), zoom)
    return _published(soft_values.hard, setting, None, fractions, classes, output, None, options)


spmrbf = _basis_job(soft_values.rbf)
spmsrbf = _basis_job(soft_values.srbf)
spmbilinear = _plain_job(soft_values.bilinear)
spmbicubic = _plain_job(soft_values.bicubic)
spmsam = _plain_job(soft_values.sam)
spmkriging = _plain_job(soft_values.kriging)

JOBS = (spm, spmrbf, spmsrbf, spmbilinear, spmbicubic, spmsam, spmkriging, spmhard)


def _published(
    method: _Method,
    setting: Setting,
    allocation: str | None,
    fractions: Inputs,
    classes: Classes,
    output: FilePath,
    soft: FilePath | None,
    options: Options,
) -> Path:
    if method is not soft_values.hard:
        check_choice("ALLOCATION", str(allocation), ALLOCATIONS)

    def fit(tiles: Sequence[Tile]) -> Mapper:
        sampled = replace(setting, samples=[tile.coarse for tile in tiles], zoom=int(setting.zoom))
        return SoftThenHard.fit(method, sampled, allocation)

    parameters: dict[str, object] = {
        "zoom": setting.zoom,
        "classes": classes,
        "allocation": allocation,
    }
    if method in (soft_values.rbf, soft_values.srbf):
        parameters |= {"window": setting.window, "basis_width": setting.basis_width}
    with Run(f"spm{method.__name__}", parameters, **options) as run:
        _map(run, fractions, setting.zoom, classes, fit, {"output": output, "soft": soft})
    return Path(output)


def sample_fractions(run: Run, scene: Scene) -> tuple[Normaliser, list[Tile]]:
    """How to normalise the scene's fractions, and a normalised sample of them."""
    group = scene.groups[0]
    if len(scene.bands) > MOST_CLASSES:
        raise FinescaleError(
            f"Layer {group.coarse.label} has {len(scene.bands)} bands, and the limit is "
            f"{MOST_CLASSES} classes. Give one band of fractions per class."
        )
    tiles = sample(run, scene, group, 0.05)
    raw = [tile.coarse for tile in tiles]
    normalise = Normaliser.of(raw, [band.nodata == 0 for band in scene.bands])
    if len(scene.bands) == 1 and (math.isnan(normalise.whole) or scene.bands[0].palette):
        raise FinescaleError(
            f"Layer {group.coarse.label} does not hold fractions from 0 to 1, or percent. "
            "If it is a class map, run finescale:classfractions on it first."
        )
    tiles = [replace(tile, coarse=normalise(tile.coarse)) for tile in tiles]
    if all(np.isnan(tile.coarse).all() for tile in tiles):
        raise FinescaleError(
            f"Layer {group.coarse.label} has no pixel with a fraction for every class and a sum "
            "above zero. Leave out empty bands, and check the nodata values."
        )
    for note in normalise.notes(raw):
        run.feedback.info(note)
    return normalise, tiles


def _map(
    run: Run,
    fractions: Inputs,
    zoom: int,
    classes: Classes,
    fit: Callable[[Sequence[Tile]], Mapper],
    paths: Mapping[str, FilePath | None],
    fine: Inputs | None = None,
) -> None:
    # Zeros along an edge are absent classes here, not a sign of fill.
    stack = common_stack(run.open("fractions", fractions, measurements=False), run.feedback)
    scene = Scene.of_stack(stack, zoom, run.open("fine", fine) if fine else [], run.feedback)
    legend = Legend.of_fractions(scene.bands, classes)
    layouts = {
        "output": ([legend.map_band("class")], legend.encoding),
        "soft": (legend.fraction_bands(), Encoding()),
        "confidence": ([Band("confidence")], Encoding()),
    }
    writers = {
        name: run.create_raster(path, scene.grid, *layouts[name])
        for name, path in paths.items()
        if path
    }
    run.feedback.info(f"Output grid: {scene.grid}.")
    run.limit_cache_for_tiles(scene.grid)
    normalise, tiles = sample_fractions(run, scene)
    model = fit(tiles)
    for line in model.describe(legend.names):
        run.feedback.info(line)
    task = _MapTask(scene, normalise, model, legend, tuple(writers))
    run.write_tiles(task, writers, task.bytes_needed)


@dataclass(frozen=True)
class _MapTask:
    scene: Scene
    normalise: Normaliser
    model: Mapper
    legend: Legend
    products: tuple[str, ...]

    def __call__(self, window: Window) -> tuple[dict[str, Array], None]:
        group = self.scene.groups[0]
        cells = group.geometry.cells_over(window)
        tile = self.scene.read(group, group.geometry.around(cells, self.model.halo))
        labels, soft = self.model.apply(replace(tile, coarse=self.normalise(tile.coarse)), cells)
        core = window.within(group.geometry.around(cells, 0).pixels)
        labels, soft = labels[None, core[0], core[1]], soft[:, core[0], core[1]]
        stored = {"output": self.legend.encode(labels)}
        for name in self.products[1:]:
            values = soft if name == "soft" else np.take_along_axis(soft, labels, 0)
            stored[name] = np.where(labels < 0, np.float32(np.nan), values.clip(0, 1))
        return stored, None

    def bytes_needed(self, size: int) -> float:
        zoom, classes = self.scene.groups[0].geometry.rows.ratio, len(self.legend.codes)
        around = (size / zoom + 2 * self.model.halo + 1) ** 2
        inputs = around * (6 * classes + 2 * len(self.scene.fine.bands) * zoom**2)
        outputs = size**2 * (6 + 3 * classes * ("soft" in self.products))
        return 4 * (inputs + outputs + classes * self.model.values_held(size / zoom + 1))
