"""Sub-pixel mapping: from class fractions to a finer class map."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ..base.errors import FinescaleError
from ..base.layer import Band, FilePath, Inputs
from ..engine.runner import Run
from ..engine.sampling import check_covariates
from ..fractions.cleaning import Cleaner
from ..fractions.flaws import Flaws
from ..fractions.normalising import Normaliser
from ..inputs.class_maps import find_legend, open_class_map
from ..inputs.fractions import Fractions
from ..inputs.sensors import SensorChoice
from ..numerics.tile import Array, Geometry, Tile, Window, patches
from ..raster.areas import as_shares
from ..raster.encoding import Encoding
from ..raster.layer_lists import once_each
from ..raster.legend import Legend
from ..raster.scene import Group, Scene, common_stack
from ..raster.stack import Stack
from ..raster.writer import Writer
from .older_map import OlderMap
from .soft_then_hard import Mapper, SoftThenHard
from .soft_values import Setting
from .spm import Spm, older_in

Classes = str | Sequence[float] | None
Paths = Mapping[str, FilePath | None]
_TRANSITION_SHARES = 200_000  # cells times classes from which transitions are learned


def spm(
    fractions: Inputs,
    zoom: int,
    paths: Paths,
    classes: Classes,
    keep_areas: bool,
    choice: SensorChoice,
    fine: Inputs | None,
    older: Inputs | None,
) -> None:
    if paths["change"] and not older:
        raise FinescaleError("CHANGE needs an older map. Give it as FINE_CLASSES, or clear CHANGE.")
    with Run() as run:
        scene = _open(run, fractions, zoom, fine, older)
        shares = Fractions.read(run, scene, named=bool(classes))
        legend = shares.legend(classes)
        writers = _create(run, scene, legend, paths)
        flaws = shares.flaws(run, choice)
        run.record("FRACTIONS", str(flaws))
        history = _history(run, scene, shares, legend, flaws) if isinstance(scene, _Dated) else None
        model = run.call(partial(Spm.fit, shares.tiles, zoom, keep_areas, flaws, history), 0.15)
        _write(
            run, _MapTask(scene, shares.normalise, model, legend, tuple(writers), history), writers
        )
        _conclude(run, flaws, bool(fine), bool(paths["confidence"]))


def _conclude(run: Run, flaws: Flaws, has_image: bool, has_confidence: bool) -> None:
    run.verdict.found.append(f"The fractions are taken as {flaws}.")
    doubt = "" if flaws.exact else " Small patches may be lost in the noise."
    run.verdict.quality.append(f"Outlines within mixed pixels are estimates.{doubt}")
    run.verdict.advice += ["A fine image of any kind, as FINE, would place them better."] * (
        not has_image
    )
    run.verdict.advice += ["CONFIDENCE maps where the class is unsure."] * (not has_confidence)
    run.verdict.advice.append("'Assess a class map' scores it against a reference.")


def published(
    method: Callable[[Setting], Array],
    fractions: Inputs,
    zoom: int,
    output: FilePath,
    classes: Classes,
    allocation: str | None,
    soft: FilePath | None,
) -> Path:
    with Run() as run:
        scene = _open(run, fractions, zoom)
        shares = Fractions.read(run, scene, named=bool(classes))
        legend = shares.legend(classes)
        writers = _create(run, scene, legend, {"output": output, "soft": soft})
        model = SoftThenHard.fit(method, Setting(shares.samples, zoom), allocation)
        _write(run, _MapTask(scene, shares.normalise, model, legend, tuple(writers)), writers)
    return Path(output)


@dataclass(frozen=True)
class _Dated(Scene):
    """Each tile also has the older map, whose holes are not the image's."""

    older: Stack
    legend: Legend

    def read(self, group: Group, geometry: Geometry) -> Tile:
        tile = super().read(group, geometry)
        indices = self.legend.decode(self.older.read(geometry.pixels, np.float64))
        return replace(tile, fine=np.concatenate((tile.fine, indices), dtype=tile.fine.dtype))


def _open(
    run: Run, fractions: Inputs, zoom: int, fine: Inputs | None = None, older: Inputs | None = None
) -> Scene:
    # Zeros along an edge are absent classes here, not a sign of fill.
    sources = run.open("fractions", fractions, measurements=False)
    stack = common_stack([as_shares(source) for source in sources], run.feedback)
    if any(band.kind == "area" for source in sources for band in source.bands):
        run.feedback.info("The bands hold areas, so they are divided by each pixel's area.")
    images = once_each(run.open("fine", fine), run.feedback.info) if fine else []
    maps = [open_class_map(run, "fine_classes", older)] if older else []
    scene = Scene.of_stack(stack, zoom, [*images, *maps], run.feedback)
    check_covariates(scene.fine)
    run.feedback.info(f"Output grid: {scene.grid}.")
    run.limit_cache_for_tiles(scene.grid)
    if not maps:
        return scene
    image, old = Stack(scene.grid, images), Stack(scene.grid, maps, categorical=True)
    group = replace(scene.groups[0], covariates=image)
    return _Dated(image, (group,), scene.bands, old, find_legend(run, [old], 0.03))


def _history(run: Run, scene: _Dated, shares: Fractions, legend: Legend, flaws: Flaws) -> OlderMap:
    tiles = [replace(tile, fine=tile.fine[-1:]) for tile in shares.tiles]
    tiles = [replace(one, fine=np.where(one.fine < 0, np.nan, one.fine)) for one in tiles]
    tiles = patches(tiles, _TRANSITION_SHARES // len(legend.codes), 64)
    maps = [np.nan_to_num(tile.fine[0], nan=-1).astype(np.int16) for tile in tiles]
    heirs, cleaner = legend.decode(np.array(scene.legend.codes)), Cleaner.fit(shares.samples, flaws)
    history = run.call(partial(OlderMap.fit, maps, [t.coarse for t in tiles], cleaner, heirs), 0.1)
    if history is None:
        raise FinescaleError(
            f"The older map {scene.older.label} has no class where the fractions have data. "
            "Check its nodata value, or leave it out."
        )
    for line in history.describe(scene.legend.names, legend.names):
        run.feedback.info(line)
    return history


def _create(run: Run, scene: Scene, legend: Legend, paths: Paths) -> dict[str, Writer]:
    changes = _changes(legend)
    layouts = {
        "output": ([legend.map_band("class")], legend.encoding),
        "soft": (legend.fraction_bands(), Encoding()),
        "confidence": ([Band("confidence")], Encoding()),
        "change": ([changes.map_band("new class")], changes.encoding),
    }
    return {
        name: run.create_raster(path, scene.grid, *layouts[name])
        for name, path in paths.items()
        if path
    }


def _changes(legend: Legend) -> Legend:
    names = (*(f"now {name}" for name in legend.names), "unchanged")
    return Legend((*legend.codes, legend.spare_code), names, (*legend.colours, (235, 235, 235)))


def _write(run: Run, task: "_MapTask", writers: Mapping[str, Writer]) -> None:
    for line in task.model.describe(task.legend.names):
        run.feedback.info(line)
    run.write_tiles(task, writers, task.bytes_needed)


@dataclass(frozen=True)
class _MapTask:
    scene: Scene
    normalise: Normaliser
    model: Mapper
    legend: Legend
    products: tuple[str, ...]
    history: OlderMap | None = None

    def __call__(self, window: Window) -> tuple[dict[str, Array], None]:
        group = self.scene.groups[0]
        cells = group.geometry.cells_over(window)
        tile = self.scene.read(group, group.geometry.around(cells, self.model.halo))
        labels, soft = self.model.apply(replace(tile, coarse=self.normalise(tile.coarse)), cells)
        core = window.within(group.geometry.around(cells, 0).pixels)
        labels, soft = labels[None, core[0], core[1]], soft[:, core[0], core[1]]
        stored = {"output": self.legend.encode(labels)}
        for name in {"soft", "confidence"}.intersection(self.products):
            values = soft if name == "soft" else np.take_along_axis(soft, labels, 0)
            stored[name] = np.where(labels < 0, np.float32(np.nan), values.clip(0, 1))
        if self.history and "change" in self.products:
            before = self.history.heirs_of(older_in(tile)[window.within(tile.geometry.pixels)])
            changes = np.where(labels == before, len(self.legend.codes), labels)
            stored["change"] = _changes(self.legend).encode(np.where(before < 0, -1, changes))
        return stored, None

    def bytes_needed(self, size: int) -> float:
        zoom, classes = self.scene.groups[0].geometry.rows.ratio, len(self.legend.codes)
        around = (size / zoom + 2 * self.model.halo + 1) ** 2
        layers = 2 * len(self.scene.fine.bands) + 6 * bool(self.history)
        inputs = around * (6 * classes + layers * zoom**2)
        outputs = size**2 * (6 + 3 * classes * ("soft" in self.products))
        return 4 * (inputs + outputs + classes * self.model.values_held(size / zoom + 1))
