"""Opens the coarse layers with their covariates, of which some may be class maps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...base.errors import FinescaleError
from ...base.feedback import Silent
from ...base.layer import Inputs, as_layers
from ...engine.runner import Run
from ...geostat.psf import BOX
from ...geostat.sensor import Sensor
from ...inputs.class_maps import open_class_map
from ...inputs.coarse_layers import at_true_resolution, open_unmasked, parted
from ...inputs.fine_layers import legend_of, open_fine, shown_legend
from ...inputs.sensors import SensorChoice
from ...numerics.regression import reciprocal
from ...raster.dates import Pairing
from ...raster.layer_lists import once_each
from ...raster.legend import Legend
from ...raster.masks import Touched
from ...raster.recoded import Recoded
from ...raster.scene import Scene
from ...raster.source import Source
from ...raster.stack import Stack
from ..class_effects import class_effects
from .barren import Barren, barren_marks
from .readers import fit_reader, sample_to_fit

_MOST_EFFECTS = 4  # covariates for one class map, however many bands there are


def open_pair(
    run: Run, choice: SensorChoice, coarse: Inputs, fine: Inputs | None, classes: Inputs | None
) -> Scene:
    """Class maps become covariates that hold their classes' effects on the bands."""
    if not (fine or classes):
        raise FinescaleError("FINE has no layer. Choose at least one, or a map as FINE_CLASSES.")
    bands = open_unmasked(run, coarse)
    measured = open_fine(run, fine) if fine else []
    bands, measured = parted(run, bands, measured)
    bands = _masked(run, choice, at_true_resolution(run, bands, choice.totals, choice.exact))
    maps = [open_class_map(run, "fine_classes", layer) for layer in as_layers(classes or [])]
    distinct = once_each([*maps, *measured], run.feedback.info)
    maps, sources = ([one for one in part if one in distinct] for part in (maps, measured))
    legends = {
        index: one for index, source in enumerate(sources) if (one := shown_legend(run, source))
    }
    for source in maps:
        legends[len(sources)] = legend_of(run, source)
        sources.append(source)
    barren = []
    for index, legend in legends.items() if choice.totals else ():
        if marks := barren_marks(run, bands, sources[index], legend):
            barren.append(marks)
    if legends:
        sources = _with_effects(run, bands, sources, legends, not choice.totals)
    scene = Scene.of_pair(bands, sources, run.feedback, true_cells=True)
    for doubt in Pairing.of(scene.bands, scene.fine.bands).doubts:
        run.feedback.warning(doubt)
    if barren:
        scene = replace(scene, barren=Barren(Stack(scene.grid, barren, categorical=True)))
    # To counts, a hole is ground on which nothing may be placed.
    return _kept_off(run, choice, replace(scene, fills_gaps=not choice.totals))


def open_alone(run: Run, choice: SensorChoice, coarse: Inputs, zoom: int) -> Scene:
    """Without covariates. Repeated pixels are only warned of, since ZOOM divides those stored."""
    bands = at_true_resolution(run, open_unmasked(run, coarse), choice.totals, exact=True)
    return _kept_off(run, choice, Scene.of_zoom(_masked(run, choice, bands), zoom, run.feedback))


def _masks_pixels(run: Run, choice: SensorChoice) -> bool:
    """MASK keeps counts off the fine pixels, so that a cell on a shore keeps its people."""
    return choice.totals and bool(run.selection.masks) and not run.selection.invert


def _masked(run: Run, choice: SensorChoice, bands: list[Source]) -> list[Source]:
    chosen = run.selection
    return list(map(chosen.in_area if _masks_pixels(run, choice) else chosen.masked, bands))


def _kept_off(run: Run, choice: SensorChoice, scene: Scene) -> Scene:
    if not _masks_pixels(run, choice):
        return scene
    source = scene.groups[0].coarse.sources[0]
    return replace(scene, kept_off=Touched.of(source, run.selection.masks, grid=scene.grid))


def _with_effects(
    run: Run,
    coarse: Sequence[Source],
    fine: Sequence[Source],
    legends: Mapping[int, Legend],
    fills_gaps: bool,
) -> list[Source]:
    layers, owners = list(fine), []
    for index, source in enumerate(fine):
        if legend := legends.get(index):
            layers[index] = Recoded.of(
                source, legend.codes, np.eye(len(legend.codes)), legend.names
            )
        owners += [index if legend else -1] * len(layers[index].bands)
    scene = replace(Scene.of_pair(coarse, layers, Silent(), true_cells=True), fills_gaps=fills_gaps)
    effects, is_class = [], np.array(owners) >= 0
    for group in scene.groups:
        tiles = sample_to_fit(run, fit_reader(run, scene, group, False, 0.02), None, 0.02)
        views = [Sensor(BOX, tile.geometry).clear_view(tile.fine) for tile in tiles]
        for band in range(len(group.positions)):
            run.check_cancelled()
            stacks = [
                np.concatenate((t.coarse[band, None], v)) for t, v in zip(tiles, views, strict=True)
            ]
            effects.append(class_effects(stacks, is_class))
    for index, legend in legends.items():
        table = np.array(effects)[:, np.array(owners)[is_class] == index]
        listed = (
            f"{name} {effect:+.3g}" for name, effect in zip(legend.names, table[0], strict=True)
        )
        run.feedback.info(f"Effects of {fine[index].label} on the first band: {', '.join(listed)}.")
        if len(table) > 1:  # the bands' main patterns
            sizes = reciprocal(np.linalg.norm(table, axis=1))[:, None]
            table = np.linalg.svd(table * sizes, full_matrices=False)[2][:_MOST_EFFECTS]
        names = [f"{fine[index].bands[0].name} effect {n}" for n in range(1, len(table) + 1)]
        layers[index] = Recoded.of(fine[index], legend.codes, table, names)
    return layers
