"""Opens the coarse layers with their covariates, of which some may be class maps."""

import contextlib
import re
from collections.abc import Mapping, Sequence

import numpy as np

from ...base.errors import FinescaleError
from ...base.feedback import Silent
from ...base.layer import Inputs, as_layers
from ...engine.runner import Run
from ...engine.sampling import sample
from ...geostat.psf import BOX
from ...geostat.sensor import Sensor
from ...inputs.class_maps import find_legend, open_class_map
from ...inputs.sensors import SensorChoice
from ...numerics.regression import reciprocal
from ...raster.legend import Legend
from ...raster.recoded import Recoded
from ...raster.scene import Scene
from ...raster.source import Source
from ...raster.stack import Stack
from ..class_effects import class_effects

_MOST_AUTOMATIC_CLASSES = 64  # more colours than this are a picture of measurements
_MOST_EFFECTS = 4  # covariates for one class map, however many bands there are
_CODED_NAME = re.compile(
    r"class|land.?(cover|use)|(?<![a-z])(lc|lulc|nlcd|clc|corine|worldcover)(?![a-z0-9])"
)


def open_pair(
    run: Run, choice: SensorChoice, coarse: Inputs, fine: Inputs | None, classes: Inputs | None
) -> Scene:
    """Class maps become covariates that hold their classes' effects on the bands."""
    if not (fine or classes):
        raise FinescaleError("FINE has no layer. Choose at least one, or a map as FINE_CLASSES.")
    bands = choice.open_coarse(run, coarse)
    sources = run.open("fine", fine) if fine else []
    legends = {
        index: one for index, source in enumerate(sources) if (one := _shown_legend(run, source))
    }
    for layer in as_layers(classes or []):
        sources.append(open_class_map(run, "fine_classes", layer))
        legends[len(sources) - 1] = find_legend(run, [_alone(sources[-1])], 0)
    if legends:
        sources = _with_effects(run, bands, sources, legends)
    return Scene.of_pair(bands, sources, run.feedback)


def _alone(source: Source) -> Stack:
    return Stack(source.grid.north_up(), [source])


def _shown_legend(run: Run, source: Source) -> Legend | None:
    """If its colour table, categories or style show a class map."""
    band = source.bands[0]
    if len(source.bands) == 1 and (band.palette or band.categories):
        with contextlib.suppress(FinescaleError):  # its values are no class codes
            legend = find_legend(run, [_alone(source)], 0)
            if len(legend.codes) <= _MOST_AUTOMATIC_CLASSES:
                run.feedback.info(
                    f"Layer {source.label} is taken as a map of {len(legend.codes)} classes."
                )
                return legend
        run.feedback.info(
            f"Layer {source.label} has too many values for its colours to be classes."
        )
    elif (
        len(source.bands) == 1 and "int" in band.dtype and _CODED_NAME.search(source.label.lower())
    ):
        run.feedback.warning(
            f"Layer {source.label} is named like a class map, but its values are used as "
            "measurements. If they are codes, give it as FINE_CLASSES."
        )
    return None


def _with_effects(
    run: Run, coarse: Sequence[Source], fine: Sequence[Source], legends: Mapping[int, Legend]
) -> list[Source]:
    layers, owners = list(fine), []
    for index, source in enumerate(fine):
        if legend := legends.get(index):
            layers[index] = Recoded.of(
                source, legend.codes, np.eye(len(legend.codes)), legend.names
            )
        owners += [index if legend else -1] * len(layers[index].bands)
    scene, effects, is_class = Scene.of_pair(coarse, layers, Silent()), [], np.array(owners) >= 0
    for group in scene.groups:
        tiles = sample(run, scene, group, 0.02)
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
